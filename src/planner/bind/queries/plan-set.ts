// UNION, INTERSECT and EXCEPT.
import type { SetOperation } from '../../../sql/ast.ts';
import { present } from '../../../support/errors.ts';
import { arrayOf, BIGINT, BOOLEAN, notNull, rowOf } from '../../../types/sql-type.ts';
import { column, constant, linkedCall } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import { coerce, plainAggregate } from '../expressions/calls.ts';
import type { Planning } from '../planning.ts';
import { aggregate, calc, columnsOf, commonFields, lateral, type Named, union } from './nodes.ts';

export function planSetOperation(
  { operator, all, branches }: SetOperation,
  nodes: readonly PlanNode[],
  planning: Planning,
): PlanNode {
  const fields = commonFields(nodes.map((node, i) => ({ fields: node.fields, at: present(branches[i]).at })));
  const conformed = (node: PlanNode): Named[] =>
    fields.map(({ name, type }, i) => ({ name, expr: coerce(column(i, present(node.fields[i])), type, planning) }));
  if (operator === 'UNION') {
    const united = union(nodes.map((node) => calc(node, conformed(node))));
    return all ? united : aggregate(united, columnsOf(united), [], []);
  }
  // Each distinct row is counted on both sides, and then given as often as the counts say.
  const sides = ['left', 'right'];
  const flags = (side: number): Named[] =>
    sides.map((name, i) => ({ name, expr: constant(i === side, notNull(BOOLEAN)) }));
  const tagged = union(nodes.map((node, side) => calc(node, [...conformed(node), ...flags(side)])));
  const counts = columnsOf(tagged)
    .slice(-2)
    .map(({ name, expr }) => ({ name, expr: plainAggregate('COUNT', [], notNull(BIGINT), planning, expr) }));
  const counted = aggregate(tagged, columnsOf(tagged).slice(0, -2), counts, []);
  const copies = linkedCall(
    `${operator}${all ? ' ALL' : ''}`,
    columnsOf(counted)
      .slice(-2)
      .map(({ expr }) => expr),
    arrayOf(rowOf([])),
    { kind: 'copies', operator, all },
    planning,
  );
  return calc(
    { ...lateral(counted, copies, []), uniqueKey: all ? undefined : counted.uniqueKey },
    columnsOf(counted).slice(0, -2),
  );
}

// UNION, INTERSECT and EXCEPT.
import type { SetOperation } from '../../../sql/ast.ts';
import { present } from '../../../support/errors.ts';
import { arrayOf, BIGINT, BOOLEAN, notNull, rowOf } from '../../../types/sql-type.ts';
import { constant, linkedCall } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import { plainAggregate } from '../expressions/calls.ts';
import type { Planning } from '../planning.ts';
import { distinctRows, groupAlike } from './group-alike.ts';
import { calc, columnsOf, lateral, union, type Named } from './nodes.ts';

export function planSetOperation(
  { operator, all, branches, at }: SetOperation,
  nodes: readonly PlanNode[],
  planning: Planning,
): PlanNode {
  const rows = planning.dialect.unite(
    nodes.map((node, i) => ({ exprs: columnsOf(node).map(({ expr }) => expr), at: present(branches[i]).at })),
  );
  const conformed = (side: number): Named[] =>
    present(nodes[0]).fields.map(({ name }, i) => ({ name, expr: present(rows[side]?.[i]) }));
  if (operator === 'UNION') {
    const united = union(nodes.map((node, side) => calc(node, conformed(side))));
    return all ? united : distinctRows(united, planning, at);
  }
  // Each distinct row is counted on both sides, and then given as often as the counts say.
  const sides = ['left', 'right'];
  const flags = (side: number): Named[] =>
    sides.map((name, i) => ({ name, expr: constant(i === side, notNull(BOOLEAN)) }));
  const tagged = union(nodes.map((node, side) => calc(node, [...conformed(side), ...flags(side)])));
  const counts = columnsOf(tagged)
    .slice(-2)
    .map(({ name, expr }) => ({ name, expr: plainAggregate('COUNT', [], notNull(BIGINT), planning, expr) }));
  const [columns, isLeft] = [columnsOf(tagged).slice(0, -2), columnsOf(tagged).at(-2)?.expr];
  const { node, lift } = groupAlike(
    tagged,
    [columns.map(({ expr }) => expr)],
    [...columns, ...counts],
    planning,
    at,
    isLeft,
  );
  const counted = calc(
    node,
    [...columns, ...counts].map(({ name, expr }) => ({ name, expr: lift(expr) })),
  );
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

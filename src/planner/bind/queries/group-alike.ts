// Grouping where values that differ can count as equal, as texts do under a collation.
import { present } from '../../../support/errors.ts';
import { withNullable } from '../../../types/sql-type.ts';
import { ANY_VALUE } from '../../../udafs/single-value.ts';
import { columnsIn, constant, linkedCall, rewritten, type Expr } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import { callBuiltin, plainAggregate } from '../expressions/calls.ts';
import type { Planning } from '../planning.ts';
import { group, type Grouped } from './grouping.ts';
import { calc, columnsOf, type Named } from './nodes.ts';

/** As `group`, by the dialect's keys. The least spelling among the rows that pass `shows` stands for a key. */
export function groupAlike(
  input: PlanNode,
  sets: readonly (readonly Expr[])[],
  outputs: readonly Named[],
  planning: Planning,
  at: number,
  shows?: Expr,
): Grouped {
  const { dialect } = planning;
  const keys = new Map(sets.flat().map((expr) => [expr.id, dialect.groupKey(expr, at)]));
  if (!dialect.allowsUngroupedColumns && [...keys].every(([id, key]) => key.id === id))
    return group(input, sets, outputs, planning);
  for (const key of [...keys.values()]) keys.set(key.id, key);
  const keyOf = (expr: Expr): Expr => keys.get(expr.id) ?? expr;
  const anyValue = (expr: Expr): Expr =>
    plainAggregate(ANY_VALUE.name, [expr], withNullable(expr.type, true), planning, shows);
  const spellings = new Map<Expr, Expr>();
  const spelled = (expr: Expr, key: Expr): Expr => {
    const spelling = anyValue(expr);
    spellings.set(key, spelling);
    if (sets.length === 1) return spelling;
    const args = [callBuiltin('IS NULL', [key], planning, at), constant(null, spelling.type), spelling];
    return { ...callBuiltin('CASE', args, planning, at), type: spelling.type };
  };
  const ofGroup = (expr: Expr, ungrouped: (column: Expr) => Expr): Expr =>
    rewritten(expr, (part) => {
      if (part.kind === 'aggregate') return part;
      if (part.kind === 'grouping') return { ...part, args: part.args.map(keyOf) };
      const key = keys.get(part.id);
      if (key) return key.id === part.id ? part : spelled(part, key);
      return part.kind === 'column' && dialect.allowsUngroupedColumns ? ungrouped(part) : undefined;
    });

  const ungrouped = new Map<string, Expr>();
  for (const { expr } of outputs) ofGroup(expr, (column) => present(ungrouped.set(column.id, column).get(column.id)));
  // One aggregate for them all, so that they come from one row.
  const fromOneRow = ({ id, type }: Expr): Expr => {
    const row = anyValue(callBuiltin('ROW', [...ungrouped.values()], planning, at));
    const index = [...ungrouped.keys()].indexOf(id);
    return linkedCall(`.${index + 1}`, [row], withNullable(type, true), { kind: 'field', index }, planning);
  };
  const grouped = group(
    input,
    sets.map((set) => set.map(keyOf)),
    outputs.map(({ name, expr }) => ({ name, expr: ofGroup(expr, fromOneRow) })),
    planning,
  );
  const placeOf = (expr: Expr): number => columnsIn([grouped.lift(expr)])[0] ?? -1;
  const places = new Map(
    sets.length === 1 ? [...spellings].map(([key, spelling]) => [placeOf(key), placeOf(spelling)]) : [],
  );
  return {
    node: { ...grouped.node, uniqueKey: grouped.node.uniqueKey?.map((index) => places.get(index) ?? index) },
    lift: (expr) => grouped.lift(ofGroup(expr, fromOneRow)),
  };
}

export function distinctRows(input: PlanNode, planning: Planning, at: number): PlanNode {
  const columns = columnsOf(input);
  const { node, lift } = groupAlike(input, [columns.map(({ expr }) => expr)], columns, planning, at);
  return calc(
    node,
    columns.map(({ name, expr }) => ({ name, expr: lift(expr) })),
  );
}

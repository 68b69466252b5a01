import { JobError, present } from '../../../support/errors.ts';
import { INT, notNull, withNullable } from '../../../types/sql-type.ts';
import type { Row } from '../../../types/value.ts';
import type { Callee, Linker } from '../../compile/callee.ts';
import { column, constant, type Expr, type GroupingExpr, linkedCall, partsOf, rewritten } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import { aggregate, columnsOf, lateral, named, type Named, refuseVolatile } from './nodes.ts';

export interface Grouped {
  readonly node: PlanNode;
  /** Rewrites an expression over the input as one over `node`. */
  readonly lift: (expr: Expr) => Expr;
}

const SET_NUMBER = { name: 'grouping set', type: notNull(INT) };

/** GROUP BY `sets`, with every aggregate that occurs in `outputs`. */
export function group(
  input: PlanNode,
  sets: readonly (readonly Expr[])[],
  outputs: readonly Named[],
  linker: Linker,
): Grouped {
  const keys = distinctById(named(sets.flat()));
  const calls = distinctById(
    outputs.flatMap(({ name, expr }) =>
      partsOf([expr])
        .filter(({ kind }) => kind === 'aggregate')
        .map((part) => ({ name, expr: part })),
    ),
  );
  const grouped =
    sets.length === 1
      ? aggregate(input, keys, calls, keys.length === 0 ? [[]] : [])
      : aggregateSets(input, sets, keys, calls);
  const firstCall = grouped.fields.length - calls.length;
  const places = new Map([
    ...keys.map(({ expr }, i) => [expr.id, i] as const),
    ...calls.map(({ expr }, i) => [expr.id, firstCall + i] as const),
  ]);
  const node = unnestTableAggregates(grouped, calls, places, linker);

  const replacement = (expr: Expr): Expr | undefined => {
    const index = places.get(expr.id);
    if (index !== undefined) return column(index, present(node.fields[index]));
    if (expr.kind === 'column')
      throw new JobError(`'${expr.name}' must be in GROUP BY or inside an aggregate.`, expr.at);
    return expr.kind === 'grouping' ? groupingBits(expr, sets, keys, linker) : undefined;
  };
  return { node, lift: (expr) => rewritten(expr, replacement) };
}

function distinctById(items: readonly Named[]): Named[] {
  const byId = new Map<string, Named>();
  for (const item of items) if (!byId.has(item.expr.id)) byId.set(item.expr.id, item);
  return [...byId.values()];
}

function contains(set: readonly Expr[], expr: Expr): boolean {
  return set.some(({ id }) => id === expr.id);
}

/** Copies each row once for each set, with NULL for the keys outside it, and groups by the keys and the set's number. */
function aggregateSets(
  input: PlanNode,
  sets: readonly (readonly Expr[])[],
  keys: readonly Named[],
  calls: readonly Named[],
): PlanNode {
  if (!input.insertOnly) refuseVolatile(sets.flat(), 'GROUP BY');
  const keyFields = keys.map(({ name, expr }) => ({
    name,
    type: withNullable(expr.type, expr.type.nullable || !sets.every((set) => contains(set, expr))),
    role: sets.every((set) => contains(set, expr)) ? expr.role : undefined,
  }));
  const projections = sets.map((set, number) => [
    ...columnsOf(input).map(({ expr }) => expr),
    ...keys.map(({ expr }) => (contains(set, expr) ? expr : constant(null, expr.type))),
    constant(number, SET_NUMBER.type),
  ]);
  const fields = [...input.fields, ...keyFields, SET_NUMBER];
  const copies: PlanNode = {
    kind: 'calc',
    input,
    condition: undefined,
    projections,
    fields,
    insertOnly: input.insertOnly,
    uniqueKey: undefined,
  };
  const keysWithoutInput = sets.flatMap((set, number): Row[] =>
    set.length === 0 ? [[...keys.map(() => null), number]] : [],
  );
  return aggregate(copies, columnsOf(copies).slice(input.fields.length), calls, keysWithoutInput);
}

/** One bit for each argument, set where the row's grouping set leaves it out. */
function groupingBits(
  { args, type, at }: GroupingExpr,
  sets: readonly (readonly Expr[])[],
  keys: readonly Named[],
  linker: Linker,
): Expr {
  const isKey = (arg: Expr): boolean => keys.some(({ expr }) => expr.id === arg.id);
  if (args.length === 0 || !args.every(isKey)) throw new JobError('GROUPING takes expressions from GROUP BY.', at);
  const bits = sets.map((set) => args.reduce((sum, arg) => sum * 2n + (contains(set, arg) ? 0n : 1n), 0n));
  if (sets.length === 1) return constant(0n, type);
  const set = column(keys.length, SET_NUMBER);
  return linkedCall(`GROUPING[${bits.join()}]`, [set], type, { kind: 'choice', values: bits }, linker);
}

/** A table aggregate's result is the array of its rows. This gives each its own row, and points `places` at it. */
function unnestTableAggregates(
  grouped: PlanNode,
  calls: readonly Named[],
  places: Map<string, number>,
  linker: Linker,
): PlanNode {
  let node = grouped;
  for (const { name, expr } of calls) {
    if (expr.kind !== 'aggregate' || expr.definition.kind !== 'table-aggregate') continue;
    const index = present(places.get(expr.id));
    const array = column(index, present(grouped.fields[index]));
    const callee: Callee = { kind: 'unnest', collection: array.type, withOrdinality: false, keepsRowsWhole: true };
    const rows = linkedCall('UNNEST', [array], array.type, callee, linker);
    places.set(expr.id, node.fields.length);
    node = lateral(node, rows, [{ name, type: expr.type }]);
  }
  return node;
}

// Whether some columns tell a step's rows apart, by functional dependencies.
import { columnsIn, conjunctsOf, type Expr, findVolatile } from '../expr.ts';
import type { AggregateNode, JoinNode, PlanNode } from '../plan.ts';
import { traitsOf } from '../traits.ts';
import { operandsIf } from './simplify.ts';

type Columns = ReadonlySet<number>;

/** It errs towards no. */
export function isUniqueBy(node: PlanNode, columns: Columns): boolean {
  if (node.uniqueKey?.every((index) => columns.has(index))) return true;
  switch (node.kind) {
    case 'calc': {
      const [exprs, second] = node.projections;
      const given = [...columns].flatMap((index) => sourceColumnOf(exprs?.[index]) ?? []);
      return !second && isUniqueBy(node.input, new Set([...given, ...fixedColumns(node.condition)]));
    }
    case 'aggregate':
      return areGroupsUniqueBy(node, columns);
    case 'normalize':
    case 'over':
    case 'watermark':
      return isUniqueBy(node.input, columns);
    case 'session':
      return !node.calls && isUniqueBy(node.input, columns);
    case 'lookup':
      return (
        (node.lookup.table.primaryKey?.every((index) => node.lookup.keyColumns.includes(index)) ?? false) &&
        isUniqueBy(node.input, columns)
      );
    case 'join':
      return isJoinUniqueBy(node, columns);
    default:
      return false;
  }
}

/** GROUP BY a key and columns that it determines has that key. */
function areGroupsUniqueBy({ input, keys, keysWithoutInput }: AggregateNode, columns: Columns): boolean {
  const given = keys.flatMap((key, i) => (columns.has(i) ? (sourceColumnOf(key) ?? []) : []));
  const known = determinedBy(input, new Set(given));
  return (
    keysWithoutInput.length === 0 &&
    keys.every((key, i) => columns.has(i) || columnsIn([key]).every((index) => known.has(index)))
  );
}

function isJoinUniqueBy(node: JoinNode, columns: Columns): boolean {
  if (node.join === 'mark') return isUniqueBy(node.inputs[0], columns);
  const [left, right] = sidesOf(node, determinedBy(node, columns));
  return node.join !== 'full' && isUniqueBy(node.inputs[0], left) && isUniqueBy(node.inputs[1], right);
}

/** Each join asks its sides several times, so a chain of them would take exponential time without this. */
const closures = new WeakMap<PlanNode, Map<string, Columns>>();

/** The columns in which two rows agree if they agree in `columns`. */
function determinedBy(node: PlanNode, columns: Columns): Columns {
  const known = closures.get(node) ?? new Map<string, Columns>();
  const id = [...columns].sort().join();
  const closure = known.get(id) ?? closureOf(node, columns);
  closures.set(node, known.set(id, closure));
  return closure;
}

function closureOf(node: PlanNode, columns: Columns): Columns {
  if (node.kind === 'join' && node.join !== 'mark') return determinedInJoin(node, columns);
  if (isUniqueBy(node, columns)) return new Set(node.fields.keys());
  const [exprs, second] = node.kind === 'calc' ? node.projections : [];
  if (node.kind !== 'calc' || !exprs || second) return columns;
  const known = determinedBy(node.input, new Set([...columns].flatMap((index) => sourceColumnOf(exprs[index]) ?? [])));
  const follows = (expr: Expr): boolean =>
    !findVolatile([expr]) && columnsIn([expr]).every((index) => known.has(index));
  return new Set([...columns, ...exprs.flatMap((expr, i) => (follows(expr) ? i : []))]);
}

/** An equality carries what is known of one side to the other, unless a row can stand there without its partner. */
function determinedInJoin(node: JoinNode, columns: Columns): Columns {
  const { inputs, keys, join } = node;
  const width = inputs[0].fields.length;
  if (join === 'full') return columns;
  const carried = (from: Columns, side: 'left' | 'right', other: 'left' | 'right'): number[] => {
    const known = keys.filter((key) => columnsIn([key[side]]).every((index) => from.has(index)));
    // Rows of the kept side that agree in all that the join looks at are all padded or none.
    const decidesMatch =
      known.length === keys.length &&
      columnsIn([node.condition]).every((index) =>
        side === 'left' ? index >= width || from.has(index) : index < width || from.has(index - width),
      );
    return join === 'inner' || (join === side && decidesMatch)
      ? known.flatMap((key) => sourceColumnOf(key[other]) ?? [])
      : [];
  };
  let [left, right] = sidesOf(node, columns);
  // Twice, for what the right side tells of the left.
  for (let round = 0; round < 2; round++) {
    left = determinedBy(inputs[0], new Set([...left, ...carried(right, 'right', 'left')]));
    right = determinedBy(inputs[1], new Set([...right, ...carried(left, 'left', 'right')]));
  }
  return new Set([...left, ...[...right].map((index) => index + width)]);
}

function sidesOf({ inputs: [{ fields }] }: JoinNode, columns: Columns): [Columns, Columns] {
  const all = [...columns];
  return [
    new Set(all.filter((index) => index < fields.length)),
    new Set(all.flatMap((index) => (index < fields.length ? [] : index - fields.length))),
  ];
}

/** The column that an expression gives as it is, or through calls that keep different values apart. */
function sourceColumnOf(expr: Expr | undefined): number | undefined {
  if (expr?.kind === 'column') return expr.index;
  return expr?.kind === 'call' && traitsOf(expr).keepsApart ? sourceColumnOf(expr.args[0]) : undefined;
}

/** Those that a condition equates with a constant. */
function fixedColumns(condition: Expr | undefined): number[] {
  return conjunctsOf(condition).flatMap((conjunct) => {
    const operands = operandsIf('=', conjunct) ?? [];
    return operands.some(({ kind }) => kind === 'constant') ? operands.flatMap((arg) => sourceColumnOf(arg) ?? []) : [];
  });
}

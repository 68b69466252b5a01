import { columnsIn, constant, type Expr, findVolatile } from '../expr.ts';
import { expressionsOf, inputsOf, type PlanNode, type Table, withInputs } from '../plan.ts';

/**
 * Blanks the columns that nothing above needs, and notes in `used` those that each table has to give. So an unused
 * PROCTIME() costs no state, and an unused source column is never decoded. With `keepsIdentity`, only
 * what is volatile goes: a step above remembers what it gave for each row, and has to tell the rows apart.
 */
export function pruned(
  node: PlanNode,
  needed: ReadonlySet<number>,
  used: Map<Table, Set<number>>,
  keepsIdentity = false,
): PlanNode {
  if (node.kind === 'scan')
    used.set(
      node.table,
      new Set([...(used.get(node.table) ?? []), ...(keepsIdentity ? node.table.columns.keys() : needed)]),
    );
  if (node.kind === 'scan' || node.kind === 'values') return node;
  // Where each retraction has its row, only metadata can tell the two apart.
  const usesOnlyKeys = (keys: readonly Expr[]): boolean =>
    [...needed].every((index) => columnsIn(keys).includes(index));
  if (node.kind === 'normalize' && !node.isUpsert && !keepsIdentity && usesOnlyKeys(node.keys))
    return pruned(node.input, needed, used);
  const blanked = (expr: Expr, i: number): Expr =>
    needed.has(i) || (keepsIdentity && !findVolatile([expr])) ? expr : constant(null, expr.type);
  const own =
    node.kind === 'calc' ? { ...node, projections: node.projections.map((exprs) => exprs.map(blanked)) } : node;
  const remembers = own.kind === 'lookup' || findVolatile(expressionsOf(own)) !== undefined;
  const inputs = inputsOf(own).map((input, i) =>
    pruned(
      input,
      new Set(neededOf(own, [...needed], i).filter((index) => index >= 0 && index < input.fields.length)),
      used,
      !input.insertOnly && (remembers || (keepsIdentity && own.kind !== 'aggregate')),
    ),
  );
  return withInputs(own, inputs);
}

function neededOf(node: PlanNode, needed: readonly number[], input: number): number[] {
  if (node.kind === 'join') {
    const passed = input === 1 && node.join === 'mark' ? [] : needed;
    const offset = input === 0 ? 0 : node.inputs[0].fields.length;
    return [
      ...[...passed, ...columnsIn([node.condition])].map((index) => index - offset),
      ...columnsIn(node.keys.map(({ left, right }) => (input === 0 ? left : right))),
    ];
  }
  const passesInput = node.kind !== 'calc' && node.kind !== 'aggregate' && !(node.kind === 'session' && node.calls);
  return [...columnsIn(expressionsOf(node)), ...(passesInput ? needed : [])];
}

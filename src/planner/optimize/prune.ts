import { present } from '../../support/errors.ts';
import { columnsIn, constant, type Expr, findVolatile } from '../expr.ts';
import { expressionsOf, inputsFirst, inputsOf, type PlanNode, type Table, transformed, withInputs } from '../plan.ts';

/** What a node's consumers ask of it. */
interface Demand {
  readonly columns: Set<number>;
  /** A step above remembers what it gave for each row, and has to tell the rows apart. Only what is volatile goes. */
  keepsIdentity: boolean;
}

export interface Pruned {
  readonly roots: PlanNode[];
  /** Those that each table has to give. */
  readonly usedColumns: ReadonlyMap<Table, ReadonlySet<number>>;
}

/**
 * Blanks the columns that nothing above needs. So an unused PROCTIME() costs no state, and an unused source column is
 * never decoded. State of format 1 was filled with rows as this leaves them.
 */
export function pruneColumns(roots: readonly PlanNode[]): Pruned {
  const demands = new Map(
    roots.map((root): [PlanNode, Demand] => [root, { columns: new Set(root.fields.keys()), keepsIdentity: false }]),
  );
  const ask = (node: PlanNode, columns: Iterable<number>, keepsIdentity: boolean): void => {
    const known = demands.get(node);
    demands.set(node, {
      columns: new Set([...(known?.columns ?? []), ...columns]),
      keepsIdentity: keepsIdentity || known?.keepsIdentity === true,
    });
  };
  const usedColumns = new Map<Table, Set<number>>();
  const blanked = new Map<PlanNode, PlanNode | undefined>();
  for (const node of inputsFirst(roots).reverse()) {
    const demand = present(demands.get(node));
    const { columns, keepsIdentity } = demand;
    if (node.kind === 'scan')
      usedColumns.set(
        node.table,
        new Set([...(usedColumns.get(node.table) ?? []), ...(keepsIdentity ? node.table.columns.keys() : columns)]),
      );
    const own = withBlanks(node, demand);
    blanked.set(node, own);
    const remembers = own && (own.kind === 'lookup' || findVolatile(expressionsOf(own)) !== undefined);
    for (const [i, input] of inputsOf(node).entries())
      ask(
        input,
        own ? neededOf(own, [...columns], i) : columns,
        !input.insertOnly && (remembers === true || (keepsIdentity && node.kind !== 'aggregate')),
      );
  }
  const prunedRoots = transformed(roots, (node, original) => {
    const own = blanked.get(original);
    return own ? withInputs(own, inputsOf(node)) : present(inputsOf(node)[0]);
  });
  return { roots: prunedRoots, usedColumns };
}

/** Undefined for a step that is not needed at all. */
function withBlanks(node: PlanNode, { columns, keepsIdentity }: Demand): PlanNode | undefined {
  // Where each retraction has its row, only metadata can tell the two apart.
  if (
    node.kind === 'normalize' &&
    !node.isUpsert &&
    !keepsIdentity &&
    [...columns].every((index) => columnsIn(node.keys).includes(index))
  )
    return undefined;
  const blanked = (expr: Expr, i: number): Expr =>
    columns.has(i) || (keepsIdentity && !findVolatile([expr])) ? expr : constant(null, expr.type);
  return node.kind === 'calc' ? { ...node, projections: node.projections.map((exprs) => exprs.map(blanked)) } : node;
}

/** The columns of one input that a node reads or hands on, where `needed` are those of its own. */
export function neededOf(node: PlanNode, needed: readonly number[], input: number): number[] {
  const isOwn = (index: number): boolean => index >= 0 && index < present(inputsOf(node)[input]).fields.length;
  if (node.kind === 'join') {
    const passed = input === 1 && node.join === 'mark' ? [] : needed;
    const offset = input === 0 ? 0 : node.inputs[0].fields.length;
    return [
      ...[...passed, ...columnsIn([node.condition])].map((index) => index - offset),
      ...columnsIn(node.keys.map(({ left, right }) => (input === 0 ? left : right))),
    ].filter(isOwn);
  }
  const passesInput = node.kind !== 'calc' && node.kind !== 'aggregate' && !(node.kind === 'session' && node.calls);
  return [...columnsIn(expressionsOf(node)), ...(passesInput ? needed : [])].filter(isOwn);
}

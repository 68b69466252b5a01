// What the optimizer's passes have in common.
import { present } from '../../support/errors.ts';
import { allOf } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { columnsOf } from '../bind/queries/nodes.ts';
import { asKey, product } from '../bind/queries/plan-join.ts';
import { column, type Expr, findVolatile, moved, type PlanField } from '../expr.ts';
import {
  type CalcNode,
  expressionsOf,
  inputsFirst,
  inputsOf,
  type JoinNode,
  type PlanNode,
  transformed,
} from '../plan.ts';
import type { TableSizes } from './estimates.ts';

export interface PassContext {
  readonly planning: Planning;
  readonly tableSizes: TableSizes;
}

/**
 * Takes the plan of each sink, and gives one with the same rows. A node may have several consumers, so a pass makes
 * one new node for each old one, and never copies a node just to rename it.
 */
export type Pass = (roots: readonly PlanNode[], context: PassContext) => PlanNode[];

/**
 * The nodes with several consumers that are worth computing once, or have to be. No pass changes one of these for the
 * sake of a single consumer.
 */
export function sharedNodes(roots: readonly PlanNode[]): ReadonlySet<PlanNode> {
  const nodes = inputsFirst(roots);
  const [cheap, seen, shared] = [new Set<PlanNode>(), new Set<PlanNode>(), new Set<PlanNode>()];
  for (const node of nodes)
    if (node.kind === 'scan' || node.kind === 'values' || (isPlainCalc(node) && cheap.has(node.input))) cheap.add(node);
  for (const node of [...roots, ...nodes.flatMap(inputsOf)])
    (seen.has(node) && !cheap.has(node) ? shared : seen).add(node);
  return shared;
}

/** As `transformed`. `shared` has what became of the shared nodes so far. */
export function transformedWithSharing(
  roots: readonly PlanNode[],
  rewrite: (node: PlanNode, shared: ReadonlySet<PlanNode>) => PlanNode,
): PlanNode[] {
  const before = sharedNodes(roots);
  const shared = new Set<PlanNode>();
  return transformed(roots, (node, original) => {
    const result = rewrite(node, shared);
    if (before.has(original)) shared.add(result);
    return result;
  });
}

/** It gives at most one row for each, and always the same. */
export function isPlainCalc(node: PlanNode): node is CalcNode & { readonly isPlain?: true } {
  return node.kind === 'calc' && node.projections.length === 1 && !findVolatile(expressionsOf(node));
}

export function projectionOf({ projections }: CalcNode): readonly Expr[] {
  return present(projections[0]);
}

export function columnAt({ fields }: PlanNode, index: number): Expr {
  return column(index, present(fields[index]));
}

export function project(
  input: PlanNode,
  exprs: readonly Expr[],
  fields: readonly PlanField[],
  condition?: Expr,
): CalcNode {
  const key = input.uniqueKey?.map((index) =>
    exprs.findIndex((expr) => expr.kind === 'column' && expr.index === index),
  );
  const uniqueKey = key?.includes(-1) ? undefined : key;
  return { kind: 'calc', input, condition, projections: [exprs], fields, insertOnly: input.insertOnly, uniqueKey };
}

export function projectColumns(input: PlanNode, indexes: readonly number[]): CalcNode {
  return project(
    input,
    indexes.map((index) => columnAt(input, index)),
    indexes.map((index) => present(input.fields[index])),
  );
}

export function filter(input: PlanNode, conjuncts: readonly Expr[], planning: Planning): PlanNode {
  if (conjuncts.length === 0) return input;
  return project(
    input,
    columnsOf(input).map(({ expr }) => expr),
    input.fields,
    allOf(conjuncts, planning, 0),
  );
}

/** Adds conditions to a join, as keys where they can be. */
export function withConjuncts(node: JoinNode, conjuncts: readonly Expr[], planning: Planning): JoinNode {
  const keys = conjuncts.map((conjunct) => asKey(conjunct, node.inputs[0].fields.length, planning, 0));
  const rest = [...(node.condition ? [node.condition] : []), ...conjuncts.filter((_, i) => !keys[i])];
  return {
    ...node,
    keys: [...node.keys, ...keys.filter((key) => key !== undefined)],
    condition: allOf(rest, planning, 0),
  };
}

/** The same join of inputs whose columns stand elsewhere. `placeOf` takes and gives an index into a pair of rows. */
export function rejoined(
  node: JoinNode,
  inputs: readonly [PlanNode, PlanNode],
  placeOf: (index: number) => number,
): JoinNode {
  const [before, after] = [node.inputs[0].fields.length, inputs[0].fields.length];
  const { fields } = product(...inputs, node.join === 'mark' ? 'left' : node.join);
  return {
    ...node,
    inputs,
    keys: node.keys.map((key) => ({
      ...key,
      left: moved(key.left, placeOf),
      right: moved(key.right, (index) => placeOf(index + before) - after),
    })),
    condition: node.condition && moved(node.condition, placeOf),
    fields: node.join === 'mark' ? [...fields.slice(0, after), present(node.fields.at(-1))] : fields,
    uniqueKey: undefined,
  };
}

/** `input` has further columns at its end, and so has the result. */
export function extendedCalc(node: CalcNode, input: PlanNode, exprs = projectionOf(node)): CalcNode {
  const width = node.input.fields.length;
  const added = input.fields.slice(width);
  const columns = added.map((_, i) => columnAt(input, width + i));
  return project(input, [...exprs, ...columns], [...node.fields, ...added], node.condition);
}

/** `input` takes the place of one side and has further columns at its end, and so has the result. */
export function extendedJoin(node: JoinNode, side: 0 | 1, input: PlanNode): CalcNode {
  const [left, right] = node.inputs;
  const end = side === 0 ? left.fields.length : left.fields.length + right.fields.length;
  const added = input.fields.slice(node.inputs[side].fields.length);
  const placeOf = (index: number): number => (index < end ? index : index + added.length);
  const joined = rejoined(node, side === 0 ? [input, right] : [left, input], placeOf);
  return projectColumns({ ...joined, insertOnly: node.insertOnly && input.insertOnly }, [
    ...node.fields.map((_, i) => placeOf(i)),
    ...added.map((_, i) => end + i),
  ]);
}

export function partition<T>(items: readonly T[], test: (item: T) => boolean): [T[], T[]] {
  const [passed, failed]: [T[], T[]] = [[], []];
  for (const item of items) (test(item) ? passed : failed).push(item);
  return [passed, failed];
}

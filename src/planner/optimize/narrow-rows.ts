// Drops the columns that nothing above reads, so that a join or an OVER keeps and hands on only what it must.
import { present } from '../../support/errors.ts';
import { columnsIn, type Expr, findVolatile, moved, type SortExpr } from '../expr.ts';
import { expressionsOf, inputsFirst, inputsOf, type OverNode, type PlanNode, withInputs } from '../plan.ts';
import { projectColumns, rejoined } from './pass.ts';
import { neededOf } from './prune.ts';

/** A node that has only some of the columns that it had. */
interface Narrowed {
  readonly node: PlanNode;
  /** In order. */
  readonly columns: readonly number[];
}

export function narrowRows(roots: readonly PlanNode[]): PlanNode[] {
  const read = columnsRead(roots);
  const results = new Map<PlanNode, Narrowed>();
  for (const node of inputsFirst(roots)) {
    const inputs = inputsOf(node).map((input) => present(results.get(input)));
    results.set(node, narrowed(node, present(read.get(node)), inputs));
  }
  return roots.map((root) => present(results.get(root)).node);
}

/** For each node, the columns that any consumer reads, in order. */
export function columnsRead(roots: readonly PlanNode[]): ReadonlyMap<PlanNode, readonly number[]> {
  const read = new Map(roots.map((root) => [root, [...root.fields.keys()]]));
  for (const node of inputsFirst(roots).reverse())
    for (const [i, input] of inputsOf(node).entries())
      read.set(input, inOrder([...(read.get(input) ?? []), ...readOfInput(node, present(read.get(node)), i)]));
  return read;
}

/** Gives the columns of one input that a node needs, where `read` are those of its own that are read. */
export function readOfInput(node: PlanNode, read: readonly number[], input: number): number[] {
  if (!takesNarrowRows(node)) return [...present(inputsOf(node)[input]).fields.keys()];
  if (node.kind !== 'calc') return inOrder(neededOf(node, read, input));
  return inOrder(
    columnsIn([node.condition, ...node.projections.flatMap((exprs) => read.map((index) => exprs[index]))]),
  );
}

/** The others hand their input's rows on, or tell rows apart by all of their columns. */
function takesNarrowRows(node: PlanNode): boolean {
  return ['calc', 'aggregate', 'join', 'over', 'union'].includes(node.kind) && !findVolatile(expressionsOf(node));
}

function narrowed(node: PlanNode, read: readonly number[], inputs: readonly Narrowed[]): Narrowed {
  const all = [...node.fields.keys()];
  const lift = <E extends Expr>(expr: E): E => moved(expr, (index) => present(inputs[0]).columns.indexOf(index));
  const own = withInputs(
    node,
    inputs.map((input) => input.node),
  );
  if (!takesNarrowRows(own)) return { node: own, columns: all };
  if (own.kind === 'aggregate')
    return { node: { ...own, keys: own.keys.map(lift), calls: own.calls.map(lift) }, columns: all };
  if (own.kind === 'calc') {
    const projections = own.projections.map((exprs) => read.map((index) => lift(present(exprs[index]))));
    return {
      node: { ...own, ...relationOf(node, read), condition: own.condition && lift(own.condition), projections },
      columns: read,
    };
  }
  const exact = inputs.map((input, i) => cutTo(readOfInput(node, read, i), input));
  if (node.kind === 'over') return narrowedOver(node, present(exact[0]));
  if (node.kind !== 'join')
    return {
      node: {
        ...withInputs(
          node,
          exact.map((input) => input.node),
        ),
        ...relationOf(node, read),
      },
      columns: read,
    };
  const [left, right, width] = [present(exact[0]), present(exact[1]), node.inputs[0].fields.length];
  const ofPair = [...left.columns, ...right.columns.map((index) => index + width)];
  const columns = node.join === 'mark' ? [...left.columns, width] : ofPair;
  const joined = rejoined(node, [left.node, right.node], (index) => ofPair.indexOf(index));
  return { node: { ...joined, ...relationOf(node, columns) }, columns };
}

/** Ties go by the columns that are left. Rows that agree in all of those look the same to every step above. */
function narrowedOver(node: OverNode, input: Narrowed): Narrowed {
  const { shape, tieBreak } = node;
  const lift = <E extends Expr>(expr: E): E => moved(expr, (index) => input.columns.indexOf(index));
  const liftOrder = (order: SortExpr): SortExpr => ({ ...order, key: lift(order.key) });
  const columns = [...input.columns, ...[...node.fields.keys()].slice(node.input.fields.length)];
  const over: OverNode = {
    ...node,
    ...relationOf(node, columns),
    input: input.node,
    partitionBy: node.partitionBy.map(lift),
    orderBy: node.orderBy.map(liftOrder),
    ...(tieBreak && { tieBreak: tieBreak.map(liftOrder) }),
    shape:
      shape.kind === 'sliding' && shape.shift
        ? { ...shape, shift: [lift(shape.shift[0]), lift(shape.shift[1])] }
        : shape,
    calls: node.calls.map(lift),
  };
  return { node: over, columns };
}

function cutTo(wanted: readonly number[], input: Narrowed): Narrowed {
  if (wanted.length === input.columns.length) return input;
  return {
    node: projectColumns(
      input.node,
      wanted.map((index) => input.columns.indexOf(index)),
    ),
    columns: wanted,
  };
}

function relationOf(
  { fields, uniqueKey }: PlanNode,
  columns: readonly number[],
): Pick<PlanNode, 'fields' | 'uniqueKey'> {
  const key = uniqueKey?.map((index) => columns.indexOf(index));
  return { fields: columns.map((index) => present(fields[index])), uniqueKey: key?.includes(-1) ? undefined : key };
}

function inOrder(columns: readonly number[]): number[] {
  return [...new Set(columns)].sort((a, b) => a - b);
}

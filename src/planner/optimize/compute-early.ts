// Computes below a join what concerns only one of its sides: once for each row of that side, and not for each pair.
//
//   a JOIN b ON a.k = b.k AND a.x > CHAR_LENGTH(b.t)   →   a JOIN (Select k, CHAR_LENGTH(t) n (b)) ON a.k = b.k AND a.x > b.n
//
// It does the same where the join can then keep a small value in place of larger ones, as YEAR(t) in place of t.
import { present } from '../../support/errors.ts';
import { columnsOf } from '../bind/queries/nodes.ts';
import { product, sideOf } from '../bind/queries/plan-join.ts';
import { nameFor } from '../explain/describe-expr.ts';
import {
  column,
  columnsIn,
  conjunctsOf,
  type Expr,
  findVolatile,
  inlined,
  operandsOf,
  rewritten,
  shift,
} from '../expr.ts';
import {
  expressionsOf,
  inputsOf,
  type JoinNode,
  nodesOf,
  padsSide,
  type PlanNode,
  transformed,
  withInputs,
} from '../plan.ts';
import { canFail, ordersOf, withoutAddedZeros } from '../traits.ts';
import { bytesOf, Estimates } from './estimates.ts';
import { columnsRead, readOfInput } from './narrow-rows.ts';
import {
  columnAt,
  extendedCalc,
  isPlainCalc,
  partition,
  type PassContext,
  project,
  projectColumns,
  projectionOf,
  rejoined,
  sharedNodes,
} from './pass.ts';

/** The join has to keep the result, which pays only where a row is in about this many pairs. */
const LEAST_PAIRS_PER_ROW = 3;

export function computeEarly(roots: readonly PlanNode[], { tableSizes }: PassContext): PlanNode[] {
  const read = columnsRead(roots);
  const estimates = new Estimates(tableSizes, roots);
  const plan = transformed(roots, (node, original) =>
    node.kind === 'join' && !joinsStreams(node)
      ? withEarlyOperands(node, present(read.get(original)), estimates)
      : node,
  );
  const early = new EarlyOutputs(sharedNodes(plan), estimates);
  return plan.map((root) => early.of(root, [...root.fields.keys()]));
}

/** Computes the join's keys and the operands of its condition below it. `read` are the columns that steps above read. */
function withEarlyOperands(node: JoinNode, read: readonly number[], estimates: Estimates): PlanNode {
  const width = node.inputs[0].fields.length;
  const keys = node.keys.flatMap(({ left, right }) => [left, shift(right, width)]);
  const tests = [...keys, ...(node.condition ? [node.condition] : [])];
  const certain = certainOperands(node);
  const isSafe = (part: Expr): boolean => certain.includes(part) || !canFail(part);
  const operands = largestParts(tests, (part) => sideOf(part, width) !== undefined && isSafe(part));
  const isOperand = ({ id }: Expr): boolean => operands.some((operand) => operand.id === id);
  const plainlyRead = [...read, ...tests.flatMap((test) => columnsOutside(test, isOperand))];
  const replacesColumns = (operand: Expr): boolean => {
    const otherwiseRead = [...plainlyRead, ...columnsIn(operands.filter((other) => other !== operand))];
    return isNarrow(operand) && !columnsIn([operand]).some((index) => otherwiseRead.includes(index));
  };
  const pairs = estimates.rows({ ...node, join: 'inner', condition: undefined });
  const early = operands.filter(
    (operand) =>
      keys.some(({ id }) => id === operand.id) ||
      canFail(operand) ||
      estimates.rows(node.inputs[present(sideOf(operand, width))]) * LEAST_PAIRS_PER_ROW <= pairs ||
      replacesColumns(operand),
  );
  return early.length > 0 ? widenedJoin(node, early, []) : node;
}

/**
 * Beside a single value, each row reaches the first comparison. So its operand may be computed early even if it can
 * fail, and the join can then keep the rows in its order.
 */
function certainOperands({ join, inputs: [left, right], keys, condition }: JoinNode): readonly Expr[] {
  const [first] = conjunctsOf(condition);
  const isSingleValue = right.kind === 'aggregate' && right.keys.length === 0 && right.keysWithoutInput.length === 1;
  if (join !== 'inner' || keys.length > 0 || !isSingleValue || !first || ordersOf(first).length === 0) return [];
  return operandsOf(first).filter((operand) => sideOf(operand, left.fields.length) === 0);
}

/** Moves what a projection or a grouping computes below the joins that it reads. */
class EarlyOutputs {
  readonly #results = new Map<PlanNode, PlanNode>();

  constructor(
    private readonly shared: ReadonlySet<PlanNode>,
    private readonly estimates: Estimates,
  ) {}

  /** `readByOne` are the columns that one of its consumers reads. */
  of(node: PlanNode, readByOne: readonly number[]): PlanNode {
    const known = this.#results.get(node);
    if (known) return known;
    const read = this.shared.has(node) ? [...node.fields.keys()] : readByOne;
    const own = this.#withEarlyOutputs(node, read);
    const result = withInputs(
      own,
      inputsOf(own).map((input, i) => this.of(input, readOfInput(own, read, i))),
    );
    this.#results.set(node, result);
    return result;
  }

  #withEarlyOutputs(node: PlanNode, read: readonly number[]): PlanNode {
    if ((node.kind !== 'aggregate' && node.kind !== 'calc') || findVolatile(expressionsOf(node))) return node;
    const exprs = (
      node.kind === 'calc'
        ? [node.condition, ...node.projections.flatMap((projection) => read.map((index) => projection[index]))]
        : expressionsOf(node)
    ).filter((expr) => expr !== undefined);
    const readBeside = (part: Expr): number[] =>
      exprs.flatMap((expr) => columnsOutside(expr, ({ id }) => id === part.id));
    const early = largestParts(exprs, (part) => !canFail(part) && this.#pays(node.input, part, () => readBeside(part)));
    if (early.length === 0) return node;
    const input = widened(node.input, early);
    const places = new Map(early.map(({ id }, i) => [id, node.input.fields.length + i]));
    const lift = <E extends Expr>(expr: E): E => withColumns(expr, places);
    if (node.kind === 'aggregate') return { ...node, input, keys: node.keys.map(lift), calls: node.calls.map(lift) };
    const projections = node.projections.map((projection) => projection.map(lift));
    return { ...node, input, condition: node.condition && lift(node.condition), projections };
  }

  /** `readBeside` gives the node's columns that would still be read. */
  #pays(node: PlanNode, expr: Expr, readBeside: () => readonly number[]): boolean {
    const { shared, estimates } = this;
    if (shared.has(node)) return false;
    if (isPlainCalc(node)) {
      const sources = projectionOf(node);
      const isOfInput = columnsIn([expr]).every((index) => sources[index]?.kind === 'column');
      const keepsMostRows = estimates.rows(node) * LEAST_PAIRS_PER_ROW >= estimates.rows(node.input);
      return (
        isOfInput &&
        keepsMostRows &&
        this.#pays(node.input, inlined(expr, sources), () => readOfInput(node, readBeside(), 0))
      );
    }
    if (node.kind !== 'join' || node.join === 'mark' || joinsStreams(node)) return false;
    const side = sideOf(expr, node.inputs[0].fields.length);
    if (side === undefined || padsSide(node.join, side)) return false;
    if (estimates.rows(node.inputs[side]) * LEAST_PAIRS_PER_ROW <= estimates.rows(node)) return true;
    const own = side === 0 ? expr : shift(expr, -node.inputs[0].fields.length);
    const kept = readOfInput(node, readBeside(), side);
    const freed = [...new Set(columnsIn([own]))].filter((index) => !kept.includes(index));
    return bytesOf([own]) < bytesOf(freed.map((index) => columnAt(node.inputs[side], index)));
  }
}

/** The bounds of a join between streams are found by the form of its condition. */
function joinsStreams(node: JoinNode): boolean {
  return nodesOf([node]).some(({ kind }) => kind === 'watermark');
}

/** Says whether the value takes no more room than any column that it could replace. */
function isNarrow(expr: Expr): boolean {
  return !('length' in expr.type) && withoutAddedZeros(expr).kind !== 'column';
}

function isComposite({ type }: Expr): boolean {
  return 'fields' in type || 'element' in type || type.kind === 'MAP';
}

/** Gives the largest calls that pass `test`, and whose results a join can keep in their place. */
function largestParts(exprs: readonly Expr[], test: (part: Expr) => boolean): Expr[] {
  const isMovable = (part: Expr): boolean =>
    part.kind === 'call' && !isComposite(part) && test(part) && !findVolatile([part]);
  const within = (part: Expr): Expr[] => (isMovable(part) ? [part] : operandsOf(part).flatMap(within));
  return [...new Map(exprs.flatMap(within).map((part) => [part.id, part])).values()];
}

function columnsOutside(expr: Expr, isSkipped: (part: Expr) => boolean): number[] {
  if (expr.kind === 'column') return [expr.index];
  return isSkipped(expr) ? [] : operandsOf(expr).flatMap((operand) => columnsOutside(operand, isSkipped));
}

/** Gives the node's rows followed by the values of `exprs`, which the sides of the nearest join compute. */
function widened(node: PlanNode, exprs: readonly Expr[]): PlanNode {
  if (!isPlainCalc(node)) return widenedJoin(node as JoinNode, exprs);
  const below = exprs.map((expr) => inlined(expr, projectionOf(node)));
  return extendedCalc(node, widened(node.input, below));
}

/** Each of `exprs` is about one side of a pair. The join itself uses the values, and gives those in `given`. */
function widenedJoin(node: JoinNode, exprs: readonly Expr[], given = exprs): PlanNode {
  const width = node.inputs[0].fields.length;
  const [ofLeft, ofRight] = partition(exprs, (expr) => sideOf(expr, width) === 0);
  const left = withValues(node.inputs[0], ofLeft);
  const right = withValues(
    node.inputs[1],
    ofRight.map((expr) => shift(expr, -width)),
  );
  const pair = columnsOf(product(...node.inputs)).map(({ expr }) => expr);
  const layout = [...pair.slice(0, width), ...ofLeft, ...pair.slice(width), ...ofRight];
  const places = new Map(layout.map(({ id }, place) => [id, place]));
  const placeOf = (index: number): number => (index < width ? index : index + ofLeft.length);
  const lift = (expr: Expr): Expr => withColumns(expr, places);
  const join: JoinNode = {
    ...rejoined(node, [left, right], placeOf),
    keys: node.keys.map((key) => ({
      ...key,
      left: lift(key.left),
      right: shift(lift(shift(key.right, width)), -left.fields.length),
    })),
    condition: node.condition && lift(node.condition),
  };
  const columns = [...node.fields.map((_, index) => placeOf(index)), ...given.map(({ id }) => present(places.get(id)))];
  return { ...projectColumns(join, columns), uniqueKey: node.uniqueKey };
}

/** Replaces each part whose id has a place by the column at that place. */
function withColumns<E extends Expr>(expr: E, places: ReadonlyMap<string, number>): E {
  return rewritten(expr, (part) => {
    const place = places.get(part.id);
    return place === undefined ? undefined : column(place, { name: nameFor(part), type: part.type });
  }) as E;
}

function withValues(node: PlanNode, exprs: readonly Expr[]): PlanNode {
  if (exprs.length === 0) return node;
  const own = node.fields.map((_, index) => columnAt(node, index));
  const added = exprs.map((expr) => ({ name: nameFor(expr), type: expr.type }));
  return project(node, [...own, ...exprs], [...node.fields, ...added]);
}

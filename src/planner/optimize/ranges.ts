// Lets a join on an inequality meet only the rows within its bounds.
//
//   a JOIN b ON a.x > b.y   →   a's rows are kept in order of x, and a row of b scans them upwards from its y
//
// Where `b` has one row for each key and gives nothing but the bound, it is a *threshold*: when it moves, only the rows
// between its old value and its new one change.
import { present } from '../../support/errors.ts';
import { allOf, callBuiltin } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { sideOf } from '../bind/queries/plan-join.ts';
import { conjunctsOf, type Expr, shift } from '../expr.ts';
import { type JoinNode, type JoinRange, type PlanNode, transformed } from '../plan.ts';
import { canFail, ordersOf, withoutAddedZeros } from '../traits.ts';
import { columnsRead } from './narrow-rows.ts';
import { isPlainCalc, partition, type PassContext, projectionOf } from './pass.ts';

/** In a matching pair, `lesser` is at most `greater`. Each is about one side. */
interface Order {
  readonly conjunct: Expr;
  readonly lesser: Expr;
  readonly greater: Expr;
}

export function findRanges(roots: readonly PlanNode[], { planning }: PassContext): PlanNode[] {
  const read = columnsRead(roots);
  return transformed(roots, (node, original) =>
    node.kind === 'join' ? withRanges(node, present(read.get(original)), planning) : node,
  );
}

function withRanges(node: JoinNode, read: readonly number[], planning: Planning): JoinNode {
  const width = node.inputs[0].fields.length;
  const conjuncts = conjunctsOf(node.condition);
  // A condition that can fail stays behind those before it, which may guard it.
  const orders = conjuncts
    .filter(
      (conjunct, i) =>
        i === 0 || !canFail(conjunct) || conjuncts.slice(0, i).every((other) => ordersIn(other, width).length > 0),
    )
    .flatMap((conjunct) => ordersIn(conjunct, width));
  const subject = orders.flatMap(({ lesser, greater }) => [lesser, greater]).find((operand) => !canFail(operand));
  if (!subject) return node;
  const [low, high] = [
    orders.find(({ greater }) => greater.id === subject.id),
    orders.find(({ lesser }) => lesser.id === subject.id),
  ];
  const used = [low, high].filter((order) => order !== undefined);
  const own = (expr: Expr): Expr => (sideOf(expr, width) === 0 ? expr : shift(expr, -width));
  const ofSubject: JoinRange = { order: own(subject), low: low && own(low.lesser), high: high && own(high.greater) };
  const partner = used.some(({ conjunct }) => canFail(conjunct)) ? undefined : (ofSubject.low ?? ofSubject.high);
  const ofPartner = partner && { order: partner, low: low ? undefined : ofSubject.order, high: low && ofSubject.order };
  const side = present(sideOf(subject, width));
  const ranges = side === 0 ? ([ofSubject, ofPartner] as const) : ([ofPartner, ofSubject] as const);

  // A pair out of range must not fail later on: only the side that has no range would see that.
  const [first, rest] = partition(conjuncts, (conjunct) => used.some((order) => order.conjunct === conjunct));
  const guards = rest.some(canFail) ? first.map((conjunct) => callBuiltin('IS TRUE', [conjunct], planning, 0)) : first;
  const isThreshold = (candidate: 0 | 1): boolean =>
    node.join === 'inner' &&
    rest.length === 0 &&
    used.length === 1 &&
    first.every((conjunct) => ordersOf(conjunct).length === 1) &&
    ranges[1 - candidate] !== undefined &&
    read.every((index) => index < width !== (candidate === 0)) &&
    hasOneRowBy(
      node.inputs[candidate],
      node.keys.map((key) => (candidate === 0 ? key.left : key.right)),
    );
  return {
    ...node,
    condition: allOf([...guards, ...rest], planning, 0),
    ranges,
    threshold: ([1, 0] as const).find(isThreshold),
  };
}

function ordersIn(conjunct: Expr, width: number): Order[] {
  const orders = ordersOf(conjunct).map(({ lesser, greater }) => ({
    conjunct,
    lesser: withoutAddedZeros(lesser),
    greater: withoutAddedZeros(greater),
  }));
  const isAcross = ({ lesser, greater }: Order): boolean =>
    (sideOf(lesser, width) ?? NaN) + (sideOf(greater, width) ?? NaN) === 1;
  return orders.every(isAcross) ? orders : [];
}

/** By the way that it is computed, since a declared key is not enforced. */
function hasOneRowBy(node: PlanNode, exprs: readonly Expr[]): boolean {
  const columns = exprs.flatMap((expr) => (expr.kind === 'column' ? expr.index : []));
  if (isPlainCalc(node))
    return hasOneRowBy(
      node.input,
      columns.map((index) => present(projectionOf(node)[index])),
    );
  return node.kind === 'aggregate' && node.closingKey === undefined && node.keys.every((_, i) => columns.includes(i));
}

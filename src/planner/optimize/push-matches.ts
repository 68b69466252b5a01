// Tests IN and EXISTS on the one input of a join that they ask about, unless the join leaves fewer rows to test.
//
//   (orders JOIN items) WHERE EXISTS (… orders.id …)   →   (orders WHERE EXISTS (… orders.id …)) JOIN items
import { present } from '../../support/errors.ts';
import { allOf } from '../bind/expressions/calls.ts';
import { columnsIn, conjunctsOf, type Expr, moved } from '../expr.ts';
import { expressionsOf, type JoinNode, type PlanNode } from '../plan.ts';
import { canFail } from '../traits.ts';
import { Estimates } from './estimates.ts';
import {
  extendedCalc,
  extendedJoin,
  filter,
  isPlainCalc,
  partition,
  type PassContext,
  projectionOf,
  rejoined,
  transformedWithSharing,
} from './pass.ts';
import { neededOf } from './prune.ts';

/** For each column that the subquery reads of the outer row, this says where a step further down has it. */
type Places = ReadonlyMap<number, number>;

export function pushMatches(roots: readonly PlanNode[], { planning, tableSizes }: PassContext): PlanNode[] {
  const estimates = new Estimates(tableSizes, roots);
  return transformedWithSharing(roots, (node, shared) => {
    if (!isPlainCalc(node)) return node;
    const mark = node.input;
    if (mark.kind !== 'join' || mark.join !== 'mark' || shared.has(mark) || expressionsOf(mark).some(canFail))
      return node;
    const [outer] = mark.inputs;
    const isOfMark = (test: Expr): boolean =>
      !canFail(test) && columnsIn([test]).every((index) => index === outer.fields.length);
    const [tests, others] = partition(conjunctsOf(node.condition), isOfMark);
    if (tests.length === 0) return node;
    const places = new Map(neededOf(mark, [], 0).map((index) => [index, index]));
    const input = belowJoins(outer, places, shared, (target, own) => {
      if (target === outer || estimates.rows(target) > estimates.rows(outer)) return undefined;
      const ownTests = tests.map((test) => moved(test, () => target.fields.length));
      return filter(markOn(target, mark, own), ownTests, planning);
    });
    return input ? { ...node, input, condition: allOf(others, planning, 0) } : node;
  });
}

function markOn(target: PlanNode, mark: JoinNode, places: Places): JoinNode {
  const [outer, candidates] = mark.inputs;
  const placeOf = (index: number): number => places.get(index) ?? index - outer.fields.length + target.fields.length;
  return { ...rejoined(mark, [target, candidates], placeOf), insertOnly: false };
}

/** Has `extend` add columns to the input of inner joins that gives all of `places`, and hands them up to `node`. */
function belowJoins(
  node: PlanNode,
  places: Places,
  shared: ReadonlySet<PlanNode>,
  extend: (target: PlanNode, places: Places) => PlanNode | undefined,
): PlanNode | undefined {
  const join = innerJoinIn(node, shared);
  if (!join) return extend(node, places);
  const within = (input: PlanNode, placeOf: (index: number) => number): PlanNode | undefined => {
    const own = new Map([...places].map(([column, index]) => [column, placeOf(index)]));
    return [...own.values()].every((index) => input.fields[index]) ? belowJoins(input, own, shared, extend) : undefined;
  };
  if (isPlainCalc(node)) {
    const sources = projectionOf(node).map((source) => (source.kind === 'column' ? source.index : -1));
    const input = within(node.input, (index) => present(sources[index]));
    return input && extendedCalc(node, input);
  }
  const [left, right] = join.inputs;
  const ofLeft = within(left, (index) => index);
  if (ofLeft) return extendedJoin(join, 0, ofLeft);
  const ofRight = within(right, (index) => index - left.fields.length);
  return ofRight && extendedJoin(join, 1, ofRight);
}

/** Gives the node itself, or the join that it only selects from. */
function innerJoinIn(node: PlanNode, shared: ReadonlySet<PlanNode>): JoinNode | undefined {
  if (shared.has(node)) return undefined;
  if (isPlainCalc(node)) return innerJoinIn(node.input, shared);
  return node.kind === 'join' && node.join === 'inner' ? node : undefined;
}

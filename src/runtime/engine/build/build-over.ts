// Picks the logic that does least work for a step with OVER or LIMIT.
import { ChainedOver, type Choice } from '../../../operators/over/chained-over.ts';
import { Limit } from '../../../operators/over/limit.ts';
import { type OverLogic, Partitions } from '../../../operators/over/partitions.ts';
import { carriedRanks } from '../../../operators/over/ranks.ts';
import { RunningOver } from '../../../operators/over/running-over.ts';
import { SlidingOver, type SlidingOverSpec } from '../../../operators/over/sliding-over.ts';
import { WholePartition } from '../../../operators/over/whole-partition.ts';
import { compileLayout, type KeyPart, partsOfKey } from '../../../planner/compile/generate-layout.ts';
import { compile, compileAs } from '../../../planner/compile/generate.ts';
import { builtinNameOf } from '../../../planner/compile/own-aggregates.ts';
import type { AggregateExpr, SortExpr } from '../../../planner/expr.ts';
import { type OverNode, type OverShape, shownRanksOf } from '../../../planner/plan.ts';
import { tupleCodec } from '../../../state/codec/tuple-codec.ts';
import type { State } from '../../../state/state.ts';
import { present } from '../../../support/errors.ts';
import { compareValues } from '../../../types/compare.ts';
import { boxer } from '../../../types/datum.ts';
import type { Field } from '../../../types/sql-type.ts';
import { buildAggregation } from './build-calls.ts';
import type { StepContext } from './step.ts';

/** These built-in aggregates give one of their input values as their result. */
const CHOICES = new Map<string | undefined, Choice['choose']>([
  ['MIN', (earlier, later) => (compareValues(later, earlier) < 0 ? later : earlier)],
  ['MAX', (earlier, later) => (compareValues(later, earlier) > 0 ? later : earlier)],
  ['FIRST_VALUE', (earlier) => earlier],
  ['LAST_VALUE', (_, later) => later],
]);

export function buildOver(node: OverNode, { state, output }: Pick<StepContext, 'state' | 'output'>): Partitions {
  const { input, partitionBy, orderBy, tieBreak = [], ties, fields } = node;
  const shown = shownRanksOf(node.shape);
  const inOrder = (keys: readonly SortExpr[]): KeyPart[] => keys.map((order) => ({ expr: order.key, order }));
  const isByContent = ties === 'by-content';
  const layout = compileLayout({
    fields: input.fields,
    key: partsOfKey(partitionBy),
    order: inOrder(orderBy),
    ties: isByContent ? inOrder(tieBreak) : [],
    hasSerial: !isByContent,
  });
  const results = tupleCodec(fields.slice(input.fields.length + shown.length));
  const spec = { layout, ties, results, shownRanks: shown.length, storedRanks: carriedRanks(shown).length };
  return new Partitions(spec, (partitions) => buildLogic(node, partitions, state), state, output);
}

function buildLogic(node: OverNode, partitions: Partitions, state: State): OverLogic {
  const { shape, calls, fields } = node;
  const ranks = carriedRanks(shownRanksOf(shape));
  switch (shape.kind) {
    case 'limit':
      return new Limit(shape, partitions, state);
    case 'top':
      return new ChainedOver({ ranks, calls: [], includesPeers: false, limit: shape.limit }, partitions);
    case 'whole':
      return new WholePartition(buildAggregation(calls, fields, false), partitions, state);
    case 'running': {
      const { includesPeers } = shape;
      const choices = calls.flatMap((call, i) => choiceOf(call, present(fields.at(i - calls.length))) ?? []);
      if (choices.length === calls.length)
        return new ChainedOver({ ranks, calls: choices, includesPeers, limit: undefined }, partitions);
      const canRewind = calls.every(
        ({ definition, orderBy }) => orderBy.length > 0 || ('retract' in definition && !definition.orderMatters),
      );
      const aggregation = buildAggregation(calls, fields, false);
      return new RunningOver({ ranks, aggregation, includesPeers, canRewind }, partitions, state);
    }
    case 'sliding':
      return new SlidingOver(slidingSpecOf(node, shape), partitions);
  }
}

function choiceOf(call: AggregateExpr, { name }: Field): Choice | undefined {
  const choose = call.distinct || call.orderBy.length > 0 ? undefined : CHOICES.get(builtinNameOf(call));
  if (!choose) return undefined;
  const value = compile(present(call.args[0]));
  const filter = call.filter && compile(call.filter);
  return { column: name, valueOf: filter ? (row) => (filter(row) === true ? value(row) : null) : value, choose };
}

function slidingSpecOf(
  { calls, fields, orderBy: [first] }: OverNode,
  { frame, shift }: OverShape & { kind: 'sliding' },
): SlidingOverSpec {
  const sortDatumOf = first && frame.unit === 'RANGE' ? compile(first.key) : undefined;
  const box = first && boxer(first.key.type);
  const { name, type } = present(fields.at(-1));
  return {
    frame,
    sortValueOf: (row) => box?.(sortDatumOf?.(row) ?? null) ?? null,
    isDescending: first?.descending ?? false,
    aggregation: buildAggregation(calls, fields, false),
    canSlide: !calls.some(({ distinct, definition }) => distinct && definition.orderMatters),
    shift: shift && { column: name, value: compileAs(shift[0], type), fallback: compileAs(shift[1], type) },
  };
}

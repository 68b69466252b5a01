// Builds the operators that depend on time.
import { Aggregation } from '../../../operators/aggregate/aggregation.ts';
import type { Fold } from '../../../operators/aggregate/folds.ts';
import { Slots } from '../../../operators/aggregate/slots.ts';
import type { Expiry } from '../../../operators/join/expiring-join.ts';
import type { Operator } from '../../../operators/operator.ts';
import { SessionAggregate } from '../../../operators/windows/session-aggregate.ts';
import { Timers } from '../../../operators/windows/timers.ts';
import { Watermark, type WatermarkSpec } from '../../../operators/windows/watermark.ts';
import { WindowAggregate } from '../../../operators/windows/window-aggregate.ts';
import { compileLayout, partsOfKey } from '../../../planner/compile/generate-layout.ts';
import { compile, compileRow } from '../../../planner/compile/generate.ts';
import { lastMoment, timeInMillis } from '../../../planner/compile/window-bounds.ts';
import type { Expr, TimeRole } from '../../../planner/expr.ts';
import {
  type AggregateNode,
  type JoinNode,
  nodesOf,
  type PlanNode,
  type SessionNode,
  type WatermarkNode,
} from '../../../planner/plan.ts';
import { dataCodec } from '../../../state/codec/tuple-codec.ts';
import { scoped } from '../../../state/state.ts';
import { MapView } from '../../../state/views/views.ts';
import { present } from '../../../support/errors.ts';
import { memoized } from '../../../support/memo.ts';
import { boxer, type Datum, rowUnboxer, type Tuple } from '../../../types/datum.ts';
import { NULL } from '../../../types/sql-type.ts';
import { epochMilliOf, Instant, wallClockAt } from '../../../types/temporal.ts';
import type { Row, Value } from '../../../types/value.ts';
import { addToBag, type Bag } from '../../../udafs/bag.ts';
import { buildAggregation, definedCall } from './build-calls.ts';
import { groupsSpecOf } from './build-groups.ts';
import type { StepContext } from './step.ts';

export function buildWatermark(
  node: WatermarkNode,
  { plan, state, output, watermarks, hasEnded }: StepContext,
): Operator {
  const box = boxer(node.watermark.type);
  const splitOf = compileRow(node.split);
  const watermark = new Watermark(
    {
      watermarkOf: compile(node.watermark) as WatermarkSpec['watermarkOf'],
      millisOf: (datum) => timeInMillis(box(datum)),
      splitOf: (row) => (node.split.length > 0 ? (splitOf(row) as [number, number]) : [0, 1]),
      idleMs: plan.settings.idleTimeoutMs,
      now: () => plan.processingTime.epochMilli ?? 0,
      hasEnded: () => hasEnded(node.table),
    },
    state,
    output,
  );
  watermarks.set(node, watermark);
  return watermark;
}

function timersFor(
  input: PlanNode,
  clock: TimeRole['clock'],
  { plan, state, watermarks, hasEnded, onLateRow }: StepContext,
): Timers {
  const below = nodesOf([input]);
  const ofEvents = (): number => Math.min(...below.flatMap((node) => watermarks.get(node)?.current ?? []));
  // The watermark is one millisecond behind, because more rows can still come in the current one.
  const ofProcessing = (): number =>
    below.every((node) => node.kind !== 'scan' || hasEnded(node.table))
      ? Infinity
      : (plan.processingTime.epochMilli ?? 0) - 1;
  return new Timers(
    { watermark: clock === 'event' ? ofEvents : ofProcessing, onLateRow, remembersTime: clock === 'event' },
    state,
  );
}

export function buildExpiries({ inputs, timeBounds = [] }: JoinNode, context: StepContext): (Expiry | undefined)[] {
  const timeIn = (input: PlanNode, index: number, offsetMs: number): ((row: Tuple) => number | null) => {
    const box = boxer(present(input.fields[index]).type);
    const { bound, isZoned = false } = present(input.fields[index]?.role);
    return (row) => {
      const value = box(row[index] ?? null);
      if (value === null) return null;
      const millis = timeInMillis(value);
      return bound ? epochMilliOf(lastMoment(millis, isZoned, context.plan.zone)) : millis + offsetMs;
    };
  };
  return timeBounds.map((bound, side) => {
    const [own, other] = [present(inputs[side]), present(inputs[1 - side])];
    return (
      bound && {
        lastMatchOf: timeIn(own, bound.ownTime, bound.slackMs),
        otherTimeOf: timeIn(other, bound.otherTime, 0),
        timers: timersFor(other, 'event', { ...context, state: scoped(context.state, `expiry${side}`) }),
      }
    );
  });
}

export function buildWindowAggregate(node: AggregateNode, endIndex: number, context: StepContext): Operator {
  const end = present(node.keys[endIndex]);
  const { clock, isZoned = false } = present(end.role);
  const box = boxer(end.type);
  const spec = {
    ...groupsSpecOf(node, [end, ...node.keys.toSpliced(endIndex, 1)]),
    endIndex,
    endOf: compile(end),
    closesAt: memoized((datum: Datum) =>
      epochMilliOf(lastMoment(timeInMillis(box(datum)), isZoned, context.plan.zone)),
    ),
  };
  return new WindowAggregate(spec, timersFor(node.input, clock, context), context.state, context.output);
}

export function buildSessions(
  { input, keys, time, gap, clock, calls, fields }: SessionNode,
  context: StepContext,
): Operator {
  const { plan, state, output } = context;
  const timeOf = compileValue(time);
  const isZoned = time.type.kind === 'TIMESTAMP_LTZ';
  const wallClock = (millis: number): Value =>
    isZoned ? plan.zone.toLocal(Instant.ofEpochMilli(millis)) : wallClockAt(millis);
  const unboxBounds = rowUnboxer(fields.slice(calls ? keys.length : input.fields.length));
  const spec = {
    layout: compileLayout({ fields: input.fields, key: partsOfKey(keys) }),
    timeOf: (row: Tuple) => timeInMillis(timeOf(row)),
    gap,
    boundsOf: (start: number, end: number) =>
      unboxBounds([wallClock(start), wallClock(end), isZoned ? Instant.ofEpochMilli(end - 1) : wallClockAt(end - 1)]),
    aggregation: calls ? buildAggregation(calls, fields, input.insertOnly) : collectingRows(),
    givesRows: !calls,
  };
  return new SessionAggregate(spec, clock && timersFor(input, clock, context), state, output);
}

function compileValue(expr: Expr): (row: Tuple) => Value {
  const datumOf = compile(expr);
  const box = boxer(expr.type);
  return (row) => box(datumOf(row));
}

/** Gives an aggregation that collects a session's rows, for a query that wants the rows themselves. */
function collectingRows(): Aggregation {
  const slots = new Slots();
  const fold: Fold = {
    create: () => new MapView(),
    apply: (rows, row, weight) => void addToBag(rows as Bag<Row>, row, weight),
    result: (rows) => [...(rows as Bag<Row>)].flatMap(([row, copies]) => Array<Row>(copies).fill(row)),
  };
  const call = { ...definedCall(fold, NULL, slots), column: '', isUndoable: true, orderMatters: false };
  return new Aggregation({
    calls: [call],
    slots,
    program: (accumulators, row, weight) => call.aggregator.add(accumulators, row as never, weight),
    narrow: (row) => row,
    results: dataCodec(),
  });
}

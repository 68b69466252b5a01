// The operators that deal in time.
import type { AggregateCall } from '../../../operators/aggregate/fold-row.ts';
import type { Expiry } from '../../../operators/join/expiring-join.ts';
import type { Operator } from '../../../operators/operator.ts';
import { Output } from '../../../operators/output.ts';
import { SessionAggregate } from '../../../operators/windows/session-aggregate.ts';
import { Timers } from '../../../operators/windows/timers.ts';
import { Watermark } from '../../../operators/windows/watermark.ts';
import { WindowAggregate } from '../../../operators/windows/window-aggregate.ts';
import { evaluator } from '../../../planner/compile/evaluate.ts';
import { lastMoment, timeInMillis } from '../../../planner/compile/window-bounds.ts';
import type { Expr, TimeRole } from '../../../planner/expr.ts';
import {
  type AggregateNode,
  type JobPlan,
  type JoinNode,
  nodesOf,
  type PlanNode,
  type SessionNode,
  type Table,
  type WatermarkNode,
} from '../../../planner/plan.ts';
import { scoped, type State } from '../../../state/state.ts';
import { MapView } from '../../../state/views/views.ts';
import { present } from '../../../support/errors.ts';
import { epochMilliOf, Instant, wallClockAt } from '../../../types/temporal.ts';
import type { Row, Value } from '../../../types/value.ts';
import { addToBag, type Bag } from '../../../udafs/bag.ts';
import { buildCalls } from './build-calls.ts';

/** What one step gets from the dataflow around it. */
export interface StepContext {
  readonly plan: JobPlan;
  readonly state: State;
  readonly output: Output;
  readonly watermarks: Map<PlanNode, Watermark>;
  readonly hasEnded: (source: Table) => boolean;
  readonly onLateRow: () => void;
}

export function compileRow(exprs: readonly Expr[]): (row: Row) => Row {
  const evaluators = exprs.map(evaluator);
  const [only, second] = evaluators;
  if (only && !second) return (row) => [only(row)];
  return (row) => {
    const values = new Array<Value>(evaluators.length);
    let at = 0;
    for (const evaluate of evaluators) values[at++] = evaluate(row);
    return values;
  };
}

export function buildWatermark(
  node: WatermarkNode,
  { plan, state, output, watermarks, hasEnded }: StepContext,
): Operator {
  const [valueOf, splitOf] = [evaluator(node.watermark), compileRow(node.split)];
  const watermark = new Watermark(
    {
      watermarkOf(row) {
        const value = valueOf(row);
        return value === null ? null : timeInMillis(value);
      },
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
  // More rows can come in this same millisecond.
  const ofProcessing = (): number =>
    below.every((node) => node.kind !== 'scan' || hasEnded(node.table))
      ? Infinity
      : (plan.processingTime.epochMilli ?? 0) - 1;
  return new Timers({ watermark: clock === 'event' ? ofEvents : ofProcessing, onLateRow }, state, clock === 'event');
}

export function buildExpiries({ inputs, timeBounds = [] }: JoinNode, context: StepContext): (Expiry | undefined)[] {
  const timeIn = (input: PlanNode, index: number, offsetMs: number): ((row: Row) => number | null) => {
    const { bound, isZoned = false } = present(input.fields[index]?.role);
    return (row) => {
      const value = row[index] ?? null;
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

export function buildWindowAggregate(
  { keys, calls, fields, input }: AggregateNode,
  endIndex: number,
  context: StepContext,
): Operator {
  const { clock, isZoned = false } = present(keys[endIndex]?.role);
  const closesAt = (key: Row): number =>
    epochMilliOf(lastMoment(timeInMillis(key[endIndex] ?? null), isZoned, context.plan.zone));
  return new WindowAggregate(
    { keyOf: compileRow(keys), closesAt, calls: buildCalls(calls, fields, true) },
    timersFor(input, clock, context),
    context.state,
    context.output,
  );
}

export function buildSessions(
  { input, keys, time, gap, clock, calls, fields }: SessionNode,
  context: StepContext,
): Operator {
  const { plan, state, output } = context;
  const timeOf = evaluator(time);
  const isZoned = time.type.kind === 'TIMESTAMP_LTZ';
  const wallClock = (millis: number): Row[number] =>
    isZoned ? plan.zone.toLocal(Instant.ofEpochMilli(millis)) : wallClockAt(millis);
  const spec = {
    keyOf: compileRow(keys),
    timeOf: (row: Row) => timeInMillis(timeOf(row)),
    gap,
    boundsOf: (start: number, end: number): Row => [
      wallClock(start),
      wallClock(end),
      isZoned ? Instant.ofEpochMilli(end - 1) : wallClockAt(end - 1),
    ],
    calls: calls ? buildCalls(calls, fields, input.insertOnly) : [COLLECT_ROWS],
  };
  const rowsOutput = calls ? output : new SessionRows(output, keys.length);
  return new SessionAggregate(spec, clock && timersFor(input, clock, context), state, rowsOutput);
}

/** Takes a session that ends in the array of its rows, and gives each of them with the session's bounds. */
class SessionRows extends Output {
  constructor(
    private readonly target: Output,
    private readonly keyCount: number,
  ) {
    super(target.report);
  }

  override shouldPause(): boolean {
    return this.target.shouldPause();
  }

  override add(session: Row | undefined, weight: number): void {
    if (!session) return;
    const bounds = session.slice(this.keyCount, -1);
    for (const row of session.at(-1) as Row[]) this.target.add(row.concat(bounds), weight);
  }
}

/** For a query that wants a session's rows themselves. */
const COLLECT_ROWS: AggregateCall = {
  column: '',
  argumentsOf: (row) => row,
  isUndoable: true,
  orderMatters: false,
  choose: undefined,
  fold: {
    create: () => new MapView(),
    apply: (rows, row, weight) => void addToBag(rows as Bag<Row>, row, weight),
    result: (rows) => [...(rows as Bag<Row>)].flatMap(([row, copies]) => Array<Row>(copies).fill(row)),
  },
};

// TUMBLE, HOP, CUMULATE and SESSION: each adds window_start, window_end and window_time to a row.
import type { Call, Expression, WindowKind } from '../sql/ast.ts';
import { expressionsIn } from '../sql/build.ts';
import { DataError, JobError, present } from '../support/errors.ts';
import { arrayOf, describeShape, isTimestamp, notNull, rowOf, temporal } from '../types/sql-type.ts';
import { epochMilliOf, Instant, type LocalDateTime, wallClockAt } from '../types/temporal.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Row, Value } from '../types/value.ts';
import { Binder } from './binder.ts';
import { call, column, type Expr, type PlanField } from './expr.ts';
import { lateral, refuseVolatile, withoutRoles } from './nodes.ts';
import type { PlanNode } from './plan.ts';
import type { Planning } from './planning.ts';
import type { Scope } from './scope.ts';

export interface WindowCall {
  readonly window: WindowKind;
  readonly time: Expression;
  readonly intervals: readonly Expression[];
  readonly partitionBy: readonly Expression[];
  readonly at: number;
}

const MAX_WINDOWS_PER_ROW = 100_000;

const USAGE: Readonly<Record<WindowKind, readonly [least: number, most: number, names: string]>> = {
  TUMBLE: [1, 2, 'a size and an optional offset'],
  HOP: [2, 3, 'a slide, a size and an optional offset'],
  CUMULATE: [2, 3, 'a step, a size and an optional offset'],
  SESSION: [1, 1, 'a gap'],
};

export function planWindow(scope: Scope, { window, at, ...given }: WindowCall, planning: Planning): PlanNode {
  const input = scope.node;
  const binder = new Binder(planning, scope);
  const time = binder.bindScalar(given.time, window);
  if (!isTimestamp(time.type))
    throw new JobError(
      `A window needs a TIMESTAMP or TIMESTAMP_LTZ, but this is ${describeShape(time.type)}.`,
      given.time.at,
    );
  const [least, most, names] = USAGE[window];
  const lengths = given.intervals.map((interval) => millisOf(binder.bindScalar(interval, window), interval.at));
  if (lengths.length < least || lengths.length > most || lengths.slice(0, least).some((length) => length <= 0)) {
    throw new JobError(`${window} takes ${names}. Only an offset may be zero or negative.`, at);
  }
  planning.hasProcessingWindows ||= time.role?.clock === 'processing';
  const clock = input.insertOnly && !time.role?.bound ? time.role?.clock : undefined;
  const isZoned = time.type.kind === 'TIMESTAMP_LTZ';
  const bounds: PlanField[] = [
    { name: 'window_start', type: notNull(temporal('TIMESTAMP', 3)), role: clock && { clock, bound: 'start' } },
    { name: 'window_end', type: notNull(temporal('TIMESTAMP', 3)), role: clock && { clock, bound: 'end', isZoned } },
    { name: 'window_time', type: notNull(temporal(time.type.kind, 3)), role: clock && { clock } },
  ];
  if (window === 'SESSION') {
    const keys = given.partitionBy.map((key) => binder.bindScalar(key, 'PARTITION BY'));
    if (!input.insertOnly) refuseVolatile([time, ...keys], 'a window');
    const fields = [...withoutRoles(input.fields), ...bounds];
    return {
      kind: 'session',
      input,
      keys,
      time,
      gap: present(lengths[0]),
      clock,
      calls: undefined,
      fields,
      insertOnly: clock !== undefined,
      uniqueKey: input.uniqueKey,
    };
  }
  const spansOf = assigner(window, lengths, at);
  const { zone } = planning;
  const windowsOf = (value: Value): Row[] => {
    const millis = timeInMillis(value instanceof Instant ? zone.toLocal(value) : value);
    return spansOf(millis).map(([start, end]) => [
      wallClockAt(start),
      wallClockAt(end),
      lastMoment(end, isZoned, zone),
    ]);
  };
  const rows = call(`${window}[${lengths.join()} ms]`, [time], {
    type: arrayOf(rowOf(bounds)),
    compile:
      ([value]) =>
      (row) =>
        windowsOf(value?.(row) ?? null),
  });
  return { ...lateral(input, rows, bounds), uniqueKey: window === 'TUMBLE' ? input.uniqueKey : undefined };
}

export function timeInMillis(value: Value): number {
  if (value === null) throw new DataError('its time is NULL, so it is in no window');
  return epochMilliOf(value as LocalDateTime | Instant);
}

/** window_time, for a window that ends at `end` on the wall clock. */
export function lastMoment(end: number, isZoned: boolean, zone: TimeZone): LocalDateTime | Instant {
  if (!isZoned) return wallClockAt(end - 1);
  // When the clocks go back, a window's last hour comes twice, and the window has to wait for the second.
  const moments = [
    epochMilliOf(zone.toInstant(wallClockAt(end))) - 1,
    epochMilliOf(zone.toInstant(wallClockAt(end - 1))),
  ];
  const later = Math.max(...moments) + 3_600_000;
  return Instant.ofEpochMilli(
    epochMilliOf(zone.toLocal(Instant.ofEpochMilli(later))) === end - 1 ? later : present(moments[0]),
  );
}

function millisOf(interval: Expr, at: number): number {
  if (interval.kind === 'constant' && interval.type.kind === 'INTERVAL_MILLIS' && interval.value !== null)
    return interval.value as number;
  throw new JobError("This must be a constant interval of days or less, such as INTERVAL '10' MINUTE.", at);
}

/** Gives the start and end of each window that holds a time. */
function assigner(
  window: WindowKind,
  lengths: readonly number[],
  at: number,
): (time: number) => (readonly [number, number])[] {
  const [step = 1, size = 1, offset = 0] = window === 'TUMBLE' ? [lengths[0], ...lengths] : lengths;
  if (window === 'CUMULATE' && size % step !== 0)
    throw new JobError('The size of CUMULATE must be a multiple of its step.', at);
  if (size / step > MAX_WINDOWS_PER_ROW)
    throw new JobError(`A row would be in more than the limit of ${MAX_WINDOWS_PER_ROW} windows.`, at);
  const floor = (time: number, unit: number): number => Math.floor((time - offset) / unit) * unit + offset;
  return (time) => {
    const spans: (readonly [number, number])[] = [];
    if (window === 'CUMULATE')
      for (let end = floor(time, step) + step; end <= floor(time, size) + size; end += step)
        spans.push([floor(time, size), end]);
    else for (let start = floor(time, step); start > time - size; start -= step) spans.push([start, start + size]);
    return spans;
  };
}

export interface GroupWindow {
  readonly scope: Scope;
  /** GROUP BY without the window. */
  readonly otherKeys: readonly Expression[];
  readonly bounds: readonly Expr[];
  /** TUMBLE_START and its kin. */
  readonly planned: ReadonlyMap<Expression, Expr>;
}

/** The older form, GROUP BY TUMBLE(time, size), if `keys` has it. */
export function planGroupWindow(
  scope: Scope,
  keys: readonly Expression[],
  outputs: readonly (Expression | undefined)[],
  planning: Planning,
): GroupWindow | undefined {
  const found = keys.find((key): key is Call => key.kind === 'call' && /^(TUMBLE|HOP|SESSION)$/i.test(key.name));
  if (!found) return undefined;
  const window = found.name.toUpperCase() as WindowKind;
  const [time = found, ...intervals] = found.args;
  const otherKeys = keys.filter((key) => key !== found);
  const node = planWindow(scope, { window, time, intervals, partitionBy: otherKeys, at: found.at }, planning);
  const bounds = node.fields.map((field, i) => column(i, field)).slice(-3);
  const binder = new Binder(planning, scope);
  const signature = ({ args }: Call): string => args.map((arg) => binder.bind(arg).id).join();
  const planned = new Map<Expression, Expr>();
  for (const part of expressionsIn(outputs).filter((expression) => expression.kind === 'call')) {
    const bound =
      bounds[
        Math.min(
          ['START', 'END', 'ROWTIME', 'PROCTIME'].findIndex(
            (suffix) => part.name.toUpperCase() === `${window}_${suffix}`,
          ),
          2,
        )
      ];
    if (bound && signature(part) === signature(found)) planned.set(part, bound);
  }
  return { scope: scope.on(node), otherKeys, bounds, planned };
}

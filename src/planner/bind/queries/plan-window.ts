// TUMBLE, HOP, CUMULATE and SESSION: each adds window_start, window_end and window_time to a row.
import type { Call, Expression, WindowKind } from '../../../sql/ast.ts';
import { expressionsIn } from '../../../sql/build.ts';
import { JobError, present } from '../../../support/errors.ts';
import { arrayOf, describeShape, isTimestamp, notNull, rowOf, temporal } from '../../../types/sql-type.ts';
import type { Callee } from '../../compile/callee.ts';
import { stepSizeAndOffset } from '../../compile/window-bounds.ts';
import { column, type Expr, linkedCall, type PlanField } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import { Binder } from '../expressions/binder.ts';
import type { Scope } from '../expressions/scope.ts';
import type { Planning } from '../planning.ts';
import { lateral, refuseVolatile, withoutRoles } from './nodes.ts';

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
  const [step, size] = stepSizeAndOffset(window, lengths);
  if (window === 'CUMULATE' && size % step !== 0)
    throw new JobError('The size of CUMULATE must be a multiple of its step.', at);
  if (size / step > MAX_WINDOWS_PER_ROW)
    throw new JobError(`A row would be in more than the limit of ${MAX_WINDOWS_PER_ROW} windows.`, at);
  const callee: Callee = { kind: 'windows', window, lengths, isZoned };
  const rows = linkedCall(`${window}[${lengths.join()} ms]`, [time], arrayOf(rowOf(bounds)), callee, planning);
  return { ...lateral(input, rows, bounds), uniqueKey: window === 'TUMBLE' ? input.uniqueKey : undefined };
}

function millisOf(interval: Expr, at: number): number {
  if (interval.kind === 'constant' && interval.type.kind === 'INTERVAL_MILLIS' && interval.value !== null)
    return interval.value as number;
  throw new JobError("This must be a constant interval of days or less, such as INTERVAL '10' MINUTE.", at);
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

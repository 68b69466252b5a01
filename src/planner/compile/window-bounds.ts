// Which windows hold a time.
import type { WindowKind } from '../../sql/ast.ts';
import { DataError, present } from '../../support/errors.ts';
import { epochMilliOf, Instant, LocalDateTime, wallClockAt } from '../../types/temporal.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Row, Value } from '../../types/value.ts';

/** Gives window_start, window_end and window_time of each. `lengths` are the call's intervals in milliseconds. */
export function windowAssigner(
  window: WindowKind,
  lengths: readonly number[],
  isZoned: boolean,
  zone: TimeZone,
): (time: Value) => Row[] {
  const [step, size, offset] = stepSizeAndOffset(window, lengths);
  const floor = (time: number, unit: number): number => Math.floor((time - offset) / unit) * unit + offset;
  const windowsOf = (time: number): Row[] => {
    const windows: Row[] = [];
    const add = (start: number, end: number): void =>
      void windows.push([wallClockAt(start), wallClockAt(end), lastMoment(end, isZoned, zone)]);
    if (window === 'CUMULATE')
      for (let end = floor(time, step) + step; end <= floor(time, size) + size; end += step)
        add(floor(time, size), end);
    else for (let start = floor(time, step); start > time - size; start -= step) add(start, start + size);
    return windows;
  };
  // Rows come roughly in order, and the windows change only where one starts or ends.
  let last: { readonly start: number; readonly end: number; readonly windows: Row[] } | undefined;
  return (value) => {
    const time = timeInMillis(value instanceof Instant ? zone.toLocal(value) : value);
    const [start, end] = [floor(time, step), floor(time - size, step)];
    if (last?.start !== start || last.end !== end) last = { start, end, windows: windowsOf(time) };
    return last.windows;
  };
}

export function stepSizeAndOffset(window: WindowKind, lengths: readonly number[]): [number, number, number] {
  const [step = 1, size = 1, offset = 0] = window === 'TUMBLE' ? [lengths[0], ...lengths] : lengths;
  return [step, size, offset];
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

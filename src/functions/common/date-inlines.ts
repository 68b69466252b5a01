// Dates and times on datums, for both dialects. NaN hands a call over to its `compute`.
import { boxer, type Datum, dayOf, monthOf, packDate, unboxer, unitOf, yearOf } from '../../types/datum.ts';
import { dateOfEpochDay, epochDayOf } from '../../types/epoch-days.ts';
import { type Exact, highPart, lowPart, MOST_SAFE } from '../../types/exact.ts';
import { isTimestamp, type SqlType } from '../../types/sql-type.ts';
import { daysInMonth, LocalDate, SECONDS_PER_DAY } from '../../types/temporal.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Value } from '../../types/value.ts';
import { calling, type Inline, type Inliner, type SiteInliner } from '../implementation.ts';
import { SAFE } from './inlines.ts';

const ON_NUMBERS = { needsNumbers: true, range: SAFE } as const;
/** Every month has these days. */
const SHORTEST_MONTH = 28;
const MOST_REMEMBERED = 4096;

/** Each takes the seconds of a wall clock, which are its packed date times 86,400 and its time of day. */
const FIELDS: Readonly<Record<string, (seconds: number) => number>> = {
  YEAR: (seconds) => yearOf(dateIn(seconds)),
  QUARTER: (seconds) => Math.ceil(monthOf(dateIn(seconds)) / 3),
  MONTH: (seconds) => monthOf(dateIn(seconds)),
  DAY: (seconds) => dayOf(dateIn(seconds)),
  HOUR: (seconds) => Math.floor(lowPart(seconds, SECONDS_PER_DAY) / 3600),
  MINUTE: (seconds) => Math.floor(lowPart(seconds, 3600) / 60),
  SECOND: (seconds) => lowPart(seconds, 60),
};

function dateIn(seconds: number): number {
  return Math.floor(seconds / SECONDS_PER_DAY);
}

/** Gives the function from a datum to the seconds of its wall clock. */
function wallClockReader(type: SqlType | undefined, zone: TimeZone): ((datum: Exact) => number) | undefined {
  if (type?.kind === 'DATE') return (date) => (date as number) * SECONDS_PER_DAY;
  if (!type || !isTimestamp(type)) return undefined;
  const unit = unitOf(type);
  if (type.kind === 'TIMESTAMP') return (timestamp) => highPart(timestamp, unit);
  return (moment) => {
    const epochSecond = highPart(moment, unit);
    const local = epochSecond + zone.offsetAt(epochSecond);
    const epochDay = dateIn(local);
    return local + (dateOfEpochDay(epochDay) - epochDay) * SECONDS_PER_DAY;
  };
}

/** Reads a field of the call's last argument. */
export function field(unit: string): SiteInliner {
  return (types, _, site) => {
    const read = wallClockReader(types.at(-1), site.zone);
    const pick = Object.hasOwn(FIELDS, unit) ? FIELDS[unit] : undefined;
    if (!read || !pick) return undefined;
    const compute = (datum: Exact): number => pick(read(datum));
    return { code: (args, constant) => `${constant(compute)}(${args.at(-1)})` };
  };
}

/**
 * For a call that has one time among constants, and gives one result for all times within the same `seconds` of the wall
 * clock. A table has far fewer days than rows, so this remembers what `compute` gave.
 */
export function oncePer(seconds: number | undefined): SiteInliner {
  return (types, returns, { constants, zone, compute }) => {
    const at = constants.indexOf(undefined);
    const type = types[at];
    const read = wallClockReader(type, zone);
    if (!seconds || !type || !read || constants.lastIndexOf(undefined) !== at) return undefined;
    const box = boxer(type);
    const unbox = unboxer(returns);
    const results = new Map<number | null, Datum>();
    const remembered = (datum: Exact | null): Datum => {
      const period = datum === null ? null : Math.floor(read(datum) / seconds);
      const known = results.get(period);
      if (known !== undefined) return known;
      const result = unbox((compute as (...args: (Value | undefined)[]) => Value)(...constants.with(at, box(datum))));
      if (results.size === MOST_REMEMBERED) results.clear();
      results.set(period, result);
      return result;
    };
    return { code: (args, constant) => `${constant(remembered)}(${args[at]})` };
  };
}

/** From a moment to its DATE or TIMESTAMP on the wall clock. MySQL's zero is the moment 0. */
export const wallClockCast: SiteInliner = ([from], to, { zone }) => {
  const read = wallClockReader(from, zone);
  if (from?.kind !== 'TIMESTAMP_LTZ' || !read) return undefined;
  if (to.kind === 'DATE') return calling((moment: number) => (moment === 0 ? NaN : dateIn(read(moment))), ON_NUMBERS);
  const unit = unitOf(from);
  if (to.kind !== 'TIMESTAMP' || to.precision < from.precision || unitOf(to) !== unit) return undefined;
  return calling((moment: number) => (moment === 0 ? NaN : read(moment) * unit + lowPart(moment, unit)), ON_NUMBERS);
};

/** Gives the seconds since 1970 in UTC, as `TimeZone.toInstant` has them. */
export const epochSecond: SiteInliner = ([type], _, { zone }) => {
  const read = wallClockReader(type, zone);
  if (!type || !read) return undefined;
  const unit = unitOf(type);
  if (type.kind === 'TIMESTAMP_LTZ') return calling((moment: Exact) => highPart(moment, unit));
  const compute = (datum: Exact): number => {
    const seconds = read(datum);
    const date = dateIn(seconds);
    return isReal(date) ? zone.epochSecondOf(seconds + (epochDayOf(date) - date) * SECONDS_PER_DAY) : NaN;
  };
  return calling(compute, { range: SAFE });
};

/** Gives the microseconds since midnight on the wall clock. */
export const microOfDay: SiteInliner = ([type], _, { zone }) => {
  const read = wallClockReader(type, zone);
  if (!type || !read || unitOf(type) !== 1e6) return undefined;
  const compute = (datum: number): number =>
    datum === 0 ? NaN : lowPart(read(datum), SECONDS_PER_DAY) * 1e6 + lowPart(datum, 1e6);
  return calling(compute, ON_NUMBERS);
};

/** For a function that gives its argument unless that is a zero or has one for its month or its day. */
export const unlessZeros: SiteInliner = ([type], returns, { zone }) => {
  const read = wallClockReader(type, zone);
  if (!type || !read || type.kind !== returns.kind || unitOf(type) !== unitOf(returns)) return undefined;
  if (type.kind === 'TIMESTAMP_LTZ') return { ...ON_NUMBERS, code: ([a]) => `${a} === 0 ? NaN : ${a}` };
  return calling((datum: number) => (isReal(dateIn(read(datum))) ? datum : NaN), ON_NUMBERS);
};

function isReal(date: number): boolean {
  const month = monthOf(date);
  const day = dayOf(date);
  return month > 0 && day > 0 && (day <= SHORTEST_MONTH || day <= daysInMonth(yearOf(date), month));
}

function plusDays(date: number, days: number): number {
  if (!isReal(date)) return NaN;
  const day = dayOf(date) + days;
  if (days === 0 || (day >= 1 && day <= SHORTEST_MONTH)) return date + days;
  return dateOfEpochDay(epochDayOf(date) + days);
}

function plusMonths(date: number, months: number): number {
  if (!isReal(date)) return NaN;
  const { year, month, day } = new LocalDate(yearOf(date), monthOf(date), dayOf(date)).plusMonths(months);
  return packDate(year, month, day);
}

/** The call's other argument is a constant that `compute` knows, and may be a bigint. */
function ofFirst(compute: (datum: number) => number): Inline {
  return { range: SAFE, code: ([a], constant) => `typeof ${a} === 'number' ? ${constant(compute)}(${a}) : NaN` };
}

/** Moves the first argument by a constant. The safe range of a TIMESTAMP lies well within every dialect's calendar. */
export function shiftedByMicros(micros: number): Inliner {
  return ([type], returns) => {
    if (type?.kind !== returns.kind || !Number.isInteger(micros) || Math.abs(micros) > MOST_SAFE / 2) return undefined;
    const day = SECONDS_PER_DAY * 1e6;
    if (type.kind === 'DATE') return ofFirst((date) => plusDays(date, Math.trunc(micros / day)));
    if (!isTimestamp(type) || unitOf(type) !== 1e6 || unitOf(returns) !== 1e6) return undefined;
    if (type.kind === 'TIMESTAMP_LTZ') return ofFirst((moment) => moment + micros);
    return ofFirst((timestamp) => {
      const time = lowPart(timestamp, day) + micros;
      return plusDays(highPart(timestamp, day), highPart(time, day)) * day + lowPart(time, day);
    });
  };
}

export function shiftedByMonths(months: number): Inliner {
  return ([type], returns) => {
    if (type?.kind !== returns.kind || !Number.isInteger(months)) return undefined;
    if (type.kind === 'DATE') return ofFirst((date) => plusMonths(date, months));
    if (type.kind !== 'TIMESTAMP' || unitOf(type) !== unitOf(returns)) return undefined;
    const day = SECONDS_PER_DAY * unitOf(type);
    return ofFirst((timestamp) => plusMonths(highPart(timestamp, day), months) * day + lowPart(timestamp, day));
  };
}

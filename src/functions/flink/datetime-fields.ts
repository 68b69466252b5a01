// The parts of a date or time: reading one, and rounding to one.
import { DataError } from '../../support/errors.ts';
import { isInterval, type SqlType } from '../../types/sql-type.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime, SECONDS_PER_DAY } from '../../types/temporal.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Value } from '../../types/value.ts';
import { type Form, likeArgument, prepared, text } from '../builtin.ts';
import * as inlines from '../common/date-inlines.ts';
import { type Datetime, datetime, plusMillis, plusMonths } from '../common/datetime-arithmetic.ts';
import type { Traits, TypedCall } from '../declaration.ts';
import { firstOf, type SiteInliner } from '../implementation.ts';

export const MONTHS_IN: Readonly<Record<string, number>> = {
  MILLENNIUM: 12_000,
  CENTURY: 1200,
  DECADE: 120,
  YEAR: 12,
  QUARTER: 3,
  MONTH: 1,
};
export const MILLIS_IN: Readonly<Record<string, number>> = {
  WEEK: 604_800_000,
  DAY: 86_400_000,
  HOUR: 3_600_000,
  MINUTE: 60_000,
  SECOND: 1000,
  MILLISECOND: 1,
};

const EPOCH_DATE = LocalDate.ofEpochDay(0);

export function wallClockOf(value: Datetime, zone: TimeZone): LocalDateTime {
  if (value instanceof Instant) return zone.toLocal(value);
  if (value instanceof LocalTime) return new LocalDateTime(EPOCH_DATE, value);
  return value instanceof LocalDate ? new LocalDateTime(value) : value;
}

/** Monday is 1. */
export function isoWeekday({ epochDay }: LocalDate): number {
  return ((((epochDay + 3) % 7) + 7) % 7) + 1;
}

export function dayOfYear(date: LocalDate): number {
  return date.epochDay - new LocalDate(date.year, 1, 1).epochDay + 1;
}

/** A week belongs to the year of its Thursday. */
function thursdayOf(date: LocalDate): LocalDate {
  return LocalDate.ofEpochDay(date.epochDay + 4 - isoWeekday(date));
}

const DATE_FIELDS: Readonly<Record<string, (date: LocalDate) => number>> = {
  MILLENNIUM: ({ year }) => Math.ceil(year / 1000),
  CENTURY: ({ year }) => Math.ceil(year / 100),
  DECADE: ({ year }) => Math.floor(year / 10),
  YEAR: ({ year }) => year,
  ISOYEAR: (date) => thursdayOf(date).year,
  QUARTER: ({ month }) => Math.ceil(month / 3),
  MONTH: ({ month }) => month,
  WEEK: (date) => Math.ceil(dayOfYear(thursdayOf(date)) / 7),
  DAY: ({ day }) => day,
  DOY: dayOfYear,
  DOW: (date) => (isoWeekday(date) % 7) + 1,
  ISODOW: isoWeekday,
};

const TIME_FIELDS: Readonly<Record<string, (time: LocalTime) => number>> = {
  HOUR: ({ hour }) => hour,
  MINUTE: ({ minute }) => minute,
  SECOND: ({ second }) => second,
  MILLISECOND: ({ nano }) => Math.floor(nano / 1e6),
  MICROSECOND: ({ nano }) => Math.floor(nano / 1e3),
  NANOSECOND: ({ nano }) => nano,
};

/** How many of each unit of an interval make the next. */
const WRAPS_AT: Readonly<Record<string, number>> = { MONTH: 12, HOUR: 24, MINUTE: 60, SECOND: 60, MILLISECOND: 1000 };

/** A field that counts days fails for a date that is not of the calendar. */
export function traitsOfField(unit: string): Traits {
  return { isTotal: !/^(ISOYEAR|WEEK|DOY|(ISO)?DOW|EPOCH)$/.test(unit), ignoresTimeOfDay: unit in DATE_FIELDS };
}

export function inlineField(unit: string): SiteInliner {
  return firstOf(inlines.field(unit), inlines.oncePer(unit in DATE_FIELDS ? SECONDS_PER_DAY : undefined));
}

/** Gives the seconds of the wall clock for which FLOOR stays the same, where that is at least a minute. */
function resolutionOfFloor(unit: Value | undefined): number | undefined {
  if (typeof unit !== 'string') return undefined;
  const seconds = unit in MONTHS_IN ? SECONDS_PER_DAY : (MILLIS_IN[unit] ?? 0) / 1000;
  return seconds >= 60 ? Math.min(seconds, SECONDS_PER_DAY) : undefined;
}

export function traitsOfFloor({ constants: [, unit] }: TypedCall): Traits {
  return { ignoresTimeOfDay: resolutionOfFloor(unit) === SECONDS_PER_DAY };
}

/** Throws DataError where the type has no such field. */
export function fieldReader(unit: string, type: SqlType, zone: TimeZone): (value: Value) => number {
  const size = (type.kind === 'INTERVAL_MONTHS' ? MONTHS_IN : MILLIS_IN)[unit];
  const [ofDate, ofTime] = [DATE_FIELDS[unit], TIME_FIELDS[unit]];
  if (isInterval(type)) {
    if (size) return (value) => (Math.trunc((value as number) / size) % (WRAPS_AT[unit] ?? Infinity)) + 0;
  } else if (ofTime) {
    return (value) => ofTime(wallClockOf(value as Datetime, zone).time);
  } else if (ofDate && type.kind !== 'TIME') {
    return (value) => ofDate(wallClockOf(value as Datetime, zone).date);
  } else if (unit === 'EPOCH') {
    return (value) => (value instanceof Instant ? value : wallClockOf(value as Datetime, zone)).epochSecond;
  }
  throw new DataError(`this type has no field ${unit}`);
}

function floorTo(unit: string, value: LocalDateTime): LocalDateTime {
  const [months, millis] = [MONTHS_IN[unit], MILLIS_IN[unit] ?? 1];
  const { date, time } = value;
  if (months) {
    const start =
      date.year * 12 + date.month - 1 - ((date.year * 12 + date.month - 1 - (months > 120 ? 12 : 0)) % months);
    return new LocalDateTime(new LocalDate(Math.floor(start / 12), (start % 12) + 1, 1));
  }
  if (unit === 'WEEK') return new LocalDateTime(LocalDate.ofEpochDay(date.epochDay - (isoWeekday(date) % 7)));
  if (unit === 'MILLISECOND') return new LocalDateTime(date, time.truncated(3));
  return new LocalDateTime(
    date,
    new LocalTime(time.secondOfDay - (time.secondOfDay % Math.min(millis / 1000, SECONDS_PER_DAY))),
  );
}

function ceilTo(unit: string, value: LocalDateTime, zone: TimeZone): LocalDateTime {
  const floor = floorTo(unit, value);
  const months = MONTHS_IN[unit];
  if (floor.compare(value) === 0) return floor;
  return (months ? plusMonths(floor, months, zone) : plusMillis(floor, MILLIS_IN[unit] ?? 0)) as LocalDateTime;
}

/** FLOOR or CEIL of a date or time TO a unit. */
export function datetimeRounding(rounding: 'floor' | 'ceiling'): Form {
  const inline: SiteInliner = (types, returns, site) =>
    inlines.oncePer(rounding === 'floor' ? resolutionOfFloor(site.constants[1]) : undefined)(types, returns, site);
  return prepared(
    [datetime, text],
    likeArgument(0),
    ({ constants, zone }) => {
      const unit = constants[1] as string;
      if (!(MONTHS_IN[unit] ?? MILLIS_IN[unit])) throw new DataError(`a time cannot be rounded to ${unit}`);
      return (value) => {
        const rounded = (rounding === 'floor' ? floorTo : ceilTo)(unit, wallClockOf(value, zone), zone);
        if (value instanceof Instant) return zone.toInstant(rounded);
        return value instanceof LocalDate ? rounded.date : value instanceof LocalTime ? rounded.time : rounded;
      };
    },
    inline,
  );
}

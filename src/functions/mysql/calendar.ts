// Weeks, and the patterns of DATE_FORMAT.
import { DataError } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { LocalDate, pad, SECONDS_PER_DAY, type LocalDateTime } from '../../types/temporal.ts';
import type { Value } from '../../types/value.ts';
import type { CalendarNames, Session } from './session.ts';
import { dayNumberOf } from './temporals.ts';

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const DAYS = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');
const ENGLISH: CalendarNames = {
  months: MONTHS,
  shortMonths: MONTHS.map((name) => name.slice(0, 3)),
  weekdays: DAYS,
  shortWeekdays: DAYS.map((name) => name.slice(0, 3)),
};
const ASKS_WEEKDAY = /^(%[^]|[^%])*%[aWw]/;
const ASKS_DAY_OF_YEAR = /^(%[^]|[^%])*%j/;
/** These are the bits of a week's mode. */
const STARTS_ON_MONDAY = 1;
const HAS_NO_WEEK_ZERO = 2;
const OTHER_FIRST_WEEK = 4;

/** Returns 1 for a Monday, and 7 for a Sunday. */
export function weekdayOf(date: LocalDate): number {
  return ((((dayNumberOf(date) + 5) % 7) + 7) % 7) + 1;
}

export function dayOfYear(date: LocalDate): number {
  return dayNumberOf(date) - newYearOf(date.year) + 1;
}

function newYearOf(year: number): number {
  return dayNumberOf(new LocalDate(year, 1, 1));
}

/** Returns the number of the day on which the first week of `year` starts. */
function firstWeekOf(year: number, mode: number): number {
  const daysInto = (weekdayOf(new LocalDate(year, 1, 1)) - (mode & STARTS_ON_MONDAY)) % 7;
  const needsFourDays = Boolean(mode & STARTS_ON_MONDAY) !== Boolean(mode & OTHER_FIRST_WEEK);
  return newYearOf(year) - daysInto + (daysInto > (needsFourDays ? 3 : 0) ? 7 : 0);
}

export function weekOf(date: LocalDate, mode: number): { year: number; week: number } {
  const day = dayNumberOf(date);
  const days = day - firstWeekOf(date.year, mode);
  if (date.month === 0 && days < 0) return weekOfMonthZero(date.year, days, mode);
  const hasWeekZero = !(mode & HAS_NO_WEEK_ZERO) && firstWeekOf(date.year, mode) > newYearOf(date.year);
  if (days < 0 && hasWeekZero) return { year: date.year, week: 0 };
  const isInNextYear = mode & HAS_NO_WEEK_ZERO && day >= firstWeekOf(date.year + 1, mode);
  const year = isInNextYear ? date.year + 1 : days < 0 ? date.year - 1 : date.year;
  return { year, week: Math.floor((day - firstWeekOf(year, mode)) / 7) + 1 };
}

/** The server counts the days since the first week in 32 bits without a sign, so it takes such a date as very late. */
function weekOfMonthZero(year: number, days: number, mode: number): { year: number; week: number } {
  const endsInNextYear = mode & HAS_NO_WEEK_ZERO && firstWeekOf(year + 1, mode) <= newYearOf(year + 1);
  return endsInNextYear ? { year: year + 1, week: 1 } : { year, week: Math.floor((2 ** 32 + days) / 7) + 1 };
}

function yearOfWeek(date: LocalDate, mode: number): number {
  const { year } = weekOf(date, mode | HAS_NO_WEEK_ZERO);
  if (year < 0) throw new DataError('the week of this date starts before the year 0');
  return year;
}

export function yearAndWeek(date: LocalDate, mode: number): number {
  return yearOfWeek(date, mode) * 100 + weekOf(date, mode | HAS_NO_WEEK_ZERO).week;
}

function ordinal(day: number): string {
  return `${day}${(day >= 10 && day < 20 ? undefined : ['th', 'st', 'nd', 'rd'][day % 10]) ?? 'th'}`;
}

/** A field is undefined for the name of a month of zero. */
const FIELDS: Readonly<Record<string, (value: LocalDateTime, names: CalendarNames) => string | number | undefined>> = {
  a: ({ date }, names) => names.shortWeekdays[weekdayOf(date) - 1],
  b: ({ date }, names) => names.shortMonths[date.month - 1],
  c: ({ date }) => date.month,
  D: ({ date }) => ordinal(date.day),
  d: ({ date }) => pad(date.day, 2),
  e: ({ date }) => date.day,
  f: ({ time }) => pad(time.nano / 1000, 6),
  H: ({ time }) => pad(time.hour, 2),
  h: ({ time }) => pad(((time.hour + 11) % 12) + 1, 2),
  i: ({ time }) => pad(time.minute, 2),
  j: ({ date }) => pad(dayOfYear(date), 3),
  k: ({ time }) => time.hour,
  l: ({ time }) => ((time.hour + 11) % 12) + 1,
  M: ({ date }, names) => names.months[date.month - 1],
  m: ({ date }) => pad(date.month, 2),
  p: ({ time }) => (time.hour % 24 < 12 ? 'AM' : 'PM'),
  s: ({ time }) => pad(time.second, 2),
  U: ({ date }) => pad(weekOf(date, 0).week, 2),
  u: ({ date }) => pad(weekOf(date, 1).week, 2),
  V: ({ date }) => pad(weekOf(date, 2).week, 2),
  v: ({ date }) => pad(weekOf(date, 3).week, 2),
  W: ({ date }, names) => names.weekdays[weekdayOf(date) - 1],
  w: ({ date }) => weekdayOf(date) % 7,
  X: ({ date }) => pad(yearOfWeek(date, 2), 4),
  x: ({ date }) => pad(yearOfWeek(date, 3), 4),
  Y: ({ date }) => pad(date.year, 4),
  y: ({ date }) => pad(date.year % 100, 2),
};
const SHORTHANDS: Readonly<Record<string, string>> = { I: '%h', S: '%s', r: '%h:%i:%s %p', T: '%H:%i:%s' };

const fieldsOf = memoized((pattern: string) =>
  (
    pattern.replace(/%([^])/g, (whole, letter: string) => SHORTHANDS[letter] ?? whole).match(/%[^]|[^%]+|%/gu) ?? []
  ).map((part): (typeof FIELDS)[string] =>
    /^%./s.test(part) ? (FIELDS[part.slice(1)] ?? (() => part.slice(1))) : () => part,
  ),
);

/** Gives the seconds of the wall clock for which the text stays the same: a day, a minute, or none. */
export function resolutionOf(pattern: Value | undefined): number | undefined {
  if (typeof pattern !== 'string') return undefined;
  const letters = Array.from(pattern.matchAll(/%([^])/g), ([, letter]) => letter).join('');
  if (/[fsSrT]/.test(letters)) return undefined;
  return /[HhIiklp]/.test(letters) ? 60 : SECONDS_PER_DAY;
}

/** Returns DATE_FORMAT, which gives NULL where the pattern asks for a day that the server cannot count. */
export function dateFormatterFor({
  isMariaDb,
  calendarNames = ENGLISH,
}: Session): (value: LocalDateTime, pattern: string) => string | null {
  return (value, pattern) => {
    const { year, month } = value.date;
    const lacksWeekday = year === 0 && month === 0;
    const lacksDayOfYear = isMariaDb && (year === 0 || month === 0);
    if ((lacksWeekday && ASKS_WEEKDAY.test(pattern)) || (lacksDayOfYear && ASKS_DAY_OF_YEAR.test(pattern))) return null;
    let text = pattern === '' ? null : '';
    for (const field of fieldsOf(pattern)) {
      const part = field(value, calendarNames);
      text = text === null || part === undefined ? null : `${text}${part}`;
    }
    return text;
  };
}

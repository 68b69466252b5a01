// Weeks, and the patterns of DATE_FORMAT.
import { DataError } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { LocalDate, pad, type LocalDateTime } from '../../types/temporal.ts';
import { dayOfYear, isoWeekday } from '../scalars/datetime-fields.ts';
import type { Session } from './session.ts';

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const DAYS = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');
/** The bits of a week's mode. */
const [STARTS_ON_MONDAY, HAS_NO_WEEK_ZERO, OTHER_FIRST_WEEK] = [1, 2, 4];

/** The day on which the first week of `year` starts. */
function firstWeekOf(year: number, mode: number): number {
  const newYear = new LocalDate(year, 1, 1);
  const daysInto = (isoWeekday(newYear) - (mode & STARTS_ON_MONDAY)) % 7;
  const needsFourDays = Boolean(mode & STARTS_ON_MONDAY) !== Boolean(mode & OTHER_FIRST_WEEK);
  return newYear.epochDay - daysInto + (daysInto > (needsFourDays ? 3 : 0) ? 7 : 0);
}

export function weekOf(date: LocalDate, mode: number): { year: number; week: number } {
  const candidates = mode & HAS_NO_WEEK_ZERO ? [date.year + 1, date.year, date.year - 1] : [];
  const year = candidates.find((candidate) => firstWeekOf(candidate, mode) <= date.epochDay) ?? date.year;
  return { year, week: Math.floor((date.epochDay - firstWeekOf(year, mode)) / 7) + 1 };
}

export function yearAndWeek(date: LocalDate, mode: number): number {
  const { year, week } = weekOf(date, mode | HAS_NO_WEEK_ZERO);
  return year * 100 + week;
}

export function checkEnglish({ timeNames }: Session): void {
  if (timeNames !== 'en_US')
    throw new DataError('the names of days and months are supported only where lc_time_names is en_US');
}

function ordinal(day: number): string {
  return `${day}${(day >= 10 && day < 20 ? undefined : ['th', 'st', 'nd', 'rd'][day % 10]) ?? 'th'}`;
}

/** Undefined for the name of a month of zero. */
const FIELDS: Readonly<Record<string, (value: LocalDateTime) => string | number | undefined>> = {
  a: ({ date }) => DAYS[isoWeekday(date) - 1]?.slice(0, 3),
  b: ({ date }) => MONTHS[date.month - 1]?.slice(0, 3),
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
  M: ({ date }) => MONTHS[date.month - 1],
  m: ({ date }) => pad(date.month, 2),
  p: ({ time }) => (time.hour % 24 < 12 ? 'AM' : 'PM'),
  s: ({ time }) => pad(time.second, 2),
  U: ({ date }) => pad(weekOf(date, 0).week, 2),
  u: ({ date }) => pad(weekOf(date, 1).week, 2),
  V: ({ date }) => pad(weekOf(date, 2).week, 2),
  v: ({ date }) => pad(weekOf(date, 3).week, 2),
  W: ({ date }) => DAYS[isoWeekday(date) - 1],
  w: ({ date }) => isoWeekday(date) % 7,
  X: ({ date }) => pad(weekOf(date, 2).year, 4),
  x: ({ date }) => pad(weekOf(date, 3).year, 4),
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

export function formatDate(value: LocalDateTime, pattern: string): string | null {
  const parts = fieldsOf(pattern).map((field) => field(value));
  return pattern === '' || parts.includes(undefined) ? null : parts.join('');
}

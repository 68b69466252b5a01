// Java's patterns for dates and times, such as yyyy-MM-dd HH:mm:ss, with English names.
import { DataError } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import {
  daysInMonth,
  LocalDate,
  LocalDateTime,
  LocalTime,
  nanoOf,
  pad,
  SECONDS_PER_DAY,
} from '../../types/temporal.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Value } from '../../types/value.ts';
import { dayOfYear, isoWeekday } from './datetime-fields.ts';
import { escapeRegex } from './java-regex.ts';

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const WEEKDAYS = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');

/** A run of one letter, or text that stands for itself. */
type Part = { readonly letter: string; readonly count: number } | string;

/** In the United States a week starts on Sunday, and belongs to the year of its Saturday. */
function saturdayOf(date: LocalDate): LocalDate {
  return LocalDate.ofEpochDay(date.epochDay + 6 - (isoWeekday(date) % 7));
}

const NUMBERS: Readonly<Record<string, (value: LocalDateTime) => number>> = {
  y: ({ date }) => date.year,
  u: ({ date }) => date.year,
  Y: ({ date }) => saturdayOf(date).year,
  Q: ({ date }) => Math.ceil(date.month / 3),
  M: ({ date }) => date.month,
  w: ({ date }) => Math.ceil(dayOfYear(saturdayOf(date)) / 7),
  D: ({ date }) => dayOfYear(date),
  d: ({ date }) => date.day,
  H: ({ time }) => time.hour,
  k: ({ time }) => time.hour || 24,
  K: ({ time }) => time.hour % 12,
  h: ({ time }) => time.hour % 12 || 12,
  m: ({ time }) => time.minute,
  s: ({ time }) => time.second,
};

/** Throws DataError for a letter that is not supported. */
export const partsOfPattern = memoized((pattern: string): Part[] =>
  [...pattern.matchAll(/''|'((?:[^']|'')*)'|([A-Za-z])\2*|./gsu)].map(([token, quoted, letter]) => {
    if (letter === undefined) return token === "''" ? "'" : (quoted?.replaceAll("''", "'") ?? token);
    if (!(letter in NUMBERS || 'SEaZXx'.includes(letter)))
      throw new DataError(`the pattern letter '${letter}' is not supported. Put plain text in quotes`);
    return { letter, count: token.length };
  }),
);

/** Gives the seconds of the wall clock for which the text stays the same: a day, a minute, or none. */
export function resolutionOf(pattern: Value | undefined): number | undefined {
  if (typeof pattern !== 'string') return undefined;
  const letters = partsOfPattern(pattern).map((part) => (typeof part === 'string' ? '' : part.letter));
  if (/[sSZXx]/.test(letters.join(''))) return undefined;
  return /[HkKhma]/.test(letters.join('')) ? 60 : SECONDS_PER_DAY;
}

/** `offset` is the zone's, in seconds. */
export function formatDatetime(value: LocalDateTime, pattern: string, offset: number): string {
  let text = '';
  for (const print of printersOf(pattern)) text += print(value, offset);
  return text;
}

const printersOf = memoized((pattern: string) => partsOfPattern(pattern).map(printerOf));

function printerOf(part: Part): (value: LocalDateTime, offset: number) => string {
  if (typeof part === 'string') return () => part;
  const { letter, count } = part;
  const numberOf = NUMBERS[letter];
  if (!numberOf || (letter === 'M' && count > 2)) return (value, offset) => formatPart(letter, count, value, offset);
  const isShortYear = 'yuY'.includes(letter) && count === 2;
  return (value) => pad(isShortYear ? numberOf(value) % 100 : numberOf(value), count);
}

/** It is for the parts that are no plain numbers. */
function formatPart(letter: string, count: number, value: LocalDateTime, offset: number): string {
  const name = (full = ''): string => (count === 4 ? full : full.slice(0, count === 5 ? 1 : 3));
  if (letter === 'M') return name(MONTHS[value.date.month - 1]);
  if (letter === 'S') return pad(value.time.nano, 9).slice(0, count);
  if (letter === 'E') return name(WEEKDAYS[isoWeekday(value.date) - 1]);
  if (letter === 'a') return value.time.hour < 12 ? 'AM' : 'PM';
  if (letter === 'X' && offset === 0) return 'Z';
  const minutes = Math.floor(Math.abs(offset) / 60);
  const tail =
    letter !== 'Z' && count === 1 && minutes % 60 === 0
      ? ''
      : (letter !== 'Z' && count === 3 ? ':' : '') + pad(minutes % 60, 2);
  return (offset < 0 ? '-' : '+') + pad(Math.floor(minutes / 60), 2) + tail;
}

const matcherOf = memoized((pattern: string): RegExp => {
  const parts = partsOfPattern(pattern);
  const sources = parts.map((part, i) => {
    if (typeof part === 'string') return escapeRegex(part);
    const { letter, count } = part;
    if ('ZXx'.includes(letter)) return '(Z|[+-]\\d\\d(?::?\\d\\d)?)';
    if ('Ea'.includes(letter) || (letter === 'M' && count > 2)) return '([A-Za-z]+)';
    // Only its width ends a number that another follows at once.
    return typeof parts[i + 1] === 'object'
      ? `(\\d{${count}})`
      : `(\\d{1,${letter === 'S' ? 9 : Math.max(count, 'yuY'.includes(letter) ? 4 : 'D'.includes(letter) ? 3 : 2)}})`;
  });
  return new RegExp(`^${sources.join('')}`, 'u');
});

export interface ParsedDatetime {
  readonly value: LocalDateTime;
  /** In seconds, where the text has one. */
  readonly offset: number | undefined;
  /** The pattern took all of the text. */
  readonly isWhole: boolean;
}

/** Fields that the pattern lacks are those of 1970-01-01 00:00:00. Undefined where the text does not fit. */
export function parseDatetime(text: string, pattern: string): ParsedDatetime | undefined {
  const match = matcherOf(pattern).exec(text);
  if (!match) return undefined;
  const fields = partsOfPattern(pattern).filter((part) => typeof part !== 'string');
  const find = (letters: string): string | undefined =>
    match[fields.findIndex(({ letter }) => letters.includes(letter)) + 1 || -1];
  const [yearText = '1970', monthText = '1', offsetText] = [find('yuY'), find('M'), find('ZXx')];
  const year = Number(yearText) + (yearText.length === 2 ? 2000 : 0);
  const month =
    Number(monthText) ||
    MONTHS.findIndex((name) =>
      [name, name.slice(0, 3)].some((form) => form.toLowerCase() === monthText.toLowerCase()),
    ) + 1;
  const hour =
    find('Hk') === undefined
      ? (Number(find('hK') ?? 0) % 12) + (find('a')?.toUpperCase() === 'PM' ? 12 : 0)
      : Number(find('H') ?? Number(find('k')) % 24);
  const [day, minute, second] = [Number(find('d') ?? 1), Number(find('m') ?? 0), Number(find('s') ?? 0)];
  if (month < 1 || month > 12 || day < 1 || day > 31 || hour > 23 || minute > 59 || second > 59) return undefined;
  // As in Java, the 31st of a shorter month is its last day.
  const inMonth = new LocalDate(year, month, Math.min(day, daysInMonth(year, month)));
  const date =
    find('D') === undefined
      ? inMonth
      : LocalDate.ofEpochDay(new LocalDate(year, 1, 1).epochDay + Number(find('D')) - 1);
  const time = new LocalTime(hour * 3600 + minute * 60 + second, nanoOf(find('S')));
  return {
    value: new LocalDateTime(date, time),
    offset: offsetText === undefined ? undefined : TimeZone.named(offsetText)?.offsetAt(0),
    isWhole: match[0].length === text.length,
  };
}

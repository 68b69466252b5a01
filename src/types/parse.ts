// Text to values, by the rules of Flink's CAST. Each function returns undefined for text that it cannot read.
import { LocalDate, LocalDateTime, LocalTime, nanoOf } from './temporal.ts';

const TRUE_WORDS = new Set(['t', 'true', 'y', 'yes', '1']);
const FALSE_WORDS = new Set(['f', 'false', 'n', 'no', '0']);

export function parseBoolean(text: string): boolean | undefined {
  const word = text.toLowerCase();
  return TRUE_WORDS.has(word) ? true : FALSE_WORDS.has(word) ? false : undefined;
}

/** Digits after a point are dropped. */
export function parseInteger(text: string, bits: number): bigint | undefined {
  const match = /^ *([+-]?)(?=[\d.])(\d*)(?:\.\d*)? *$/.exec(text);
  if (!match) return undefined;
  const value = BigInt(`${match[1] ?? ''}0${match[2] ?? ''}`);
  return BigInt.asIntN(bits, value) === value ? value : undefined;
}

export function parseDouble(text: string): number | undefined {
  const match = /^([+-]?(?:NaN|Infinity|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?))[fFdD]?$/.exec(text.trim());
  return match ? Number(match[1]) : undefined;
}

/** A missing month or day is the first, and a time of day after the date is dropped. */
export function parseDate(text: string): LocalDate | undefined {
  const match = /^(\d{1,4})(?:-(\d{1,2})(?:-(\d{1,2}))?)?(?: .*)?$/.exec(text.trim());
  const date = match && new LocalDate(Number(match[1]), Number(match[2] ?? 1), Number(match[3] ?? 1));
  return date?.isReal ? date : undefined;
}

export function parseTime(text: string): LocalTime | undefined {
  const match = /^(\d{1,2})(?::(\d{1,2})(?::(\d{1,2})(?:\.(\d*))?)?)?$/.exec(text.trim());
  if (!match) return undefined;
  const [hour, minute, second] = [Number(match[1]), Number(match[2] ?? 0), Number(match[3] ?? 0)];
  if (hour > 23 || minute > 59 || second > 59) return undefined;
  return new LocalTime(hour * 3600 + minute * 60 + second, nanoOf(match[4]));
}

export function parseTimestamp(text: string): LocalDateTime | undefined {
  const match = /^(\d{4}-\d{1,2}-\d{1,2})(?: (\d{1,2}:\d{1,2}:.+))?$/.exec(text.trim());
  const date = match && parseDate(match[1] ?? '');
  const time = match && parseTime(match[2] ?? '0');
  return date && time ? new LocalDateTime(date, time) : undefined;
}

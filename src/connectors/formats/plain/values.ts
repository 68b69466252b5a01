// The short way from the text of a value to its datum, for the form that nearly all input has. It gives undefined for
// any other text, a wrong one too: `textReader` has the rules and the messages for those.
import { type Datum, datumScaleOf, packDate, packTimestamp, unitOf } from '../../../types/datum.ts';
import { type Exact, joinExact } from '../../../types/exact.ts';
import { INTEGER_BITS, isInteger, type SqlType, type TypeOfKind } from '../../../types/sql-type.ts';
import { daysInMonth, LocalDate, SECONDS_PER_DAY } from '../../../types/temporal.ts';
import { COLON, digitAt, MINUS, POINT, SPACE } from './ascii.ts';

export type FromBytes = (bytes: Buffer, start: number, end: number) => Datum | undefined;

/** Any number of so many digits is a safe integer. */
const MOST_DIGITS = 15;
const POWERS = Array.from({ length: MOST_DIGITS + 1 }, (_, exponent) => Number(`1e${exponent}`));
const DATE_LENGTH = 'YYYY-MM-DD'.length;
const SECONDS_END = 'YYYY-MM-DD hh:mm:ss'.length;
const TIME_MARK = 'T'.charCodeAt(0);
const UTC_MARK = 'Z'.charCodeAt(0);

/** Undefined for a type that has no short way. */
export function plainReader(type: SqlType): FromBytes | undefined {
  if (isInteger(type)) {
    const limit = 2 ** (INTEGER_BITS[type.kind] - 1);
    return (bytes, start, end) => exactAt(bytes, start, end, 0, limit);
  }
  switch (type.kind) {
    case 'DECIMAL': {
      const limit = 10 ** type.precision;
      return (bytes, start, end) => exactAt(bytes, start, end, type.scale, limit);
    }
    case 'DOUBLE':
      return doubleAt;
    case 'DATE':
      return (bytes, start, end) => (end - start === DATE_LENGTH ? dateAt(bytes, start, packDate) : undefined);
    case 'TIMESTAMP':
      return timestampReader(type, packDate, packTimestamp);
    case 'TIMESTAMP_LTZ': {
      const read = timestampReader(type, epochDayOf, momentOf);
      return (bytes, start, end) => (bytes[end - 1] === UTC_MARK ? read(bytes, start, end - 1) : undefined);
    }
    default:
      return undefined;
  }
}

/** Gives the digits at `scale`, where that needs no rounding and their size is below `limit`. */
function exactAt(bytes: Buffer, start: number, end: number, scale: number, limit: number): number | undefined {
  const first = bytes[start] === MINUS ? start + 1 : start;
  let point = end;
  let digits = 0;
  for (let at = first; at < end; at++) {
    const digit = digitAt(bytes, at);
    if (digit >= 0) digits = digits * 10 + digit;
    else if (bytes[at] === POINT && point === end && at < end - 1) point = at;
    else return undefined;
  }
  const padding = point === end ? scale : scale - (end - point - 1);
  if (point <= first || padding < 0 || point - first + scale > MOST_DIGITS) return undefined;
  if (padding > 0) digits *= POWERS[padding] ?? NaN;
  if (digits >= limit) return undefined;
  return first > start ? 0 - digits : digits;
}

/** Both operands of the division are exact, so its result is the double nearest to the text. */
function doubleAt(bytes: Buffer, start: number, end: number): number | undefined {
  let point = start;
  while (point < end && bytes[point] !== POINT) point++;
  const scale = Math.max(end - point - 1, 0);
  const digits = exactAt(bytes, start, end, scale, Infinity);
  if (digits === 0 && bytes[start] === MINUS) return -0;
  return digits === undefined ? undefined : digits / (POWERS[scale] ?? NaN);
}

function timestampReader(
  type: TypeOfKind<'TIMESTAMP' | 'TIMESTAMP_LTZ'>,
  dayOf: typeof packDate,
  pack: typeof packTimestamp,
): FromBytes {
  const unit = unitOf(type);
  const scale = datumScaleOf(type);
  return (bytes, start, end) => {
    const digits = end - start - SECONDS_END - 1;
    const isWhole = end - start === SECONDS_END;
    if (!isWhole && (digits < 1 || digits > 9 || bytes[start + SECONDS_END] !== POINT)) return undefined;
    const mark = bytes[start + DATE_LENGTH];
    const day = dateAt(bytes, start, dayOf);
    const second = clockAt(bytes, start + DATE_LENGTH + 1);
    if (day === undefined || second === undefined || (mark !== SPACE && mark !== TIME_MARK)) return undefined;
    if (isWhole) return pack(day, second, unit, 0);
    const kept = Math.min(digits, type.precision);
    const fraction = numberAt(bytes, end - digits, kept);
    if (fraction < 0 || numberAt(bytes, end - digits + kept, digits - kept) < 0) return undefined;
    return pack(day, second, unit, fraction * (POWERS[scale - kept] ?? NaN));
  };
}

function dateAt(bytes: Buffer, at: number, dayOf: typeof packDate): number | undefined {
  const year = numberAt(bytes, at, 4);
  const month = numberAt(bytes, at + 5, 2);
  const day = numberAt(bytes, at + 8, 2);
  const isReal = year >= 0 && month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
  return isReal && bytes[at + 4] === MINUS && bytes[at + 7] === MINUS ? dayOf(year, month, day) : undefined;
}

/** Gives the second of the day. */
function clockAt(bytes: Buffer, at: number): number | undefined {
  const hour = numberAt(bytes, at, 2);
  const minute = numberAt(bytes, at + 3, 2);
  const second = numberAt(bytes, at + 6, 2);
  const isReal = hour >= 0 && hour < 24 && minute >= 0 && minute < 60 && second >= 0 && second < 60;
  return isReal && bytes[at + 2] === COLON && bytes[at + 5] === COLON ? hour * 3600 + minute * 60 + second : undefined;
}

/** Gives -1 unless all are digits. */
function numberAt(bytes: Buffer, start: number, length: number): number {
  let number = 0;
  for (let at = start; at < start + length; at++) {
    const digit = digitAt(bytes, at);
    if (digit < 0) return -1;
    number = number * 10 + digit;
  }
  return number;
}

function epochDayOf(year: number, month: number, day: number): number {
  return new LocalDate(year, month, day).epochDay;
}

function momentOf(epochDay: number, secondOfDay: number, unit: number, fraction: number): Exact {
  return joinExact(epochDay * SECONDS_PER_DAY + secondOfDay, unit, fraction);
}

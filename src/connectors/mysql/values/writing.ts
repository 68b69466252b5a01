// Converts a job's values to what a column will hold, and that to SQL.
import { asBuffer } from '../../../support/bytes.ts';
import { DataError } from '../../../support/errors.ts';
import { textOfWhole } from '../../../support/short-texts.ts';
import { type Cast, castBetween, castToColumn, unchanged } from '../../../types/cast.ts';
import { sameValue } from '../../../types/compare.ts';
import { boxer } from '../../../types/datum.ts';
import type { Decimal } from '../../../types/decimal.ts';
import { type Json, JsonNumber, parseJson } from '../../../types/json.ts';
import * as sql from '../../../types/sql-type.ts';
import type { SqlType } from '../../../types/sql-type.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime, NANOS_PER_SECOND } from '../../../types/temporal.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { Row, Value } from '../../../types/value.ts';
import { quoteText } from '../quote.ts';
import type { Column } from '../schema.ts';
import { jsonLiteral } from './json-literal.ts';
import { datetimeReader, ZERO_DATETIME, ZERO_TIMESTAMP } from './temporals.ts';

const WHOLE_NUMBER = sql.decimal(65, 0);
const FINEST_TIMESTAMP = sql.temporal('TIMESTAMP', 9);
const DATETIME_TEXT = /^\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d{1,9})?)?$/;

/**
 * Gives a cast from a value that is not NULL to what the column would store, rounded as the server rounds. Gives
 * undefined if the types are incompatible. The cast throws DataError on a bad value.
 */
export function writingCast(column: Column, declared: SqlType, own: SqlType, zone: TimeZone): Cast | undefined {
  const size = Number(/\((\d+)/.exec(column.fullType)?.[1] ?? 0);
  const plain = castToColumn(declared, own, zone);
  switch (column.dataType) {
    case 'bit':
      return sql.isBinary(declared)
        ? (value) => padStart(value as Uint8Array, Math.ceil(size / 8))
        : pipe(toWhole(declared, zone), (value) => bitsOf(value as Decimal, size));
    case 'binary':
      return pipe(plain, (value) =>
        (value as Uint8Array).length < size ? Buffer.concat([value as Uint8Array], size) : value,
      );
    case 'char':
      return pipe(plain, (value) => (value as string).replace(/ +$/, ''));
    case 'time':
      return declared.kind === 'TIME' || sql.isText(declared)
        ? (value) => withFraction((value as LocalTime | string).toString(), size)
        : undefined;
    case 'date':
    case 'datetime':
    case 'timestamp':
      return toTemporal(declared, own, size, zone);
  }
  const needsRounding = sql.isInteger(own) && sql.isNumeric(declared) && !sql.isInteger(declared);
  const cast = needsRounding ? pipe(toWhole(declared, zone), castToColumn(WHOLE_NUMBER, own, zone)) : plain;
  if (!sql.isNumeric(own)) return cast;
  const digits = fixedDigitsOf(column);
  return pipe(cast, (value) => {
    if (value === null || (typeof value === 'number' && !Number.isFinite(value)))
      throw new DataError('the number is out of range');
    return digits === undefined ? value : withFixedDigits(value as number, digits, column);
  });
}

/** Gives the d of FLOAT(m, d) and DOUBLE(m, d). */
export function fixedDigitsOf({ fullType }: Column): number | undefined {
  const [, digits] = /^(?:float|double)\(\d+,(\d+)/.exec(fullType) ?? [];
  return digits === undefined ? undefined : Number(digits);
}

/** The server rounds the fraction alone, with halves to even, and adds it to the whole part again. */
function withFixedDigits(value: number, digits: number, { dataType }: Column): number {
  const whole = Math.floor(value);
  const scaled = (value - whole) * Number(`1e${digits}`);
  const units = scaled % 1 === 0.5 ? 2 * Math.round(scaled / 2) : Math.round(scaled);
  const stored = whole + units / Number(`1e${digits}`);
  return dataType === 'float' ? Math.fround(stored) : stored;
}

export function literalFor({ dataType }: Column, value: Value): string {
  return dataType === 'json' && typeof value === 'string' ? jsonLiteral(value) : toLiteral(value);
}

export function literalsOf(columns: readonly { column: Column }[], own: Row): string[] {
  return columns.map(({ column }, i) => literalFor(column, own[i] ?? null));
}

/** Gives a literal that compares as it would in the column, under the column's collation. */
export function comparableLiteral(column: Column, value: Value): string {
  const literal = literalFor(column, value);
  return column.collation ? `CONVERT(${literal} USING ${column.charset}) COLLATE ${column.collation}` : literal;
}

function toLiteral(value: Value): string {
  if (typeof value === 'string') return quoteText(value);
  if (value === null) return 'NULL';
  if (typeof value === 'bigint') return value.toString();
  if (typeof value === 'number')
    return Number.isSafeInteger(value) && !Object.is(value, -0) ? textOfWhole(value) : doubleLiteral(value);
  if (value instanceof Uint8Array) return `x'${asBuffer(value).toString('hex')}'`;
  if (value instanceof Instant)
    return toLiteral(
      value.compare(ZERO_TIMESTAMP) === 0 ? ZERO_DATETIME : LocalDateTime.ofEpochSecond(value.epochSecond, value.nano),
    );
  const isTemporal = value instanceof LocalDate || value instanceof LocalDateTime;
  return isTemporal ? `'${value.toString()}'` : (value as Decimal).toString();
}

/** Says whether the column shows `stored` after `written` was written to it. */
export function isStoredForm({ dataType }: Column, written: Value, stored: Value): boolean {
  if (sameValue(written, stored)) return true;
  if (typeof written !== 'string' || typeof stored !== 'string') return false;
  if (dataType === 'json') return sameJson(parseJson(written), parseJson(stored));
  if (/^(uuid|inet6)$/.test(dataType)) return written.toLowerCase() === stored;
  const members = (text: string): string => [...new Set(text.toLowerCase().split(','))].sort().join();
  return (dataType === 'set' || dataType === 'enum') && members(written) === members(stored);
}

function sameJson(a: Json | undefined, b: Json | undefined): boolean {
  if (a instanceof JsonNumber && b instanceof JsonNumber)
    return /^-?[1-9]\d{0,18}$/.test(a.text) ? a.text === b.text : Number(a.text) === Number(b.text);
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((item, i) => sameJson(item, b[i]));
  if (a instanceof Map && b instanceof Map)
    return a.size === b.size && [...a].every(([key, item]) => sameJson(item, b.get(key)));
  return a === b;
}

function doubleLiteral(value: number): string {
  return Object.is(value, -0) ? '-0e0' : value.toExponential();
}

function pipe(first: Cast | undefined, second: Cast | undefined): Cast | undefined {
  return first && second && ((value) => second(first(value)));
}

function toWhole(declared: SqlType, zone: TimeZone): Cast | undefined {
  return castToColumn(declared, WHOLE_NUMBER, zone);
}

function bitsOf({ unscaled }: Decimal, bits: number): Uint8Array {
  if (BigInt.asUintN(bits, unscaled) !== unscaled) throw new DataError(`${unscaled} does not fit in ${bits} bits`);
  return Buffer.from(unscaled.toString(16).padStart(Math.ceil(bits / 8) * 2, '0'), 'hex');
}

function padStart(bytes: Uint8Array, length: number): Uint8Array {
  return bytes.length < length ? Buffer.concat([Buffer.alloc(length - bytes.length), bytes]) : bytes;
}

function withFraction(time: string, digits: number): string {
  const [clock = '', fraction = ''] = time.split('.');
  return digits === 0 ? clock : `${clock}.${fraction.padEnd(digits, '0').slice(0, digits)}`;
}

/** Zero dates are not days of the calendar, so they bypass the usual casts. */
function toTemporal(declared: SqlType, own: SqlType, digits: number, zone: TimeZone): Cast | undefined {
  if (sql.isText(declared)) {
    const parse = castBetween(declared, sql.TIMESTAMP, zone);
    const read = datetimeReader(FINEST_TIMESTAMP);
    const box = boxer(FINEST_TIMESTAMP);
    const lenient: Cast = (text) => {
      if (!DATETIME_TEXT.test(text as string)) return parse?.(text) ?? null;
      const bytes = Buffer.from((text as string).length > 10 ? (text as string) : `${text as string} 00:00:00`);
      return box(read(bytes, 0, bytes.length));
    };
    return pipe(lenient, toTemporal(sql.TIMESTAMP, own, digits, zone));
  }
  if (!sql.isDatetime(declared)) return undefined;
  const cast = pipe(
    own.kind === 'DATE' ? unchanged : (value) => rounded(value, digits),
    castBetween(declared, own, zone),
  );
  if (!cast || own.kind !== 'TIMESTAMP_LTZ') return cast;
  return (value) => {
    if (value instanceof LocalDateTime && value.compare(ZERO_DATETIME) === 0) return ZERO_TIMESTAMP;
    const instant = cast(value) as Instant;
    if (instant.epochSecond < 1 && !(value instanceof Instant))
      throw new DataError('a timestamp column starts at 1970-01-01 00:00:01 UTC');
    return instant;
  };
}

function rounded(value: Value, digits: number): Value {
  if (!(value instanceof Instant || value instanceof LocalDateTime)) return value;
  const { nano } = value instanceof Instant ? value : value.time;
  if (nano === 0) return value;
  const unit = 10 ** (9 - digits);
  if (nano % unit === 0) return value;
  const whole = Math.round(nano / unit) * unit;
  const parts = [value.epochSecond + Math.floor(whole / NANOS_PER_SECOND), whole % NANOS_PER_SECOND] as const;
  return value instanceof Instant ? new Instant(...parts) : LocalDateTime.ofEpochSecond(...parts);
}

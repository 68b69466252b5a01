import { DataError } from '../support/errors.ts';
import { abbreviate } from '../support/names.ts';
import { Decimal, fitDecimal } from './decimal.ts';
import { formatValue } from './format.ts';
import { parseBoolean, parseDate, parseDouble, parseInteger, parseTime, parseTimestamp } from './parse.ts';
import {
  describeShape,
  INTEGER_BITS,
  type IntegerKind,
  isApproximate,
  isBinary,
  isInteger,
  isNumeric,
  isText,
  sameShape,
  type SqlType,
  type TypeOfKind,
} from './sql-type.ts';
import { Instant, LocalDate, LocalDateTime, type LocalTime, truncateNano } from './temporal.ts';
import type { TimeZone } from './time-zone.ts';
import type { Row, Value } from './value.ts';

export type Cast = (value: Value) => Value;

/** Takes a value of the source type that is not NULL. */
type Conversion<T extends Value = Value> = (value: never) => T;

export const unchanged: Cast = (value) => value;

/** Flink's CAST between two types, or undefined where there is none. The cast throws DataError on a bad value. */
export function castBetween(from: SqlType, to: SqlType, zone: TimeZone): Cast | undefined {
  if (from.kind === 'NULL' || sameShape(from, to)) return unchanged;
  const convert = conversion(from, to, zone);
  return convert && ((value) => (value === null ? null : convert(value as never)));
}

/**
 * As `castBetween`, for a value that goes into a column. Nothing is cut or wrapped: declared lengths are not enforced,
 * and a number that is out of range is an error.
 */
export function castToColumn(from: SqlType, to: SqlType, zone: TimeZone): Cast | undefined {
  if ((isText(from) && isText(to)) || (isBinary(from) && isBinary(to))) return unchanged;
  if (isText(to)) return castBetween(from, { ...to, kind: 'VARCHAR', length: Infinity }, zone);
  if (isBinary(to)) return castBetween(from, { ...to, kind: 'VARBINARY', length: Infinity }, zone);
  const cast = castBetween(from, to, zone);
  if (!cast || cast === unchanged || !isNumeric(from) || !(isInteger(to) || to.kind === 'DECIMAL')) return cast;
  return (value) => {
    if (value === null) return null;
    const result = cast(value);
    const fits = to.kind === 'DECIMAL' ? result !== null : BigInt(result as number) === wholePart(value);
    if (!fits) throw new DataError(`${formatValue(value, from, zone)} is out of the range of ${describeShape(to)}`);
    return result;
  };
}

/** TRY_CAST. */
export function orNull(cast: Cast): Cast {
  return (value) => {
    try {
      return cast(value);
    } catch (error) {
      if (error instanceof DataError) return null;
      throw error;
    }
  };
}

function wholePart(value: Value): bigint {
  return typeof value === 'bigint'
    ? value
    : (value instanceof Decimal ? value : Decimal.from(value as number)).round(0, 'down').unscaled;
}

/** The result of a computation. Flink would wrap an integer around, and give NULL for a decimal. */
export function exactInteger(value: bigint, kind: IntegerKind): number | bigint {
  if (BigInt.asIntN(INTEGER_BITS[kind], value) === value) return kind === 'BIGINT' ? value : Number(value);
  throw new DataError(
    `the result ${value} is out of the range of ${kind}. Cast an operand to ${kind === 'BIGINT' ? 'DECIMAL(38, 0)' : 'BIGINT'}`,
  );
}

export function exactDecimal(value: Decimal, type: { precision: number; scale: number }): Decimal {
  const result = fitDecimal(value, type);
  if (result) return result;
  throw new DataError(
    `the result ${value.toString()} is out of the range of DECIMAL(${type.precision}, ${type.scale})`,
  );
}

/** The low bits of `value`, as Java's narrowing gives them. */
function wrapInteger(value: bigint, kind: IntegerKind): number | bigint {
  const wrapped = BigInt.asIntN(INTEGER_BITS[kind], value);
  return kind === 'BIGINT' ? wrapped : Number(wrapped);
}

function conversion(from: SqlType, to: SqlType, zone: TimeZone): Conversion | undefined {
  switch (to.kind) {
    case 'CHAR':
    case 'VARCHAR':
      return (value: Value) => fitText(formatValue(value, from, zone), to);
    case 'BINARY':
    case 'VARBINARY':
      if (isText(from)) return (text: string) => fitBytes(Buffer.from(text), to);
      return isBinary(from) ? (bytes: Uint8Array) => fitBytes(bytes, to) : undefined;
    case 'BOOLEAN':
      if (isText(from)) return parsing(parseBoolean, to);
      return isInteger(from) ? (value: number | bigint) => Number(value) !== 0 : undefined;
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      return then(toInteger(from, to), (value) => wrapInteger(value, to.kind));
    case 'FLOAT':
      return then(toDouble(from, to), Math.fround);
    case 'DOUBLE':
      return toDouble(from, to);
    case 'DECIMAL':
      return then(toDecimal(from), (value) => fitDecimal(value, to));
    case 'DATE':
      if (isText(from)) return parsing(parseDate, to);
      return from.kind === 'TIME' ? undefined : then(toWallClock(from, to, zone), (value) => value.date);
    case 'TIME':
      if (isText(from)) return then(parsing(parseTime, to), (time) => time.truncated(to.precision));
      if (from.kind === 'DATE') return undefined;
      return then(toWallClock(from, to, zone), ({ time }) => time.truncated(to.precision));
    case 'TIMESTAMP':
      return then(
        toWallClock(from, to, zone),
        ({ date, time }) => new LocalDateTime(date, time.truncated(to.precision)),
      );
    case 'TIMESTAMP_LTZ':
      return then(
        toInstant(from, to, zone),
        ({ epochSecond, nano }) => new Instant(epochSecond, truncateNano(nano, to.precision)),
      );
    default:
      return toComposite(from, to, zone);
  }
}

function then<T extends Value>(first: Conversion<T> | undefined, next: (value: T) => Value): Conversion | undefined {
  return first && ((value) => next(first(value)));
}

function parsing<T extends Value>(parse: (text: string) => T | undefined, to: SqlType): Conversion<T> {
  return (text: string) => {
    const value = parse(text);
    if (value === undefined) throw new DataError(`'${abbreviate(text)}' cannot be cast to ${describeShape(to)}`);
    return value;
  };
}

function toInteger(from: SqlType, to: SqlType): Conversion<bigint> | undefined {
  const bits = INTEGER_BITS[to.kind as IntegerKind];
  if (isText(from)) return parsing((text) => parseInteger(text, bits), to);
  if (isInteger(from) || from.kind === 'BOOLEAN') return BigInt;
  if (from.kind === 'DECIMAL') return (value: Decimal) => value.round(0, 'down').unscaled;
  if (!isApproximate(from)) return undefined;
  // Java stops at the ends of INT or BIGINT, and only then narrows.
  const limit = 2 ** (Math.max(bits, 32) - 1);
  return (value: number) => (value >= limit ? BigInt(limit) - 1n : BigInt(Math.trunc(Math.max(value, -limit)) || 0));
}

function toDouble(from: SqlType, to: SqlType): Conversion<number> | undefined {
  if (isText(from)) return parsing(parseDouble, to);
  if (from.kind === 'DECIMAL') return (value: Decimal) => value.toNumber();
  return isNumeric(from) || from.kind === 'BOOLEAN' ? Number : undefined;
}

function toDecimal(from: SqlType): Conversion<Decimal> | undefined {
  if (from.kind === 'DECIMAL') return (value: Decimal) => value;
  if (isText(from)) return (text: string) => Decimal.from(text.trim());
  if (isApproximate(from)) return (value: number) => Decimal.from(value);
  return isInteger(from) || from.kind === 'BOOLEAN' ? (value: number) => new Decimal(BigInt(value), 0) : undefined;
}

function toWallClock(from: SqlType, to: SqlType, zone: TimeZone): Conversion<LocalDateTime> | undefined {
  if (isText(from)) return parsing(parseTimestamp, to);
  switch (from.kind) {
    case 'DATE':
      return (date: LocalDate) => new LocalDateTime(date);
    case 'TIME':
      return (time: LocalTime) => new LocalDateTime(LocalDate.ofEpochDay(0), time);
    case 'TIMESTAMP':
      return (value: LocalDateTime) => value;
    case 'TIMESTAMP_LTZ':
      return (instant: Instant) => zone.toLocal(instant);
    default:
      return undefined;
  }
}

function toInstant(from: SqlType, to: SqlType, zone: TimeZone): Conversion<Instant> | undefined {
  if (from.kind === 'TIMESTAMP_LTZ') return (instant: Instant) => instant;
  const wallClock = toWallClock(from, to, zone);
  return wallClock && ((value) => zone.toInstant(wallClock(value)));
}

function toComposite(from: SqlType, to: SqlType, zone: TimeZone): Conversion | undefined {
  if (from.kind === 'ARRAY' && to.kind === 'ARRAY') {
    const element = castBetween(from.element, to.element, zone);
    return element && ((array: Row) => array.map(element));
  }
  if (from.kind === 'MULTISET' && to.kind === 'MULTISET') {
    return mapEntries(castBetween(from.element, to.element, zone), unchanged);
  }
  if (from.kind === 'MAP' && to.kind === 'MAP') {
    return mapEntries(castBetween(from.key, to.key, zone), castBetween(from.value, to.value, zone));
  }
  if (from.kind !== 'ROW' || to.kind !== 'ROW' || from.fields.length !== to.fields.length) return undefined;
  const casts = to.fields.map(({ type }, i) => from.fields[i] && castBetween(from.fields[i].type, type, zone));
  if (!casts.every((cast) => cast !== undefined)) return undefined;
  return (row: Row) => casts.map((cast, i) => cast(row[i] ?? null));
}

function mapEntries(castKey: Cast | undefined, castValue: Cast | undefined): Conversion | undefined {
  if (!castKey || !castValue) return undefined;
  return (map: ReadonlyMap<Value, Value>) => new Map([...map].map(([key, value]) => [castKey(key), castValue(value)]));
}

function fitText(text: string, to: TypeOfKind<'CHAR' | 'VARCHAR'>): string {
  if (to.kind === 'VARCHAR' && text.length <= to.length) return text;
  const characters = Array.from(text).slice(0, to.length);
  return characters.join('') + (to.kind === 'CHAR' ? ' '.repeat(to.length - characters.length) : '');
}

function fitBytes(bytes: Uint8Array, to: TypeOfKind<'BINARY' | 'VARBINARY'>): Uint8Array {
  return to.kind === 'VARBINARY' && bytes.length <= to.length ? bytes : Buffer.concat([bytes], to.length);
}

// Values as the engine holds them. A datum costs no object, and means something only together with its type.
import { Decimal } from './decimal.ts';
import { type Exact, exactOf, highPart, joinExact, lowPart, MOST_SAFE } from './exact.ts';
import { type Field, INTEGER_BITS, type IntegerKind, isTimestamp, type SqlType } from './sql-type.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime, NANOS_PER_SECOND, SECONDS_PER_DAY } from './temporal.ts';
import type { Row, Value } from './value.ts';

/**
 * | Type              | Datum                                                                    |
 * | ----------------- | ------------------------------------------------------------------------ |
 * | Integers, DECIMAL | An `Exact`. That of a DECIMAL is its digits at the type's scale          |
 * | DATE              | A number from `packDate`                                                 |
 * | TIME              | Nanoseconds since midnight                                               |
 * | TIMESTAMP         | An `Exact` from `packTimestamp`                                          |
 * | TIMESTAMP_LTZ     | An `Exact` of microseconds since 1970, or nanoseconds above precision 6  |
 * | All others        | The same as its `Value`. So the members of a collection are boxed values |
 *
 * The datums of one type sort as their values do.
 */
export type Datum =
  null | boolean | number | bigint | string | Uint8Array | readonly Value[] | ReadonlyMap<Value, Value>;

/** A row of datums. */
export type Tuple = readonly Datum[];

/** Copies of a row that appear, or go where the weight is negative. An update is a -1 and a +1. */
export interface Change<R extends Row = Tuple> {
  readonly row: R;
  /** A whole number other than 0. */
  readonly weight: number;
}

export type Box = (datum: Datum) => Value;
export type Unbox = (value: Value) => Datum;

/** Counted from here, the microseconds of 250 years in both directions are safe integers. */
const FIRST_YEAR = 1970;
/** MySQL allows a month and a day of zero. */
const MONTHS = 13;
const DAYS = 32;

/** The result is no count of days: it has gaps, in which dates such as 0000-00-00 and February 30 keep their place. */
export function packDate(year: number, month: number, day: number): number {
  return ((year - FIRST_YEAR) * MONTHS + month) * DAYS + day;
}

export function yearOf(date: number): number {
  return Math.floor(date / (MONTHS * DAYS)) + FIRST_YEAR;
}

export function monthOf(date: number): number {
  return Math.floor(date / DAYS) - (yearOf(date) - FIRST_YEAR) * MONTHS;
}

export function dayOf(date: number): number {
  return date - Math.floor(date / DAYS) * DAYS;
}

/** `unit` is the type's `unitOf`, and `fraction` counts in its parts of a second. */
export function packTimestamp(date: number, secondOfDay: number, unit: number, fraction: number): Exact {
  return joinExact(date * SECONDS_PER_DAY + secondOfDay, unit, fraction);
}

/** The digits that a datum has after the point: of a number, or of a timestamp's seconds. */
export function datumScaleOf(type: SqlType): number {
  if (isTimestamp(type)) return type.precision > 6 ? 9 : 6;
  return type.kind === 'DECIMAL' ? type.scale : 0;
}

/** The datum of the number 1, or of one second. */
export function unitOf(type: SqlType): number {
  return Number(`1e${datumScaleOf(type)}`);
}

/** The greatest datum of an exact type that is a safe integer. */
export function mostSafeOf(type: SqlType): number {
  const limit = type.kind === 'DECIMAL' ? 10 ** type.precision : 2 ** (INTEGER_BITS[type.kind as IntegerKind] - 1);
  return Math.min(limit - 1, MOST_SAFE);
}

/** Whether the type's datums differ from its values. */
export function isBoxed(type: SqlType): boolean {
  return boxOf(type) !== undefined;
}

/** Gives the value of a datum, or NULL for NULL. */
export function boxer(type: SqlType): Box {
  const box = boxOf(type) as Box | undefined;
  return box ? (datum) => (datum === null ? null : box(datum)) : (datum) => datum;
}

/** Gives the datum of a value, or NULL for NULL. */
export function unboxer(type: SqlType): Unbox {
  const unbox = unboxOf(type) as Unbox | undefined;
  return unbox ? (value) => (value === null ? null : unbox(value)) : (value) => value as Datum;
}

export function rowBoxer(fields: readonly Pick<Field, 'type'>[]): (tuple: Tuple) => Row {
  if (!fields.some(({ type }) => isBoxed(type))) return (tuple) => tuple;
  const boxes = fields.map(({ type }) => boxer(type));
  return (tuple) => boxes.map((box, i) => box(tuple[i] ?? null));
}

/** Values beyond the fields, such as the number of a row's partition, stay as they are. */
export function rowUnboxer(fields: readonly Pick<Field, 'type'>[]): (row: Row) => Tuple {
  if (!fields.some(({ type }) => isBoxed(type))) return (row) => row as Tuple;
  const unboxes = fields.map(({ type }) => unboxer(type));
  return (row) => row.map((value, i) => unboxes[i]?.(value) ?? (value as Datum));
}

export function insertionsOf(rows: readonly Row[], fields: readonly Pick<Field, 'type'>[]): Change[] {
  const unbox = rowUnboxer(fields);
  return rows.map((row) => ({ row: unbox(row), weight: 1 }));
}

/** For short rows, a loop beats the call into Array's own `concat`. */
export function concatTuples(first: Tuple, second: Tuple): Tuple {
  const row = new Array<Datum>(first.length + second.length);
  for (let i = 0; i < first.length; i++) row[i] = first[i] ?? null;
  for (let i = 0; i < second.length; i++) row[first.length + i] = second[i] ?? null;
  return row;
}

function boxOf(type: SqlType): ((datum: never) => Value) | undefined {
  const unit = isTimestamp(type) ? unitOf(type) : 1;
  const nanosPerPart = NANOS_PER_SECOND / unit;
  switch (type.kind) {
    case 'BIGINT':
      return (whole: Exact) => BigInt(whole);
    case 'DECIMAL':
      return (digits: Exact) => new Decimal(BigInt(digits), type.scale);
    case 'DATE':
      return boxDate;
    case 'TIME':
      return (nanos: number) => new LocalTime(highPart(nanos, NANOS_PER_SECOND), lowPart(nanos, NANOS_PER_SECOND));
    case 'TIMESTAMP':
      return (parts: Exact) => {
        const seconds = highPart(parts, unit);
        const date = Math.floor(seconds / SECONDS_PER_DAY);
        const time = new LocalTime(seconds - date * SECONDS_PER_DAY, lowPart(parts, unit) * nanosPerPart);
        return new LocalDateTime(boxDate(date), time);
      };
    case 'TIMESTAMP_LTZ':
      return (parts: Exact) => new Instant(highPart(parts, unit), lowPart(parts, unit) * nanosPerPart);
    default:
      return undefined;
  }
}

function unboxOf(type: SqlType): ((value: never) => Datum) | undefined {
  const unit = isTimestamp(type) ? unitOf(type) : 1;
  const nanosPerPart = NANOS_PER_SECOND / unit;
  switch (type.kind) {
    case 'BIGINT':
      return exactOf;
    case 'DECIMAL':
      return (value: Decimal) => exactOf(value.round(type.scale).unscaled);
    case 'DATE':
      return unboxDate;
    case 'TIME':
      return ({ secondOfDay, nano }: LocalTime) => secondOfDay * NANOS_PER_SECOND + nano;
    case 'TIMESTAMP':
      return ({ date, time }: LocalDateTime) =>
        packTimestamp(unboxDate(date), time.secondOfDay, unit, Math.floor(time.nano / nanosPerPart));
    case 'TIMESTAMP_LTZ':
      return ({ epochSecond, nano }: Instant) => joinExact(epochSecond, unit, Math.floor(nano / nanosPerPart));
    default:
      return undefined;
  }
}

export function boxDate(date: number): LocalDate {
  return new LocalDate(yearOf(date), monthOf(date), dayOf(date));
}

export function unboxDate({ year, month, day }: LocalDate): number {
  return packDate(year, month, day);
}

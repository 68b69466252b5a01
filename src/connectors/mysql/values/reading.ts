// Converts a column's own values to the type that a job declares for it.
import { type Cast, castToColumn, unchanged } from '../../../types/cast.ts';
import { digitsOf } from '../../../types/coercion.ts';
import { boxer, type Datum, datumScaleOf, packTimestamp, unboxer } from '../../../types/datum.ts';
import { Decimal, powerOfTen } from '../../../types/decimal.ts';
import { dateOfEpochDay } from '../../../types/epoch-days.ts';
import { MOST_SAFE } from '../../../types/exact.ts';
import * as sql from '../../../types/sql-type.ts';
import type { SqlType } from '../../../types/sql-type.ts';
import { type Instant, SECONDS_PER_DAY } from '../../../types/temporal.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import { asBuffer } from '../../../support/bytes.ts';
import type { Column } from '../schema.ts';
import { MICROS_PER_SECOND, ZERO_DATETIME, ZERO_TIMESTAMP } from './temporals.ts';

/** Takes a datum that is not NULL. */
export type DatumCast = (datum: Datum) => Datum;

/**
 * Gives undefined if a column of type `own` cannot be declared as `declared`. The cast throws DataError on a bad value.
 */
export function readingCast(column: Column, own: SqlType, declared: SqlType, zone: TimeZone): Cast | undefined {
  if (column.dataType === 'bit' && (sql.isNumeric(declared) || declared.kind === 'BOOLEAN')) {
    const cast =
      declared.kind === 'BOOLEAN'
        ? (value: unknown) => (value as Decimal).unscaled !== 0n
        : castToColumn(sql.decimal(20, 0), declared, zone);
    return (
      cast &&
      ((bits) =>
        bits === null ? null : cast(new Decimal(BigInt(`0x${asBuffer(bits as Uint8Array).toString('hex')}`), 0)))
    );
  }
  if (!isDeclarable(column, own, declared)) return undefined;
  if (own.kind === declared.kind && 'precision' in own && 'precision' in declared && holds(declared, own))
    return unchanged;
  const cast = castToColumn(own, declared, zone);
  if (!cast || own.kind !== 'TIMESTAMP_LTZ' || declared.kind === 'TIMESTAMP_LTZ') return cast;
  const zero = castToColumn(sql.temporal('TIMESTAMP', own.precision), declared, zone)?.(ZERO_DATETIME) ?? null;
  return (value) => (value !== null && (value as Instant).compare(ZERO_TIMESTAMP) === 0 ? zero : cast(value));
}

/** Turns a `readingCast` of values into a cast of datums. Gives undefined if the two types have the same datums. */
export function onDatums(cast: Cast, own: SqlType, declared: SqlType, zone: TimeZone): DatumCast | undefined {
  const addedDigits = datumScaleOf(declared) - datumScaleOf(own);
  if (cast === unchanged && addedDigits === 0) return undefined;
  const box = boxer(own);
  const unbox = unboxer(declared);
  const boxing: DatumCast = (datum) => unbox(cast(box(datum)));
  if (sql.isExact(own) && sql.isExact(declared) && addedDigits >= 0) {
    const factor = Number(powerOfTen(addedDigits));
    const most = Math.min(largestDatumOf(declared), MOST_SAFE);
    return (datum) => (typeof datum === 'number' && Math.abs(datum * factor) <= most ? datum * factor : boxing(datum));
  }
  if (own.kind === 'TIMESTAMP_LTZ' && declared.kind === 'TIMESTAMP' && addedDigits === 0 && holds(declared, own))
    return (micros) => (micros === 0 ? boxing(micros) : wallClockOf(micros as number, zone));
  return boxing;
}

function largestDatumOf(type: SqlType): number {
  if (sql.isInteger(type)) return 2 ** (sql.INTEGER_BITS[type.kind] - 1) - 1;
  return Number(powerOfTen(digitsOf(type).precision) - 1n);
}

function wallClockOf(micros: number, zone: TimeZone): Datum {
  const epochSecond = Math.floor(micros / MICROS_PER_SECOND);
  const wallSecond = epochSecond + zone.offsetAt(epochSecond);
  const epochDay = Math.floor(wallSecond / SECONDS_PER_DAY);
  const fraction = micros - epochSecond * MICROS_PER_SECOND;
  return packTimestamp(dateOfEpochDay(epochDay), wallSecond - epochDay * SECONDS_PER_DAY, MICROS_PER_SECOND, fraction);
}

function holds(wide: { precision: number; scale?: number }, narrow: { precision: number; scale?: number }): boolean {
  return wide.precision >= narrow.precision && wide.scale === narrow.scale;
}

function isDeclarable({ dataType }: Column, own: SqlType, declared: SqlType): boolean {
  if (sql.isText(declared)) return true;
  if (dataType === 'time') return declared.kind === 'TIME';
  if (sql.isBinary(declared)) return sql.isBinary(own) || sql.isText(own);
  if (declared.kind === 'BOOLEAN') return sql.isInteger(own);
  if (sql.isInteger(declared)) return sql.isInteger(own) || (own.kind === 'DECIMAL' && own.scale === 0);
  return (sql.isNumeric(declared) && sql.isNumeric(own)) || (sql.isDatetime(declared) && sql.isDatetime(own));
}

/** Gives the type that a job should declare for a column, so that nothing is lost. */
export function typeToDeclare({ dataType, fullType }: Column, own: SqlType): string {
  if (dataType === 'time') return fullType.toUpperCase();
  if (fullType === 'bit(1)') return 'BOOLEAN';
  return own.kind === 'DECIMAL' && own.precision > sql.MAX_DECIMAL_PRECISION ? 'STRING' : sql.describeShape(own);
}

/** Says whether converting from one type to the other loses digits after the point. */
export function losesFraction(from: SqlType, to: SqlType): boolean {
  const digits = (type: SqlType): number | undefined =>
    type.kind === 'DECIMAL' ? type.scale : sql.isInteger(type) ? 0 : undefined;
  if (from.kind === 'DOUBLE' && to.kind === 'FLOAT') return true;
  return (sql.isApproximate(from) ? Infinity : (digits(from) ?? 0)) > (digits(to) ?? Infinity);
}

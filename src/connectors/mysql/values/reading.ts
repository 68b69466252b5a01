// From a column's own values to the type that a job declares for it.
import { type Cast, castToColumn, unchanged } from '../../../types/cast.ts';
import { Decimal } from '../../../types/decimal.ts';
import * as sql from '../../../types/sql-type.ts';
import type { SqlType } from '../../../types/sql-type.ts';
import type { Instant } from '../../../types/temporal.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import { asBuffer } from '../../../support/bytes.ts';
import type { Column } from '../schema.ts';
import { ZERO_DATETIME, ZERO_TIMESTAMP } from './temporals.ts';

/** Undefined where a column of type `own` cannot be declared as `declared`. The cast throws DataError on a bad value. */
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

/** The type to declare for a column, so that nothing is lost. */
export function typeToDeclare({ dataType, fullType }: Column, own: SqlType): string {
  if (dataType === 'time') return fullType.toUpperCase();
  if (fullType === 'bit(1)') return 'BOOLEAN';
  return own.kind === 'DECIMAL' && own.precision > sql.MAX_DECIMAL_PRECISION ? 'STRING' : sql.describeShape(own);
}

/** Whether digits after the point are lost on the way from one type to the other. */
export function losesFraction(from: SqlType, to: SqlType): boolean {
  const digits = (type: SqlType): number | undefined =>
    type.kind === 'DECIMAL' ? type.scale : sql.isInteger(type) ? 0 : undefined;
  if (from.kind === 'DOUBLE' && to.kind === 'FLOAT') return true;
  return (sql.isApproximate(from) ? Infinity : (digits(from) ?? 0)) > (digits(to) ?? Infinity);
}

// The traits and the inlines of the engine's own casts, and those that the dialects' conversions have in common with them.
import { digitsOf } from '../../types/coercion.ts';
import * as sql from '../../types/sql-type.ts';
import type { SqlType } from '../../types/sql-type.ts';
import type { Traits } from '../declaration.ts';
import { firstOf } from '../implementation.ts';
import { wallClockCast } from './date-inlines.ts';
import { decimalCast, integerAsText, losslessCast } from './inlines.ts';

export interface CastSpec {
  readonly from: SqlType;
  readonly to: SqlType;
  /** An implicit cast never cuts or wraps a value. */
  readonly isImplicit: boolean;
  readonly nullOnError: boolean;
}

export const inlineCast = firstOf(losslessCast, decimalCast, wallClockCast, integerAsText);

export function traitsOfCast({ from, to, isImplicit, nullOnError }: CastSpec): Traits {
  const isWhole =
    sql.isInteger(from) &&
    !nullOnError &&
    (isImplicit ? sql.isInteger(to) || to.kind === 'DECIMAL' : to.kind === 'BIGINT');
  const isWholeText = sql.isText(to) && to.length === sql.UNBOUNDED && (sql.isInteger(from) || sql.isText(from));
  const ofDates = traitsOfDateCast(from, to);
  const keepsValue = ofDates.keepsValue ?? holdsEveryNumber(from, to);
  return {
    ...ofDates,
    keepsValue,
    keepsApart: keepsValue || isWhole || isWholeText,
    isTotal: nullOnError || keepsValue || ofDates.isTotal === true || takesAnyValue(from, to),
  };
}

/** Says whether `to` has room for every exact number of the type `from`. */
export function holdsEveryNumber(from: SqlType, to: SqlType): boolean {
  if (!sql.isExact(from) || !sql.isExact(to) || (sql.isInteger(to) && !sql.isInteger(from))) return false;
  const narrow = digitsOf(from);
  const wide = digitsOf(to);
  return wide.scale >= narrow.scale && wide.precision - wide.scale >= narrow.precision - narrow.scale;
}

/** A cast to a moment has none of these, because a wall clock can show a time that no moment has. */
export function traitsOfDateCast(from: SqlType, to: SqlType): Traits {
  if (from.kind !== 'DATE' && !sql.isTimestamp(from)) return {};
  if (to.kind === 'DATE') return { isTotal: true, givesDate: true, ignoresTimeOfDay: true };
  if (to.kind !== 'TIMESTAMP') return {};
  const keepsWallClock = !sql.isTimestamp(from) || from.precision <= to.precision;
  return { isTotal: true, keepsWallClock, keepsValue: keepsWallClock && from.kind === to.kind };
}

function takesAnyValue(from: SqlType, to: SqlType): boolean {
  return (
    from.kind === 'NULL' ||
    sql.isText(to) ||
    (sql.isDatetime(from) && to.kind === from.kind) ||
    (sql.isNumeric(from) && sql.isApproximate(to)) ||
    (from.kind === 'BOOLEAN' && sql.isInteger(to))
  );
}

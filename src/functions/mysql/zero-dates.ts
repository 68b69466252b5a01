// Dates such as 0000-00-00 and 2024-02-00, which a server's sql_mode may forbid.
import { DataError } from '../../support/errors.ts';
import { Instant, LocalDate, LocalDateTime } from '../../types/temporal.ts';
import { unlessZeros } from '../common/date-inlines.ts';
import { FALLIBLE } from '../declaration.ts';
import { internal, type MySqlFunction, type Options } from './function.ts';
import type { Session, SessionSettings } from './session.ts';
import { hasZeroPart, isZeroDate, isZeroMoment, wallClockIn, ZERO_DATE } from './temporals.ts';

type DateValue = LocalDate | LocalDateTime | Instant;

/** It gives its argument, or fails. */
const GUARD: Options = { traits: { ...FALLIBLE, addsNoNulls: true, keepsWallClock: true }, inline: unlessZeros };

export function forbiddenZerosOf({ sqlMode }: SessionSettings): { zeroDate: boolean; zeroParts: boolean } {
  return { zeroDate: sqlMode.includes('NO_ZERO_DATE'), zeroParts: sqlMode.includes('NO_ZERO_IN_DATE') };
}

/** Returns the test of whether the session's mode forbids a value. */
export function isForbiddenIn(session: Session): (value: DateValue) => boolean {
  const { zeroDate, zeroParts } = forbiddenZerosOf(session);
  return (value) => {
    if (!(value instanceof LocalDate || value instanceof LocalDateTime)) return zeroDate && isZeroMoment(value);
    const datetime = wallClockIn(session.zone, value);
    return isPartlyZero(datetime) ? zeroParts : zeroDate && isZeroDate(datetime);
  };
}

/** NO_ZERO_IN_DATE forbids these. */
function isPartlyZero(datetime: LocalDateTime): boolean {
  return hasZeroPart(datetime) && !isZeroDate(datetime);
}

export const zeroDates: readonly MySqlFunction[] = [
  internal(
    'allowed_date',
    ({ session }) => {
      const isForbidden = isForbiddenIn(session);
      return (value: DateValue) => (isForbidden(value) ? null : value);
    },
    { traits: { keepsWallClock: true }, inline: unlessZeros },
  ),
  internal(
    'unless_forbidden',
    ({ session }) => {
      const isForbidden = isForbiddenIn(session);
      return (value: DateValue) => {
        if (!isForbidden(value)) return value;
        throw new DataError(
          "the server's sql_mode forbids this zero date, and whether it counts as NULL depends on the clause",
        );
      };
    },
    GUARD,
  ),
  internal(
    'temporary_date',
    ({ session }) =>
      (value: LocalDate | LocalDateTime) => {
        if (!isPartlyZero(wallClockIn(session.zone, value))) return value;
        return value instanceof LocalDate ? ZERO_DATE.date : ZERO_DATE;
      },
    { traits: { addsNoNulls: true, keepsWallClock: true }, inline: unlessZeros },
  ),
  internal(
    'has_no_zero_part',
    ({ session }) =>
      (value: LocalDate | LocalDateTime | null) => {
        if (value === null || !isPartlyZero(wallClockIn(session.zone, value))) return true;
        throw new DataError("the server's sql_mode forbids this zero date, and its group depends on the plan");
      },
    { traits: FALLIBLE, seesNull: true },
  ),
  internal(
    'measurable_date',
    ({ session }) =>
      (value: DateValue) => {
        if (!hasZeroPart(wallClockIn(session.zone, value))) return value;
        throw new DataError('a RANGE cannot be measured from a zero date. Leave such rows out with WHERE');
      },
    GUARD,
  ),
  internal(
    'beside_early_time',
    ({ session }) =>
      (moment: Instant) =>
        wallClockIn(session.zone, moment),
  ),
  internal(
    'zero_as_first_moment',
    ({ session }) =>
      (moment: Instant) =>
        session.zone.toLocal(isZeroMoment(moment) ? new Instant(1) : moment),
  ),
  internal('nonzero_moment', () => (moment: Instant) => (isZeroMoment(moment) ? null : moment), {
    inline: unlessZeros,
  }),
  internal(
    'unless_zero',
    () => (value: LocalDate | LocalDateTime) => {
      const { year, month, day } = value instanceof LocalDateTime ? value.date : value;
      if (year + month + day > 0) return value;
      throw new DataError('whether a zero date IS NULL depends on the clause and on the plan');
    },
    { traits: FALLIBLE, inline: unlessZeros },
  ),
];

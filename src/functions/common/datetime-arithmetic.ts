import {
  INTERVAL_MILLIS,
  INTERVAL_MONTHS,
  isDatetime,
  isInterval,
  TIMESTAMP,
  type SqlType,
} from '../../types/sql-type.ts';
import {
  Instant,
  LocalDate,
  LocalDateTime,
  LocalTime,
  NANOS_PER_SECOND,
  SECONDS_PER_DAY,
} from '../../types/temporal.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import { asIs, double, likeArgument, prepared, strict, type Form } from '../builtin.ts';
import type { SiteInliner } from '../implementation.ts';
import { shiftedByMicros, shiftedByMonths } from './date-inlines.ts';

export type Datetime = LocalDate | LocalTime | LocalDateTime | Instant;

const MILLIS_PER_DAY = SECONDS_PER_DAY * 1000;

export const datetime = asIs<Datetime>(isDatetime, TIMESTAMP);
const interval = asIs<number>(isInterval, INTERVAL_MILLIS);

export function plusMonths(value: Datetime, months: number, zone: TimeZone): Datetime {
  if (value instanceof LocalTime) return value;
  if (value instanceof Instant) return zone.toInstant(plusMonths(zone.toLocal(value), months, zone) as LocalDateTime);
  if (value instanceof LocalDateTime)
    return new LocalDateTime(plusMonths(value.date, months, zone) as LocalDate, value.time);
  // By way of its number, which refuses a day that is not of the calendar.
  return LocalDate.ofEpochDay(value.epochDay).plusMonths(months);
}

/** A date moves by whole days only, and a time wraps around midnight. */
export function plusMillis(value: Datetime, millis: number): Datetime {
  if (value instanceof LocalDate) return LocalDate.ofEpochDay(value.epochDay + Math.trunc(millis / MILLIS_PER_DAY));
  const nanos = (value instanceof LocalDateTime ? value.time : value).nano + (millis % 1000) * 1e6;
  const carry = Math.floor(nanos / NANOS_PER_SECOND);
  const seconds = Math.trunc(millis / 1000) + carry;
  const nano = nanos - carry * NANOS_PER_SECOND;
  if (value instanceof Instant) return new Instant(value.epochSecond + seconds, nano);
  if (value instanceof LocalDateTime) return LocalDateTime.ofEpochSecond(value.epochSecond + seconds, nano);
  return LocalDateTime.ofEpochSecond(value.secondOfDay + seconds, nano).time;
}

function shifter(
  intervalType: SqlType | undefined,
  zone: TimeZone,
  sign: 1 | -1,
): (value: Datetime, size: number) => Datetime {
  const inMonths = intervalType?.kind === INTERVAL_MONTHS.kind;
  return (value, size) => (inMonths ? plusMonths(value, sign * size, zone) : plusMillis(value, sign * size));
}

function shiftedByConstant(sign: 1 | -1): SiteInliner {
  return (types, returns, { constants: [, size] }) => {
    if (typeof size !== 'number') return undefined;
    const inMonths = types[1]?.kind === INTERVAL_MONTHS.kind;
    return (inMonths ? shiftedByMonths(sign * size) : shiftedByMicros(sign * size * 1000))(types, returns);
  };
}

function sameKind({ types: [a, b] }: { types: readonly SqlType[] }): SqlType | undefined {
  return a?.kind === b?.kind ? a : undefined;
}

export const datetimePlus: readonly Form[] = [
  prepared(
    [datetime, interval],
    likeArgument(0),
    ({ types, zone }) => shifter(types[1], zone, 1),
    shiftedByConstant(1),
  ),
  prepared([interval, datetime], likeArgument(1), ({ types, zone }) => {
    const shift = shifter(types[0], zone, 1);
    return (size, value) => shift(value, size);
  }),
  strict([interval, interval], sameKind, (a, b) => a + b),
];

export const datetimeMinus: readonly Form[] = [
  prepared(
    [datetime, interval],
    likeArgument(0),
    ({ types, zone }) => shifter(types[1], zone, -1),
    shiftedByConstant(-1),
  ),
  strict([interval, interval], sameKind, (a, b) => a - b),
];

export const intervalTimes: readonly Form[] = [
  strict([interval, double], likeArgument(0), (size, factor) => Math.trunc(size * factor) + 0),
  strict([double, interval], likeArgument(1), (factor, size) => Math.trunc(size * factor) + 0),
];

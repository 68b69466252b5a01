// The functions of dates and times.
import { DataError, present } from '../../support/errors.ts';
import { abbreviate } from '../../support/names.ts';
import { Decimal } from '../../types/decimal.ts';
import { BIGINT, DATE, INT, type SqlType } from '../../types/sql-type.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime, SECONDS_PER_DAY } from '../../types/temporal.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Value } from '../../types/value.ts';
import * as inlines from '../common/date-inlines.ts';
import { FALLIBLE, type Traits, type TypedCall, withTraits } from '../declaration.ts';
import type { Inliner, SiteInliner } from '../implementation.ts';
import { dateFormatterFor, dayOfYear, resolutionOf, weekdayOf, weekOf, yearAndWeek } from './calendar.ts';
import { datetimeFrom, integerFrom, traitsOfTime } from './conversions.ts';
import { internal, plain, prepared, type Compute, type MySqlFunction, type Options, type Site } from './function.ts';
import type { Session } from './session.ts';
import {
  dayNumberOf,
  EPOCH_DAY_NUMBER,
  epochMicroOf,
  formatTime,
  fullYear,
  hasZeroPart,
  instantIn,
  lastDayOf,
  LONGEST_TIME,
  microOfDay,
  MICROS,
  MICROS_PER_DAY,
  parseDatetime,
  plusMicros,
  withinCalendar,
  ZERO_DATE,
} from './temporals.ts';
import { datetimeType, decimalType, digitsShown, familyOf, timeType } from './types.ts';
import { forbiddenZerosOf, isForbiddenIn } from './zero-dates.ts';

export const MONTHS_IN_UNIT: Readonly<Record<string, number>> = { YEAR: 12, QUARTER: 3, MONTH: 1 };
export const MICROS_IN_UNIT: Readonly<Record<string, number>> = {
  WEEK: 7 * MICROS_PER_DAY,
  DAY: MICROS_PER_DAY,
  HOUR: 3600 * MICROS,
  MINUTE: 60 * MICROS,
  SECOND: MICROS,
  MICROSECOND: 1,
};
/** This is TO_DAYS of 0001-01-01. The server makes no date of a smaller number. */
const FIRST_DAY_NUMBER = 366;
const LAST_SECOND = { mysql: 32_536_771_199, mariadb: 2 ** 31 - 1 };

const OF_DAY: Traits = { ignoresTimeOfDay: true };

/** Of the seconds of an argument that is read as a date or a time. Text that is no constant may have any. */
export function fractionDigits(type: SqlType, constant: Value | undefined): number {
  if (familyOf(type) === 'text' && typeof constant === 'string')
    return /:\d+\.(\d{1,6})/.exec(constant)?.[1]?.length ?? 0;
  return ['text', 'double', 'json'].includes(familyOf(type)) ? 6 : Math.min(digitsShown(type), 6);
}

const digitsOfFirst = (types: readonly SqlType[], constants: Site['constants']): number =>
  fractionDigits(present(types[0]), constants[0]);

/** NULL for a date with a month or a day of zero. */
function ofDay<A extends unknown[]>(
  compute: (date: LocalDate, ...rest: A) => Value,
): (value: LocalDateTime, ...rest: A) => Value {
  return (value, ...rest) => (hasZeroPart(value) ? null : compute(value.date, ...rest));
}

function ofClock(signature: string, field: (time: LocalTime) => number): MySqlFunction {
  return plain(signature, ['time'], INT, (micros: number) => field(clockOf(micros)));
}

function clockOf(micros: number): LocalTime {
  return new LocalTime(Math.floor(Math.abs(micros) / MICROS), (Math.abs(micros) % MICROS) * 1000);
}

function named(
  signature: string,
  pattern: string,
  hasName: (value: LocalDateTime) => boolean,
  options?: Options,
): MySqlFunction {
  return prepared(
    signature,
    ['datetime'],
    'plainText',
    ({ session }) => {
      const format = dateFormatterFor(session);
      return (value: LocalDateTime) => (hasName(value) ? format(value, pattern) : null);
    },
    options,
  );
}

/** A mode of NULL counts as 0, and only the lowest three bits of any other do. */
function ofWeek(
  signature: string,
  defaultModeOf: (session: Session) => number,
  compute: (date: LocalDate, mode: number) => number,
): MySqlFunction {
  const prepare = ({ types: [, modeType], session }: Site): Compute => {
    const integer = modeType && integerFrom(modeType, session);
    const modeOf = (given: Value): number => (given === null || !integer ? 0 : Number(integer(given) & 7n));
    return (value: LocalDateTime | null, mode?: Value) => {
      if (value === null || hasZeroPart(value)) return null;
      return compute(value.date, mode === undefined ? defaultModeOf(session) : modeOf(mode));
    };
  };
  return prepared(signature, ['datetime', 'any'], INT, prepare, { seesNull: true });
}

function traitsOfFormat({ constants: [, pattern] }: TypedCall): Traits {
  return { ignoresTimeOfDay: resolutionOf(pattern) === SECONDS_PER_DAY };
}

const inlineFormat: SiteInliner = (types, returns, site) =>
  inlines.oncePer(resolutionOf(site.constants[1]))(types, returns, site);

/** These are functions of one day. */
function daily(...functions: MySqlFunction[]): MySqlFunction[] {
  return withTraits(OF_DAY, ...functions).map((own) => ({ ...own, inline: inlines.oncePer(SECONDS_PER_DAY) }));
}

function byConstant(shift: (amount: number) => Inliner): Options {
  return {
    inline: (types, returns, { constants: [, amount] }) =>
      amount instanceof Decimal ? shift(amount.toNumber())(types, returns) : undefined,
  };
}

function lastDay({ session }: Site): Compute {
  const needsDay = session.isMariaDb && forbiddenZerosOf(session).zeroParts;
  return ({ date }: LocalDateTime) =>
    date.month === 0 || (needsDay && date.day === 0) ? null : new LocalDate(date.year, date.month, lastDayOf(date));
}

function plusMonths({ date, time }: LocalDateTime, months: number): LocalDateTime | null {
  return withinCalendar(new LocalDateTime(date.plusMonths(months), time));
}

/** Whole months, which end on the same day and at the same time. */
function monthsBetween(from: LocalDateTime, to: LocalDateTime): number {
  if (to.compare(from) < 0) return 0 - monthsBetween(to, from);
  const isShort = (to.date.day - from.date.day || microOfDay(to) - microOfDay(from)) < 0;
  return (to.date.year - from.date.year) * 12 + to.date.month - from.date.month - Number(isShort);
}

function difference({ constants: [unit] }: Site): Compute {
  const [months, micros] = [MONTHS_IN_UNIT[unit as string], MICROS_IN_UNIT[unit as string]];
  if (!months && !micros) throw new DataError(`${unit as string} is no unit of TIMESTAMPDIFF`);
  return (_: string, from: LocalDateTime, to: LocalDateTime) => {
    if (hasZeroPart(from) || hasZeroPart(to)) return null;
    return (
      (months ? BigInt(monthsBetween(from, to)) : epochMicroOf(to) - epochMicroOf(from)) / BigInt(months ?? micros ?? 1)
    );
  };
}

function secondsIn(returns: SqlType, micros: bigint): Value {
  return returns.kind === 'DECIMAL' ? new Decimal(micros, 6).round(returns.scale, 'down') : micros / BigInt(MICROS);
}

function unixTimestamp({ types: [type], returns, session }: Site): Compute {
  const [datetime, last] = [datetimeFrom(present(type), session), LAST_SECOND[session.isMariaDb ? 'mariadb' : 'mysql']];
  return (value: Value) => {
    const local = value instanceof Instant ? undefined : datetime(value);
    if (local === null || (local && hasZeroPart(local))) return session.isMariaDb ? null : secondsIn(returns, 0n);
    const { epochSecond, nano } = local ? instantIn(session.zone, local) : (value as Instant);
    if (local && (epochSecond < (session.isMariaDb ? 0 : 1) || epochSecond > last))
      return session.isMariaDb ? null : secondsIn(returns, 0n);
    return secondsIn(returns, BigInt(epochSecond) * BigInt(MICROS) + BigInt(nano / 1000));
  };
}

function fromUnixTime({ session }: Site): Compute {
  const last = LAST_SECOND[session.isMariaDb ? 'mariadb' : 'mysql'];
  return (seconds: Decimal) => {
    const micros = seconds.round(6, session.isMariaDb ? 'down' : 'half-up').unscaled;
    const whole = Number(micros / BigInt(MICROS));
    return micros < 0n || whole > last
      ? null
      : session.zone.toLocal(new Instant(whole, Number(micros % BigInt(MICROS)) * 1000));
  };
}

/** A zone's name means what the server's own tables say, which may be nothing. */
function convertZone({ constants, session }: Site): Compute {
  const [from, to] = constants
    .slice(1)
    .map((name) =>
      typeof name === 'string' && /^[+-](0\d|1[0-2]):[0-5]\d$/.test(name) ? TimeZone.named(name) : undefined,
    );
  if (!from || !to) throw new DataError("CONVERT_TZ takes constant offsets here, such as '+05:30'");
  const last = LAST_SECOND[session.isMariaDb ? 'mariadb' : 'mysql'];
  return (value: LocalDateTime) => {
    if (hasZeroPart(value)) return null;
    const instant = from.toInstant(value);
    return instant.epochSecond < 1 || instant.epochSecond > last ? value : to.toLocal(instant);
  };
}

/** The server reads text that only nearly fits the pattern in ways of its own, so that is an error here. */
function dateReader({ constants: [, given], returns, session }: Site): Compute {
  const pattern =
    typeof given === 'string' ? given.replaceAll('%T', '%H:%i:%s').replaceAll('%c', '%m').replaceAll('%e', '%d') : '';
  const letters = Array.from(pattern.matchAll(/%(.)/g), ([, letter]) => letter);
  if (
    !/^([-/.: ,T]|%[YmdHis])+$/.test(pattern) ||
    !['Y', 'm', 'd'].every((letter) => letters.includes(letter)) ||
    new Set(letters).size < letters.length
  )
    throw new DataError('STR_TO_DATE takes a constant pattern of %Y, %m and %d here, and perhaps of %H, %i and %s');
  const form = new RegExp(
    `^${pattern.replaceAll('.', '\\.').replace(/%(.)/g, (_, letter: string) => `(?<${letter}>${letter === 'Y' ? '\\d{4}' : '\\d\\d|\\d(?!\\d)'})`)}$`,
  );
  const isForbidden = isForbiddenIn(session);
  const needsEveryPart = !session.isMariaDb && forbiddenZerosOf(session).zeroDate;
  return (text: string) => {
    const { Y, m, d, H = '0', i = '0', s = '0' } = form.exec(text)?.groups ?? {};
    const value = Y === undefined ? null : parseDatetime(`${Y}-${m}-${d} ${H}:${i}:${s}`);
    if (!value && !/^[a-z]/i.test(text)) throw new DataError(`'${abbreviate(text)}' is no date of this pattern`);
    if (!value || isForbidden(session.isMariaDb ? value : value.date)) return null;
    if (needsEveryPart && (hasZeroPart(value) || value.date.year === 0)) return null;
    return returns.kind === 'DATE' ? value.date : value;
  };
}

function monthsOfPeriod(period: number): number {
  const [year, month] = [Math.floor(period / 100), period % 100];
  if (period < 1 || month < 1 || month > 12) throw new DataError(`${period} is no period such as 202401`);
  return fullYear(year) * 12 + month - 1;
}

export const dates: readonly MySqlFunction[] = [
  ...withTraits(
    OF_DAY,
    plain('YEAR(date)', ['datetime'], INT, ({ date }: LocalDateTime) => date.year, { inline: inlines.field('YEAR') }),
    plain('QUARTER(date)', ['datetime'], INT, ({ date }: LocalDateTime) => Math.ceil(date.month / 3), {
      inline: inlines.field('QUARTER'),
    }),
    plain('MONTH(date)', ['datetime'], INT, ({ date }: LocalDateTime) => date.month, {
      inline: inlines.field('MONTH'),
    }),
    plain('DAY(date)', ['datetime'], INT, ({ date }: LocalDateTime) => date.day, {
      aliases: ['DAYOFMONTH'],
      inline: inlines.field('DAY'),
    }),
  ),
  ofClock('HOUR(time)', ({ hour }) => hour),
  ofClock('MINUTE(time)', ({ minute }) => minute),
  ofClock('SECOND(time)', ({ second }) => second),
  ofClock('MICROSECOND(time)', ({ nano }) => nano / 1000),
  ...daily(
    plain(
      'DAYOFWEEK(date)',
      ['datetime'],
      INT,
      ofDay((date) => (weekdayOf(date) % 7) + 1),
    ),
    plain(
      'WEEKDAY(date)',
      ['datetime'],
      INT,
      ofDay((date) => weekdayOf(date) - 1),
    ),
    plain('DAYOFYEAR(date)', ['datetime'], INT, ofDay(dayOfYear)),
    ofWeek(
      'WEEK(date [, mode])',
      (session) => session.defaultWeekFormat,
      (date, mode) => weekOf(date, mode).week,
    ),
    internal(
      'extracted_week',
      ({ session }) =>
        ({ date }: LocalDateTime) =>
          weekOf(date, session.defaultWeekFormat).week,
    ),
    plain(
      'WEEKOFYEAR(date)',
      ['datetime'],
      INT,
      ofDay((date) => weekOf(date, 3).week),
    ),
    ofWeek('YEARWEEK(date [, mode])', () => 0, yearAndWeek),
    named('DAYNAME(date)', '%W', (value) => !hasZeroPart(value), { hasOwnNumber: true }),
    named('MONTHNAME(date)', '%M', ({ date }) => date.month > 0),
    prepared('LAST_DAY(date)', ['datetime'], DATE, lastDay),
    plain('TO_DAYS(date)', ['datetime'], INT, ofDay(dayNumberOf)),
  ),
  plain('TO_SECONDS(date)', ['datetime'], BIGINT, (value: LocalDateTime) =>
    hasZeroPart(value) ? null : BigInt(dayNumberOf(value.date) * SECONDS_PER_DAY + value.time.secondOfDay),
  ),
  plain(
    'FROM_DAYS(n)',
    ['count'],
    DATE,
    (days: number) => {
      if (days >= 0 && days < FIRST_DAY_NUMBER) return ZERO_DATE.date;
      const date = LocalDate.ofEpochDay(days - EPOCH_DAY_NUMBER);
      if (date.year >= 1 && date.year <= 9999) return date;
      throw new DataError(`day ${days} is not in the years 0 to 9999`);
    },
    { traits: FALLIBLE },
  ),
  plain('MAKEDATE(year, day)', ['count', 'count'], DATE, (year: number, day: number) => {
    if (year < 0 || year > 9999 || day < 1) return null;
    const date = LocalDate.ofEpochDay(new LocalDate(fullYear(year), 1, 1).epochDay + day - 1);
    return date.year <= 9999 ? date : null;
  }),
  ...withTraits(
    OF_DAY,
    plain('DATEDIFF(end, start)', ['datetime', 'datetime'], INT, (end: LocalDateTime, start: LocalDateTime) =>
      hasZeroPart(end) || hasZeroPart(start) ? null : dayNumberOf(end.date) - dayNumberOf(start.date),
    ),
  ),
  prepared('TIMESTAMPDIFF(unit, start, end)', ['any', 'datetime', 'datetime'], BIGINT, difference),
  internal(
    'plus_months',
    () => (value: LocalDateTime, months: Decimal) => (hasZeroPart(value) ? null : plusMonths(value, months.toNumber())),
    byConstant(inlines.shiftedByMonths),
  ),
  internal(
    'plus_microseconds',
    () => (value: LocalDateTime, micros: Decimal) =>
      hasZeroPart(value) ? null : plusMicros(value, micros.round(0, 'down').unscaled),
    byConstant(inlines.shiftedByMicros),
  ),
  prepared(
    'DATE_FORMAT(date, pattern)',
    ['datetime', 'ownText'],
    'plainText',
    ({ session }) => dateFormatterFor(session),
    { traits: traitsOfFormat, inline: inlineFormat },
  ),
  prepared('TIME_FORMAT(time, pattern)', ['time', 'ownText'], 'plainText', ({ constants: [, pattern], session }) => {
    if (typeof pattern !== 'string' || !/^([^%]|%[fHhIiklprSsT%])+$/.test(pattern))
      throw new DataError('TIME_FORMAT takes a constant pattern of hours, minutes and seconds');
    const format = dateFormatterFor(session);
    return (micros: number) =>
      `${micros < 0 ? '-' : ''}${format(new LocalDateTime(ZERO_DATE.date, clockOf(micros)), pattern)}`;
  }),
  prepared(
    'UNIX_TIMESTAMP(date)',
    ['moment'],
    (types, constants) => (digitsOfFirst(types, constants) > 0 ? decimalType(digitsOfFirst(types, constants)) : BIGINT),
    unixTimestamp,
    { traits: traitsOfTime },
  ),
  prepared('from_unixtime', ['decimal'], (types) => datetimeType(digitsOfFirst(types, [])), fromUnixTime),
  prepared(
    'CONVERT_TZ(date, from, to)',
    ['datetime', 'any', 'any'],
    (types, constants) => datetimeType(digitsOfFirst(types, constants)),
    convertZone,
  ),
  prepared(
    'TIME_TO_SEC(time)',
    ['time'],
    BIGINT,
    ({ returns }) =>
      (micros: number) =>
        secondsIn(returns, BigInt(micros)),
  ),
  ...withTraits(
    FALLIBLE,
    prepared(
      'SEC_TO_TIME(seconds)',
      ['decimal'],
      (types) => timeType(digitsOfFirst(types, [])),
      ({ returns, session }) =>
        (seconds: Decimal) =>
          formatTime(
            Number(seconds.round(digitsShown(returns), session.isMariaDb ? 'down' : 'half-up').round(6).unscaled),
            digitsShown(returns),
          ),
    ),
    internal('plus_time', ({ returns, session }) => (value: LocalDateTime | number, micros: number, sign: number) => {
      if (typeof value === 'number') {
        const sum = value + sign * micros;
        return session.overflowsToNull && Math.abs(sum) > LONGEST_TIME ? null : formatTime(sum, digitsShown(returns));
      }
      const days = dayNumberOf(value.date) + (microOfDay(value) + sign * micros) / MICROS_PER_DAY;
      return days < FIRST_DAY_NUMBER ? null : plusMicros(value, BigInt(sign * micros));
    }),
  ),
  prepared(
    'STR_TO_DATE(text, pattern)',
    ['ownText', 'ownText'],
    (_, [, pattern]) => (/%[HisT]/.test(pattern as string) ? datetimeType(0) : DATE),
    dateReader,
    {
      traits: FALLIBLE,
    },
  ),
  internal(
    'time_between',
    ({ returns }) =>
      (end: LocalDateTime | number, start: LocalDateTime | number) => {
        const micros = (value: LocalDateTime | number): bigint =>
          typeof value === 'number' ? BigInt(value) : epochMicroOf(value);
        return formatTime(Number(micros(end) - micros(start)), digitsShown(returns));
      },
    { traits: FALLIBLE },
  ),
  prepared(
    'MAKETIME(hour, minute, second)',
    ['count', 'count', 'decimal'],
    (types) => timeType(digitsOfFirst(types.slice(2), [])),
    ({ returns }) =>
      (hour: number, minute: number, second: Decimal) => {
        const micros = Number(second.round(6).unscaled);
        if (minute < 0 || minute > 59 || micros < 0 || micros >= 60e6) return null;
        const length = (Math.abs(hour) * 60 + minute) * 60e6 + micros;
        return formatTime(hour < 0 ? -length : length, digitsShown(returns));
      },
    { traits: FALLIBLE },
  ),
  plain(
    'PERIOD_ADD(period, months)',
    ['count', 'count'],
    BIGINT,
    (period: number, added: number) => {
      const months = monthsOfPeriod(period) + added;
      if (months < 1200 || months >= 120_000) throw new DataError('the result is not in the years 100 to 9999');
      return BigInt(Math.floor(months / 12) * 100 + (months % 12) + 1);
    },
    { traits: FALLIBLE },
  ),
  plain(
    'PERIOD_DIFF(end, start)',
    ['count', 'count'],
    BIGINT,
    (end: number, start: number) => BigInt(monthsOfPeriod(end) - monthsOfPeriod(start)),
    {
      traits: FALLIBLE,
    },
  ),
];

import { DataError, present } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { abbreviate } from '../../support/names.ts';
import { Decimal } from '../../types/decimal.ts';
import { parseDate, parseTimestamp } from '../../types/parse.ts';
import * as sql from '../../types/sql-type.ts';
import { BIGINT, BOOLEAN, DATE, INT, type SqlType, STRING } from '../../types/sql-type.ts';
import { epochMilliOf, Instant, LocalDate, LocalDateTime, SECONDS_PER_DAY } from '../../types/temporal.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Row, Value } from '../../types/value.ts';
import {
  asIs,
  bigint,
  type Builtin,
  builtin,
  type CallSite,
  castTo,
  type Form,
  int,
  operator,
  orNull,
  prepared,
  strict,
  text,
  volatile,
  withDefaults,
} from '../builtin.ts';
import { epochSecond, oncePer } from '../common/date-inlines.ts';
import { type Datetime, datetime, plusMillis, plusMonths } from '../common/datetime-arithmetic.ts';
import { type Traits, type TypedCall, withTraits } from '../declaration.ts';
import type { SiteInliner } from '../implementation.ts';
import { fieldReader, inlineField, MILLIS_IN, MONTHS_IN, traitsOfField, wallClockOf } from './datetime-fields.ts';
import { formatDatetime, parseDatetime, partsOfPattern, resolutionOf } from './datetime-pattern.ts';

const DEFAULT_PATTERN = 'yyyy-MM-dd HH:mm:ss';
const MILLIS = sql.temporal('TIMESTAMP', 3);
const MOMENT = sql.temporal('TIMESTAMP_LTZ', 3);
/** The years 0 to 9999. */
const [FIRST_MILLI, LAST_MILLI] = [-62_167_219_200_000, 253_402_300_799_999];

const onlyText = asIs<string>(sql.isText, STRING);
const numeric = asIs<number | bigint | Decimal>(sql.isNumeric, BIGINT);
const dated = asIs<Datetime>((type) => sql.isTimestamp(type) || type.kind === 'DATE', sql.TIMESTAMP);
const timeOrInterval = asIs<Value & {}>((type) => sql.isDatetime(type) || sql.isInterval(type), sql.TIMESTAMP);
const timeOrText = (type: SqlType): SqlType | undefined =>
  timeOrInterval(type) ?? castTo(sql.TIMESTAMP, sql.isText)(type);
const period = asIs<Row>(
  (type) => type.kind === 'ROW' && type.fields.length === 2 && sql.isDatetime(present(type.fields[0]).type),
  sql.NULL,
);

const zoneNamed = memoized((name: string): TimeZone => {
  const zone = TimeZone.named(name);
  if (!zone) throw new DataError(`the time zone '${abbreviate(name)}' is not known`);
  return zone;
});

/** Builds a form that needs the job's zone, and refuses a bad constant pattern at `patternAt` before any row. */
function zoned(build: (zone: TimeZone) => Form, patternAt = 1): Form {
  return (site) => {
    const bound = build(site.zone)(site);
    const pattern = site.constants[patternAt];
    if (bound && typeof pattern === 'string') partsOfPattern(pattern);
    return bound && { ...bound, type: sql.withNullable(bound.type, true) };
  };
}

function field(name: string, unit: string, help: string): Builtin[] {
  const form = prepared(
    [timeOrText],
    BIGINT,
    ({ types, zone }) => {
      const read = fieldReader(unit, present(types[0]), zone);
      return (value) => BigInt(read(value));
    },
    inlineField(unit),
  );
  return withTraits(traitsOfField(unit), builtin(`${name}(time)`, help, form));
}

const extract = prepared(
  [text, timeOrText],
  BIGINT,
  ({ constants, types, zone }) => {
    const read = fieldReader(constants[0] as string, present(types[1]), zone);
    return (_, value) => BigInt(read(value));
  },
  (types, returns, site) => inlineField(site.constants[0] as string)(types, returns, site),
);

function now(
  names: string[],
  signature: string,
  help: string,
  type: SqlType,
  read: (moment: Instant, wallClock: LocalDateTime) => Value,
): Builtin {
  const form = prepared([], type, ({ zone }) => () => {
    const moment = Instant.ofEpochMilli(Date.now());
    return read(moment, zone.toLocal(moment));
  });
  return operator(names, signature, help, volatile(form));
}

function unitSize({ constants: [unit] }: CallSite): { months: number | undefined; millis: number } {
  const [months, millis] = [MONTHS_IN[unit as string], MILLIS_IN[unit as string]];
  if (!months && !millis)
    throw new DataError(
      `the unit ${unit as string} is none of SECOND, MINUTE, HOUR, DAY, WEEK, MONTH, QUARTER and YEAR`,
    );
  return { months, millis: millis ?? Infinity };
}

/** A DATE becomes a TIMESTAMP where the unit is shorter than a day. */
function addedType(call: CallSite): SqlType | undefined {
  return call.types[2]?.kind === 'DATE' && unitSize(call).millis < 86_400_000
    ? sql.temporal('TIMESTAMP', 6)
    : call.types[2];
}

const timestampAdd = prepared([text, bigint, datetime], addedType, (call, type) => {
  const { months, millis } = unitSize(call);
  return (_, count, value) => {
    if (months) return plusMonths(value, months * Number(count), call.zone);
    return plusMillis(
      value instanceof LocalDate && type.kind !== 'DATE' ? new LocalDateTime(value) : value,
      millis * Number(count),
    );
  };
});

/** The whole months from `from` to a later `to`. */
function monthsBetween(from: LocalDateTime, to: LocalDateTime): number {
  const months = (to.date.year - from.date.year) * 12 + to.date.month - from.date.month;
  return (plusMonths(from, months, TimeZone.UTC) as LocalDateTime).compare(to) > 0 ? months - 1 : months;
}

const timestampDiff = prepared([text, datetime, datetime], INT, (call) => {
  const { months, millis } = unitSize(call);
  const { zone, types } = call;
  const areMoments = types[1]?.kind === types[2]?.kind;
  return (_, from, to) => {
    const [a, b] = [wallClockOf(from, zone), wallClockOf(to, zone)];
    if (months) return Math.trunc((a.compare(b) <= 0 ? monthsBetween(a, b) : -monthsBetween(b, a)) / months) | 0;
    return (
      Math.trunc(
        (epochMilliOf(areMoments && to instanceof Instant ? to : b) -
          epochMilliOf(areMoments && from instanceof Instant ? from : a)) /
          millis,
      ) | 0
    );
  };
});

const overlaps = prepared([period, period], BOOLEAN, ({ types, zone }) => {
  const bounds = ([start = null, end = null]: Row, type: SqlType | undefined): number[] | undefined => {
    if (start === null || end === null) return undefined;
    const inMonths = type?.kind === 'ROW' && type.fields[1]?.type.kind === 'INTERVAL_MONTHS';
    const other =
      typeof end !== 'number'
        ? end
        : inMonths
          ? plusMonths(start as Datetime, end, zone)
          : plusMillis(start as Datetime, end);
    return [start, other].map((value) => epochMilliOf(wallClockOf(value as Datetime, zone))).sort((a, b) => a - b);
  };
  return (first, second) => {
    const [a, b] = [bounds(first, types[0]), bounds(second, types[1])];
    return a && b ? Math.max(...a) >= Math.min(...b) && Math.max(...b) >= Math.min(...a) : null;
  };
});

function format(moment: Instant, pattern: string, zone: TimeZone): string {
  return formatDatetime(zone.toLocal(moment), pattern, zone.offsetAt(moment.epochSecond));
}

function dateFormat(zone: TimeZone): Form {
  const ofValue = (value: Datetime, pattern: string): string =>
    value instanceof Instant ? format(value, pattern, zone) : formatDatetime(wallClockOf(value, zone), pattern, 0);
  const ofText = (value: string, pattern: string): Value => {
    const parsed = parseTimestamp(value);
    return parsed ? ofValue(parsed, pattern) : null;
  };
  const inline: SiteInliner = (types, returns, site) => oncePer(resolutionOf(site.constants[1]))(types, returns, site);
  return (site) =>
    strict([dated, text], STRING, ofValue, inline)(site) ?? strict([onlyText, text], STRING, ofText)(site);
}

function traitsOfFormat({ constants: [, pattern] }: TypedCall): Traits {
  return { ignoresTimeOfDay: resolutionOf(pattern) === SECONDS_PER_DAY };
}

function momentIn(value: string, pattern: string, zone: TimeZone): Instant | undefined {
  const parsed = parseDatetime(value, pattern);
  if (parsed?.offset === undefined) return parsed && zone.toInstant(parsed.value);
  return new Instant(parsed.value.epochSecond - parsed.offset, parsed.value.time.nano);
}

/** Text that does not fit the pattern gets a second try as a plain timestamp, as in Flink. */
function toTimestamp(value: string, pattern?: string): LocalDateTime | null {
  const parsed = pattern === undefined ? undefined : parseDatetime(value, pattern);
  const found = parsed?.isWhole ? parsed.value : parseTimestamp(value);
  return found ? new LocalDateTime(found.date, found.time.truncated(3)) : null;
}

function fromEpoch(count: number | bigint | Decimal, precision: number): Value {
  if (precision !== 0 && precision !== 3)
    throw new DataError('the precision must be 0 for seconds or 3 for milliseconds');
  const milli = Math.trunc(
    (count instanceof Decimal ? count.toNumber() : Number(count)) * (precision === 0 ? 1000 : 1),
  );
  return milli >= FIRST_MILLI && milli <= LAST_MILLI ? Instant.ofEpochMilli(milli + 0) : null;
}

function convertZone(value: string, from: string, to: string): Value {
  const moment = momentIn(value, DEFAULT_PATTERN, zoneNamed(from));
  return moment ? format(moment, DEFAULT_PATTERN, zoneNamed(to)) : null;
}

export const temporal: readonly Builtin[] = [
  ...withTraits(
    ({ constants: [unit] }) => traitsOfField(unit as string),
    builtin(
      'EXTRACT(unit FROM time)',
      'A field of a date, time or interval: MILLENNIUM, CENTURY, DECADE, YEAR, ISOYEAR, QUARTER, MONTH, WEEK, DAY, DOY, DOW, ISODOW, HOUR, MINUTE, SECOND, MILLISECOND, MICROSECOND, NANOSECOND or EPOCH.',
      extract,
    ),
  ),
  ...field('YEAR', 'YEAR', 'The year.'),
  ...field('QUARTER', 'QUARTER', 'The quarter, from 1 to 4.'),
  ...field('MONTH', 'MONTH', 'The month, from 1 to 12.'),
  ...field('WEEK', 'WEEK', 'The ISO week, from 1 to 53.'),
  ...field('DAYOFYEAR', 'DOY', 'The day of the year, from 1.'),
  ...field('DAYOFMONTH', 'DAY', 'The day of the month, from 1.'),
  ...field('DAYOFWEEK', 'DOW', 'The day of the week. Sunday is 1.'),
  ...field('HOUR', 'HOUR', 'The hour, from 0 to 23.'),
  ...field('MINUTE', 'MINUTE', 'The minute.'),
  ...field('SECOND', 'SECOND', 'The whole second.'),
  builtin('TIMESTAMPADD(unit, count, time)', 'The time moved by that many units.', timestampAdd),
  builtin('TIMESTAMPDIFF(unit, from, to)', 'The whole units from one time to the other.', timestampDiff),
  operator(
    ['OVERLAPS'],
    '(start, end) OVERLAPS (start, end)',
    'Whether two periods share a moment. An end may be an interval.',
    overlaps,
  ),
  ...withTraits(
    traitsOfFormat,
    builtin(
      'DATE_FORMAT(timestamp, pattern)',
      "The time as text, by a Java pattern such as 'yyyy-MM-dd HH:mm'.",
      zoned(dateFormat),
    ),
  ),
  builtin(
    'UNIX_TIMESTAMP([timestamp]), UNIX_TIMESTAMP(text [, pattern])',
    "Seconds since 1970 UTC of a time in the job's zone, or of now. Text that does not fit gives the least BIGINT, as in Flink.",
    prepared(
      [dated],
      BIGINT,
      ({ zone }) =>
        (value) =>
          BigInt((value instanceof Instant ? value : zone.toInstant(wallClockOf(value, zone))).epochSecond),
      epochSecond,
    ),
    volatile(strict([], BIGINT, () => BigInt(Math.floor(Date.now() / 1000)))),
    zoned((zone) =>
      withDefaults([onlyText, text], [DEFAULT_PATTERN], BIGINT, (value, pattern) =>
        BigInt(momentIn(value, pattern, zone)?.epochSecond ?? -(2n ** 63n)),
      ),
    ),
  ),
  builtin(
    'FROM_UNIXTIME(seconds [, pattern])',
    "The moment as text in the job's zone.",
    zoned((zone) =>
      withDefaults([castTo<bigint>(BIGINT, sql.isInteger), text], [DEFAULT_PATTERN], STRING, (seconds, pattern) =>
        format(new Instant(Number(seconds)), pattern, zone),
      ),
    ),
  ),
  builtin(
    'TO_DATE(text [, pattern])',
    'The DATE in a text. NULL if it does not fit.',
    orNull(strict([text], DATE, (value) => parseDate(value) ?? null)),
    zoned(() => strict([text, text], DATE, (value, pattern) => parseDatetime(value, pattern)?.value.date ?? null)),
  ),
  builtin(
    'TO_TIMESTAMP(text [, pattern])',
    'The TIMESTAMP(3) in a text. NULL if it does not fit.',
    orNull(strict([text], MILLIS, toTimestamp)),
    zoned(() => strict([text, text], MILLIS, toTimestamp)),
  ),
  builtin(
    'TO_TIMESTAMP_LTZ(number [, precision]), TO_TIMESTAMP_LTZ(text [, pattern [, zone]])',
    'The moment that milliseconds since 1970 stand for, or seconds with precision 0, or a text in UTC or the given zone.',
    orNull(withDefaults([numeric, int], [3], MOMENT, fromEpoch)),
    zoned(() =>
      withDefaults(
        [onlyText, text, text],
        [DEFAULT_PATTERN, 'UTC'],
        MOMENT,
        (value, pattern, zone) => momentIn(value, pattern, zoneNamed(zone)) ?? null,
      ),
    ),
  ),
  builtin(
    'CONVERT_TZ(text, from, to)',
    "A time such as '2024-01-31 12:00:00' in one zone, as text in another.",
    orNull(strict([text, text, text], STRING, convertZone)),
  ),
  now(
    ['NOW', 'CURRENT_TIMESTAMP', 'CURRENT_ROW_TIMESTAMP'],
    'NOW(), CURRENT_TIMESTAMP, CURRENT_ROW_TIMESTAMP()',
    'The moment at which the row is processed.',
    MOMENT,
    (moment) => moment,
  ),
  builtin(
    'PROCTIME()',
    'NOW() as a time attribute, for windows, deduplication and lookups.',
    volatile(
      prepared(
        [],
        MOMENT,
        ({ processingTime }) =>
          () =>
            Instant.ofEpochMilli(processingTime.epochMilli ?? Date.now()),
      ),
    ),
  ),
  now(['LOCALTIMESTAMP'], 'LOCALTIMESTAMP', "NOW() on the job's wall clock.", MILLIS, (_, wallClock) => wallClock),
  now(['CURRENT_DATE'], 'CURRENT_DATE', "Today, in the job's zone.", DATE, (_, { date }) => date),
  now(
    ['CURRENT_TIME', 'LOCALTIME'],
    'CURRENT_TIME, LOCALTIME',
    "The time of day, in the job's zone.",
    sql.temporal('TIME', 0),
    (_, { time }) => time.truncated(0),
  ),
];

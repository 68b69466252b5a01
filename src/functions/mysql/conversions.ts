// From a value of any type to each family, as MySQL converts without being asked.
import { asBuffer } from '../../support/bytes.ts';
import { DataError, present } from '../../support/errors.ts';
import { abbreviate } from '../../support/names.ts';
import { Decimal } from '../../types/decimal.ts';
import { formatJsonDouble } from '../../types/mysql-json.ts';
import { describeShape, isBinary, isNumeric, type SqlType } from '../../types/sql-type.ts';
import { LocalDateTime, type Instant, type LocalDate } from '../../types/temporal.ts';
import type { Value } from '../../types/value.ts';
import { holdsEveryNumber, traitsOfDateCast } from '../common/casts.ts';
import * as inlines from '../common/date-inlines.ts';
import { decimalCast, integerAsText, losslessCast } from '../common/inlines.ts';
import { FALLIBLE, type Traits, type TypedCall } from '../declaration.ts';
import { firstOf, type Inliner } from '../implementation.ts';
import { recoder } from './charsets.ts';
import { charsetOf } from './collation.ts';
import { collationOf, internal, type MySqlFunction, type Options, type Site } from './function.ts';
import type { Session } from './session.ts';
import {
  asDigits,
  formatTime,
  hasZeroPart,
  instantIn,
  isZeroDate,
  microOfDay,
  parseDatetime,
  parseTime,
  plusMicros,
  wallClockIn,
  ZERO_DATE,
} from './temporals.ts';
import { digitsShown, familyOf, isTemporal, isUnsigned, scaleOf } from './types.ts';
import { forbiddenZerosOf, isForbiddenIn } from './zero-dates.ts';

type Convert<T> = (value: Value) => T;

const NUMBER_AT_START = /^[ \t]*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)/i;
const [LEAST_SIGNED, MOST_SIGNED, MOST_UNSIGNED] = [-(2n ** 63n), 2n ** 63n - 1n, 2n ** 64n - 1n];

function refuse(type: SqlType, target: string): never {
  throw new DataError(`${type.detail?.subtype?.toUpperCase() ?? describeShape(type)} cannot be used as ${target} here`);
}

function formatDouble(value: number): string {
  return formatJsonDouble(value).replace(/\.0$/, '');
}

export function textFrom(type: SqlType, { zone, isMariaDb }: Session): Convert<string> {
  const digits = digitsShown(type);
  if (type.kind === 'FLOAT' || type.detail?.subtype === 'bit') refuse(type, 'text. CAST it to a DECIMAL');
  if (type.detail?.hasMixedScales)
    throw new DataError('these branches differ in their digits after the point. CAST the result to one DECIMAL');
  switch (familyOf(type)) {
    case 'integer':
      if (type.detail?.subtype === 'year') return (year) => (year as number).toString().padStart(4, '0');
      return (value) => (typeof value === 'boolean' ? String(Number(value)) : (value as bigint | Decimal).toString());
    case 'decimal':
      return (value) => (value as Decimal).round(digits).toString();
    case 'double':
      return (value) => formatDouble(isMariaDb && value === 0 ? 0 : (value as number));
    case 'date':
      return (value) => (value as LocalDate).toString();
    case 'datetime':
      return (value) => wallClockIn(zone, value as LocalDateTime | Instant).toString(digits);
    case 'other':
      return refuse(type, 'text');
    default:
      return isBinary(type) ? (bytes) => asBuffer(bytes as Uint8Array).toString('latin1') : (text) => text as string;
  }
}

/** The digits that a value stands for in arithmetic. Text gives the number that it starts with. */
function numeralFrom(type: SqlType, session: Session): Convert<string> {
  const { subtype, labels = [] } = type.detail ?? {};
  const text = textFrom(type, session);
  const place = (label: string): number => {
    if (labels.includes(label)) return labels.indexOf(label);
    throw new DataError(`the place of the label '${label}' is not known`);
  };
  if (isTemporal(type)) return (value) => asDigits(text(value));
  switch (subtype) {
    case 'enum':
      return (label) => String(label === '' && !labels.includes('') ? 0 : place(label as string) + 1);
    case 'set':
      return (members) =>
        String(
          (members as string).split(',').reduce((sum, label) => (label ? sum + 2n ** BigInt(place(label)) : sum), 0n),
        );
    case 'hexadecimal':
      return (bytes) =>
        String(BigInt.asUintN(64, BigInt(`0x0${Buffer.from(bytes as string, 'latin1').toString('hex')}`)));
    case 'date text':
      return refuse(type, 'a number');
    case 'json':
      return (json) => numeralOfJson(json as string);
    default:
      return (value) => NUMBER_AT_START.exec(text(value))?.[1] ?? '0';
  }
}

function numeralOfJson(json: string): string {
  return json === 'true' ? '1' : (NUMBER_AT_START.exec(json.replace(/^"/, ''))?.[1] ?? '0');
}

export function doubleFrom(type: SqlType, session: Session): Convert<number> {
  if (type.kind === 'DECIMAL') return (value) => (value as Decimal).toNumber();
  if (['integer', 'double'].includes(familyOf(type))) return Number;
  const numeral = numeralFrom(type, session);
  return (value) => Math.max(-Number.MAX_VALUE, Math.min(Number(numeral(value)), Number.MAX_VALUE));
}

/** With the value's own scale. */
export function decimalFrom(type: SqlType, session: Session): Convert<Decimal> {
  if (type.kind === 'DECIMAL') return (value) => value as Decimal;
  if (familyOf(type) === 'integer') return (value) => new Decimal(BigInt(value as number), 0);
  if (familyOf(type) === 'double') return (value) => Decimal.from(value as number);
  const numeral = numeralFrom(type, session);
  return (value) => Decimal.from(numeral(value));
}

export function roundHalfEven(value: number): number {
  return Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}

/** Signed or not. Decimals are rounded and text is cut, and both stop at the ends of 64 bits. */
export function integerFrom(type: SqlType, session: Session): Convert<bigint> {
  const clamped = (value: bigint, most = MOST_SIGNED): bigint =>
    value < LEAST_SIGNED ? LEAST_SIGNED : value > most ? most : value;
  const family = familyOf(type);
  if (family === 'integer') return (value) => (value instanceof Decimal ? value.unscaled : BigInt(value as number));
  if (family === 'double') return (value) => clamped(BigInt(roundHalfEven(value as number)));
  if (family === 'text' && !type.detail?.subtype) {
    const text = textFrom(type, session);
    return (value) => clamped(BigInt(/^[ \t]*([+-]?\d+)/.exec(text(value))?.[1] ?? 0), MOST_UNSIGNED);
  }
  if (isTemporal(type) && digitsShown(type) > 0) refuse(type, 'a whole number');
  if (family === 'json') return (json) => clamped(wholeOfJson(json as string), MOST_UNSIGNED);
  const decimal = decimalFrom(type, session);
  return (value) => clamped(decimal(value).round(0).unscaled, family === 'decimal' ? MOST_SIGNED : MOST_UNSIGNED);
}

function wholeOfJson(json: string): bigint {
  if (json.startsWith('"')) return BigInt(/^"[ \t]*([+-]?\d+)/.exec(json)?.[1] ?? 0);
  return /^-?\d+$/.test(json) ? BigInt(json) : BigInt(roundHalfEven(Number(numeralOfJson(json))));
}

export function datetimeFrom(type: SqlType, session: Session): Convert<LocalDateTime | null> {
  const family = familyOf(type);
  if (family === 'date' || family === 'datetime') return (value) => wallClockIn(session.zone, value as LocalDate);
  if (!['text', 'integer', 'null'].includes(family) || type.detail?.subtype === 'year') refuse(type, 'a date');
  const text = textFrom(type, session);
  if (family === 'integer') return (value) => (text(value) === '0' ? ZERO_DATE : parseDatetime(text(value)));
  const dropsZero = !session.isMariaDb && forbiddenZerosOf(session).zeroDate;
  return (value) => {
    const datetime = parseDatetime(text(value));
    return datetime && dropsZero && isZeroDate(datetime) ? null : datetime;
  };
}

function timeFrom(type: SqlType, session: Session): Convert<number | null> {
  if (['time', 'text', 'null'].includes(familyOf(type))) return (text) => parseTime(text as string);
  if (!isTemporal(type)) refuse(type, 'a time');
  return (value) => microOfDay(wallClockIn(session.zone, value as LocalDate));
}

/** An integer as a value of BIGINT, or of BIGINT UNSIGNED. */
export function integerOf(type: SqlType): (value: bigint) => Value {
  const [least, most] = isUnsigned(type) ? [0n, MOST_UNSIGNED] : [LEAST_SIGNED, MOST_SIGNED];
  return (value) => {
    if (value < least || value > most)
      throw new DataError(`${value} is out of the range of BIGINT${isUnsigned(type) ? ' UNSIGNED' : ''}`);
    return type.kind === 'DECIMAL' ? new Decimal(value, 0) : value;
  };
}

function converting<T>(
  name: string,
  from: (type: SqlType, session: Session) => Convert<T>,
  finish: (site: Site) => (value: T) => Value = () => (value) => value as Value,
  options?: Options,
): MySqlFunction {
  const prepare = (site: Site): Convert<Value> => {
    const [convert, last] = [from(present(site.types[0]), site.session), finish(site)];
    return (value) => last(convert(value));
  };
  return internal(name, prepare, options);
}

function roundedTo(digits: number, value: LocalDateTime): LocalDateTime | null {
  const [unit, micros] = [10 ** (6 - digits), value.time.nano / 1000];
  const change = Math.round(micros / unit) * unit - micros;
  return change === 0 ? value : hasZeroPart(value) ? null : plusMicros(value, BigInt(change));
}

function traitsOfText({ types: [type], returns }: TypedCall): Traits {
  const collation = type?.detail?.collation;
  const keepsValue = collation !== undefined && collation === returns.detail?.collation;
  const readsBytes = (collation === 'binary' || isBinary(present(type))) && returns.detail?.collation !== 'binary';
  return { isTotal: !readsBytes, addsNoNulls: true, keepsValue, keepsApart: keepsValue };
}

function traitsOfNumber({ types: [type], returns }: TypedCall): Traits {
  const from = present(type);
  const keepsValue = holdsEveryNumber(from, returns) && (isUnsigned(from) || !isUnsigned(returns));
  return { addsNoNulls: true, keepsValue, keepsApart: keepsValue };
}

/** Text or a number may be written in a way of which binfold cannot be sure. */
export function traitsOfTime({ types: [type] }: TypedCall): Traits {
  return { isTotal: isTemporal(present(type)) };
}

function traitsOfDate(call: TypedCall): Traits {
  return { ...traitsOfTime(call), ...traitsOfDateCast(present(call.types[0]), call.returns) };
}

const isNotZero: Inliner = ([type]) => (type && isNumeric(type) ? { code: ([a]) => `${a} !== 0` } : undefined);

/** A YEAR has zeros in front. */
const digitsAsText: Inliner = (types, returns) =>
  types[0]?.detail?.subtype === 'year' ? undefined : integerAsText(types, returns);

const TO_NUMBER: Options = { traits: traitsOfNumber, readsNumbers: true, inline: firstOf(losslessCast, decimalCast) };
const TO_DATE: Options = { traits: traitsOfDate, inline: firstOf(losslessCast, inlines.wallClockCast) };

export const conversions: readonly MySqlFunction[] = [
  converting(
    'as_text',
    textFrom,
    ({ types: [type], returns }) => {
      const from = type && isBinary(type) ? 'binary' : (type?.detail?.collation ?? 'utf8mb4_bin');
      const to = returns.detail?.collation ?? from;
      return charsetOf(from) === charsetOf(to) ? String : recoder(from, to);
    },
    { traits: traitsOfText, inline: digitsAsText },
  ),
  converting('as_bytes', textFrom, () => (bytes) => Buffer.from(bytes, 'latin1'), { traits: { addsNoNulls: true } }),
  converting('as_double', doubleFrom, undefined, TO_NUMBER),
  converting('as_count', integerFrom, () => Number, { readsNumbers: true, inline: losslessCast }),
  converting('as_bits', integerFrom, () => (value) => BigInt.asUintN(64, value)),
  converting(
    'as_integer',
    integerFrom,
    ({ returns }) =>
      isUnsigned(returns) ? (value) => new Decimal(BigInt.asUintN(64, value), 0) : (value) => BigInt.asIntN(64, value),
    TO_NUMBER,
  ),
  converting(
    'as_unsigned',
    decimalFrom,
    ({ types: [type] }) =>
      (value) => {
        const whole = type?.kind === 'DECIMAL' ? value.round(0) : Decimal.from(roundHalfEven(value.toNumber()));
        if (whole.unscaled >= 0n && whole.unscaled <= MOST_SIGNED) return whole;
        throw new DataError(`servers differ in how they make ${value.toString()} UNSIGNED`);
      },
    { traits: FALLIBLE },
  ),
  converting(
    'as_decimal',
    decimalFrom,
    ({ returns }) => {
      const [scale, most] = [scaleOf(returns), 10n ** BigInt('precision' in returns ? returns.precision : 0) - 1n];
      return (value) => {
        const rounded = value.round(scale);
        return rounded.unscaled > most
          ? new Decimal(most, scale)
          : rounded.unscaled < -most
            ? new Decimal(-most, scale)
            : rounded;
      };
    },
    TO_NUMBER,
  ),
  converting('as_date', datetimeFrom, () => (value) => value?.date ?? null, TO_DATE),
  converting(
    'as_datetime',
    datetimeFrom,
    ({ returns, session }) => {
      const digits = digitsShown(returns);
      return (value) =>
        value &&
        (session.isMariaDb ? new LocalDateTime(value.date, value.time.truncated(digits)) : roundedTo(digits, value));
    },
    TO_DATE,
  ),
  internal(
    'read_datetime',
    ({ session }) => {
      const isForbidden = isForbiddenIn(session);
      return (text: string) => {
        const value = parseDatetime(text);
        if (value) return !session.isMariaDb && isForbidden(value) ? ZERO_DATE : value;
        throw new DataError(`'${abbreviate(text)}' is compared with a date, but is none`);
      };
    },
    { traits: FALLIBLE },
  ),
  internal('as_timestamp', () => (moment: Instant) => moment, { traits: { addsNoNulls: true } }),
  internal(
    'first_pass',
    ({ session: { zone } }) =>
      (moment: Instant) =>
        instantIn(zone, zone.toLocal(moment)),
    { traits: { addsNoNulls: true } },
  ),
  converting('as_micros', timeFrom, undefined, { traits: traitsOfTime, inline: inlines.microOfDay }),
  converting(
    'as_time',
    timeFrom,
    ({ returns, session }) => {
      const digits = digitsShown(returns);
      const unit = session.isMariaDb ? 10 ** (6 - digits) : 1;
      return (micros) => (micros === null ? null : formatTime(micros - (micros % unit), digits));
    },
    { traits: traitsOfTime },
  ),
  internal(
    'is_true',
    ({ types: [type], session }) => {
      const double = doubleFrom(present(type), session);
      return (value: Value) => (value instanceof Decimal ? value.unscaled !== 0n : double(value) !== 0);
    },
    { traits: { addsNoNulls: true }, readsNumbers: true, inline: isNotZero },
  ),
  internal(
    'weight',
    (site) => {
      const collation = collationOf(site);
      return (text: string) => collation.keyOf(text);
    },
    { traits: { addsNoNulls: true, givesWeights: true } },
  ),
  internal('pair', () => (key: Value, value: Value) => [key, value], { traits: { passesArgument: true } }),
];

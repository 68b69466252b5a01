// From JSON and text to SQL values, by the rules of Flink's formats.
import { DataError, JobError } from '../../support/errors.ts';
import { abbreviate, matchName } from '../../support/names.ts';
import { castToColumn } from '../../types/cast.ts';
import { Decimal } from '../../types/decimal.ts';
import { JsonNumber, printJson, type Json } from '../../types/json.ts';
import { parseTimestamp } from '../../types/parse.ts';
import {
  describeShape,
  INT,
  isBinary,
  isInteger,
  isInterval,
  isText,
  isTimestamp,
  STRING,
  type Field,
  type SqlType,
} from '../../types/sql-type.ts';
import { Instant, LocalDateTime, truncateNano } from '../../types/temporal.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Row, Value } from '../../types/value.ts';

export type FromText = (text: string) => Value;
export type FromJson = (json: Json) => Value;

const TIMESTAMP_TEXT = /^(.+?)[T ](\d[\d:.]*) ?(Z|[+-]\d\d(?::?\d\d)?)?$/;

/** Throws DataError for text that does not fit. */
export function textReader(type: SqlType, zone: TimeZone): FromText {
  if (isText(type)) return (text) => text;
  if (isBinary(type))
    return (text) => (/^[\w+/-]*={0,2}$/.test(text) ? Buffer.from(text, 'base64') : refuse(text, 'Base64'));
  if (isTimestamp(type))
    return (text) =>
      readTimestamp(withDashes(text.trim()), type, zone) ??
      refuse(text, `${describeShape(type)}, such as 2024-01-31 23:59:00`);
  const cast = isInterval(type) ? undefined : castToColumn(STRING, type, zone);
  if (!cast) throw new JobError(`This format cannot read ${describeShape(type)}.`);
  // CAST would drop a fraction or a time of day, and fill in a missing month.
  if (type.kind === 'DATE')
    return (text) => {
      const [, date] = /^(\d{4}-\d\d?-\d\d?)(?:[T ][0:.]+)?$/.exec(withDashes(text.trim())) ?? [];
      return (date === undefined ? null : cast(date)) ?? refuse(text, 'DATE, such as 2024-01-31');
    };
  const strictForm = isInteger(type) ? /^[+-]?\d+(\.0*)?$/ : /^/;
  return (text) => (strictForm.test(text.trim()) ? cast(text.trim()) : null) ?? refuse(text, describeShape(type));
}

/** A date that starts with its year can mean only one day. */
function withDashes(text: string): string {
  return text.replace(/^(\d{4})([/.])(\d\d?)\2(?=\d)/, '$1-$3-');
}

function refuse(text: string, what: string): never {
  throw new DataError(`'${abbreviate(text)}' does not read as ${what}`);
}

function readTimestamp(
  text: string,
  { kind, precision }: SqlType & { precision: number },
  zone: TimeZone,
): Value | undefined {
  const [, date = text, time = '0:0:0', offset] = TIMESTAMP_TEXT.exec(text) ?? [];
  const local = parseTimestamp(`${date} ${time}`);
  const own = offset === undefined ? zone : TimeZone.named(offset);
  if (!local || !own) return undefined;
  const moment = own.toInstant(local);
  if (kind === 'TIMESTAMP_LTZ') return new Instant(moment.epochSecond, truncateNano(moment.nano, precision));
  const wallClock = offset === undefined ? local : zone.toLocal(moment);
  return new LocalDateTime(wallClock.date, wallClock.time.truncated(precision));
}

export function jsonReader(type: SqlType, zone: TimeZone): FromJson {
  const read = jsonReaderOfValues(type, zone);
  return (json) => (json === null ? null : read(json));
}

function jsonReaderOfValues(type: SqlType, zone: TimeZone): FromJson {
  const wrong = (json: Json): never => refuse(printJson(json), describeShape(type));
  if (type.kind === 'ROW') return objectReader(type.fields, zone, false);
  if (type.kind === 'ARRAY') {
    const element = jsonReader(type.element, zone);
    return (json) => (Array.isArray(json) ? json.map(element) : wrong(json));
  }
  if (type.kind === 'MAP' || type.kind === 'MULTISET') {
    const [key, value] =
      type.kind === 'MAP'
        ? [textReader(type.key, zone), jsonReader(type.value, zone)]
        : [textReader(type.element, zone), jsonReader(INT, zone)];
    return (json) =>
      json instanceof Map ? new Map([...json].map(([name, item]) => [key(name), value(item)])) : wrong(json);
  }
  const fromText = textReader(type, zone);
  return (json) => {
    if (typeof json === 'string') return fromText(json);
    if (json instanceof JsonNumber) return fromText(isInteger(type) ? withoutExponent(json.text) : json.text);
    return isText(type) || typeof json === 'boolean' ? fromText(printJson(json)) : wrong(json);
  };
}

/** A program that holds its numbers as doubles may write ten million as 1.0E7. */
function withoutExponent(number: string): string {
  if (!/e[+-]?\d{1,2}$/i.test(number)) return number;
  const digits = Decimal.from(number).toString();
  return /\.0*[1-9]/.test(digits) ? number : digits;
}

/** A missing member is NULL, unless `needsAll`. */
export function objectReader(fields: readonly Field[], zone: TimeZone, needsAll: boolean): (json: Json) => Row {
  const readers = fields.map(({ name, type }) => ({ name, read: named(name, type, jsonReader(type, zone)) }));
  return (json) => {
    if (!(json instanceof Map)) throw new DataError('it is not a JSON object');
    return readers.map(({ name, read }) => {
      const member = json.get(name);
      if (member !== undefined) return read(member);
      const key = memberNamed(name, json, fields);
      if (key === undefined && needsAll) throw new DataError(`it has no member '${name}'`);
      return read(key === undefined ? null : (json.get(key) ?? null));
    });
  };
}

/** A member in another letter case stands for a field, unless it has the very name of another one. */
export function memberNamed(
  name: string,
  members: ReadonlyMap<string, Json>,
  fields: readonly Field[],
): string | undefined {
  if (members.has(name)) return name;
  const [key, other] = matchName(name, [...members.keys()], String).filter((found) =>
    fields.every((field) => field.name !== found),
  );
  if (other !== undefined) throw new DataError(`its members '${key}' and '${other}' both stand for '${name}'`);
  return key;
}

/** Names the column in an error, and holds it to NOT NULL. */
export function named<T>(name: string, type: SqlType, read: (input: T) => Value): (input: T) => Value {
  return (input) => {
    try {
      const value = read(input);
      if (value === null && !type.nullable) throw new DataError('it is NULL, but is declared NOT NULL');
      return value;
    } catch (error) {
      throw error instanceof DataError ? new DataError(`in ${name}, ${error.message}`) : error;
    }
  };
}

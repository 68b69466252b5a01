// The short way from a JSON object to a row of datums.
import { DataError } from '../../../support/errors.ts';
import { boxer, type Datum, isBoxed, unboxer } from '../../../types/datum.ts';
import { type Json, JsonNumber, parseJson } from '../../../types/json.ts';
import { type Field, isText, type SqlType } from '../../../types/sql-type.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { Value } from '../../../types/value.ts';
import type { Use } from '../format.ts';
import { jsonReader } from '../values.ts';
import { OPEN_BRACE, OPEN_BRACKET, QUOTE } from './ascii.ts';
import { FALSE, type JsonCursor, TRUE } from './json-cursor.ts';
import { type FromCursor, type Member, ObjectScanner } from './json-object.ts';
import { plainReader } from './values.ts';

export function memberFor<T>({ name, type }: Field, read: FromCursor<T>, isRequired = false): Member<T> {
  return { name, read, isNullable: type.nullable, isRequired: isRequired || !type.nullable };
}

/** Reads a column's value as `jsonReader` does. */
export function datumScanner(type: SqlType, zone: TimeZone): FromCursor<Datum> {
  if (type.kind === 'ROW') return rowScanner(type.fields, (own) => valueScanner(own, zone));
  const readAny = parsingScanner(type, zone, (json) => json);
  if (isText(type)) return (cursor) => (cursor.peek() === QUOTE ? scanString(cursor) : readAny(cursor));
  const readPlain = plainReader(type);
  if (!readPlain) return readAny;
  const isWide = type.kind === 'INT' || type.kind === 'BIGINT';
  return (cursor) => {
    const small = isWide ? cursor.acceptSmallNumber() : -1;
    if (small >= 0) return small;
    const start = cursor.at;
    let datum: Datum | undefined;
    if (cursor.peek() !== QUOTE) datum = cursor.skipNumber() ? readPlain(cursor.bytes, start, cursor.at) : undefined;
    else if (cursor.skipString()) datum = readPlain(cursor.bytes, start + 1, cursor.at - 1);
    if (datum !== undefined) return datum;
    cursor.at = start;
    return readAny(cursor);
  };
}

/** Gives NULL for what the job does not use, but only where `datumScanner` could read it. */
export function usedPartScanner(type: SqlType, use: Use, zone: TimeZone): FromCursor<Datum> {
  if (use === false) return unusedScanner(type, zone);
  if (use === true || type.kind !== 'ROW') return datumScanner(type, zone);
  return rowScanner(type.fields, (own, i) => (use.has(i) ? valueScanner : unusedScanner)(own, zone));
}

/** Parses one value, and reads what `adapt` makes of it. It serves for every type and form. */
export function parsingScanner(type: SqlType, zone: TimeZone, adapt: (json: Json) => Json): FromCursor<Datum> {
  const read = jsonReader(type, zone);
  const unbox = unboxer(type);
  return (cursor) => {
    try {
      const json = scanJson(cursor);
      return json === undefined ? undefined : unbox(read(adapt(json)));
    } catch (error) {
      if (error instanceof DataError) return undefined;
      throw error;
    }
  };
}

export function scanString(cursor: JsonCursor): string | undefined {
  const start = cursor.at;
  return cursor.skipString() ? cursor.stringFrom(start) : undefined;
}

/** Gives the place of a value, which is to be read once the other members are known. */
export function scanPlace(cursor: JsonCursor): number | undefined {
  const start = cursor.at;
  return cursor.skipValue() ? start : undefined;
}

function scanJson(cursor: JsonCursor): Json | undefined {
  const first = cursor.peek();
  const start = cursor.at;
  if (first === QUOTE) return scanString(cursor);
  if (first === OPEN_BRACE || first === OPEN_BRACKET)
    return cursor.skipValue() ? parseJson(cursor.sourceFrom(start)) : undefined;
  if (cursor.acceptAll(TRUE)) return true;
  if (cursor.acceptAll(FALSE)) return false;
  return cursor.skipNumber() ? new JsonNumber(cursor.sourceFrom(start)) : undefined;
}

function rowScanner(
  fields: readonly Field[],
  scannerOf: (type: SqlType, index: number) => FromCursor<Value>,
): FromCursor<Value[]> {
  const scanner = new ObjectScanner(
    fields.map((field, i) => memberFor(field, scannerOf(field.type, i))),
    'any',
  );
  return (cursor) => scanner.read(cursor);
}

/** The members of a ROW are boxed. */
function valueScanner(type: SqlType, zone: TimeZone): FromCursor<Value> {
  const read = datumScanner(type, zone);
  if (!isBoxed(type)) return read;
  const box = boxer(type);
  return (cursor) => {
    const datum = read(cursor);
    return datum === undefined ? undefined : box(datum);
  };
}

function unusedScanner(type: SqlType, zone: TimeZone): FromCursor<null> {
  if (isText(type)) return (cursor) => (cursor.skipValue() ? null : undefined);
  const read =
    type.kind === 'ROW' ? rowScanner(type.fields, (own) => unusedScanner(own, zone)) : datumScanner(type, zone);
  return (cursor) => (read(cursor) === undefined ? undefined : null);
}

import type { Change, Datum } from '../../../types/datum.ts';
import { type Json, parseJson } from '../../../types/json.ts';
import { type Field, isDatetime, isNumeric, type SqlType } from '../../../types/sql-type.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { Value } from '../../../types/value.ts';
import { fieldSchemas, plainValue } from '../debezium-values.ts';
import type { PlainDecoder } from '../format.ts';
import { QUOTE } from './ascii.ts';
import { JsonCursor, Phrase } from './json-cursor.ts';
import { type FromCursor, type Member, ObjectScanner } from './json-object.ts';
import { datumScanner, memberFor, parsingScanner, scanPlace, scanString } from './json-row.ts';

type Images = Readonly<Record<'before' | 'after', ObjectScanner<Datum>>>;

const MESSAGE: readonly Member<Value>[] = [
  { name: 'op', read: scanString, isNullable: false, isRequired: false },
  { name: 'before', read: scanPlace, isNullable: true, isRequired: false },
  { name: 'after', read: scanPlace, isNullable: true, isRequired: false },
];

/** Reads a message that has all the images of its operation. With `key`, a retraction has only those columns. */
export function plainDebeziumDecoder(
  fields: readonly Field[],
  key: readonly string[] | undefined,
  zone: TimeZone,
): PlainDecoder {
  const imagesFor = (schema: Json | undefined): Images => ({
    before: imageScanner(fields, key, fieldSchemas(schema).get('before'), zone),
    after: imageScanner(fields, undefined, fieldSchemas(schema).get('after'), zone),
  });
  const withoutSchema = imagesFor(undefined);
  let withSchema = withoutSchema;
  let lastSchema: Phrase | undefined;
  // A schema is most of a message, and the same in one message after another.
  const scanSchema = (cursor: JsonCursor): true | undefined => {
    if (lastSchema && cursor.acceptAll(lastSchema)) return true;
    const start = scanPlace(cursor);
    if (start === undefined) return undefined;
    withSchema = imagesFor(parseJson(cursor.sourceFrom(start)));
    lastSchema = cursor.at - start >= Phrase.SHORTEST ? new Phrase(cursor.bytes.subarray(start, cursor.at)) : undefined;
    return true;
  };

  const cursor = new JsonCursor();
  const payload = new ObjectScanner(MESSAGE, 'exact');
  const envelope = new ObjectScanner<Value>(
    [
      ...MESSAGE,
      { name: 'payload', read: () => payload.read(cursor), isNullable: true, isRequired: false },
      { name: 'schema', read: scanSchema, isNullable: true, isRequired: false },
    ],
    'exact',
  );
  const changeAt = (place: Value | undefined, image: ObjectScanner<Datum>, weight: number): Change | undefined => {
    if (typeof place !== 'number') return undefined;
    cursor.at = place;
    const row = image.read(cursor);
    return row && { row, weight };
  };

  return (bytes, start, end) => {
    cursor.open(bytes, start, end);
    const outer = envelope.read(cursor);
    if (!outer || !cursor.isAtEnd) return undefined;
    const [ownOperation, , , inner, hasSchema] = outer;
    const [operation, before, after] = ownOperation === null && inner ? (inner as Value[]) : outer;
    const images = hasSchema ? withSchema : withoutSchema;
    const changes: (Change | undefined)[] = [];
    if (operation === 'u' || operation === 'd') changes.push(changeAt(before, images.before, -1));
    if (operation === 'u' || operation === 'c' || operation === 'r') changes.push(changeAt(after, images.after, 1));
    return changes.length > 0 && changes.every((change) => change !== undefined) ? changes : undefined;
  };
}

function imageScanner(
  fields: readonly Field[],
  only: readonly string[] | undefined,
  schema: Json | undefined,
  zone: TimeZone,
): ObjectScanner<Datum> {
  const schemas = fieldSchemas(schema);
  return new ObjectScanner(
    fields.map((field): Member<Datum> => {
      const { name, type } = field;
      if (!only || only.includes(name)) return memberFor(field, columnScanner(type, schemas.get(name), zone));
      return { name, read: (cursor) => (cursor.skipValue() ? null : undefined), isNullable: true, isRequired: false };
    }),
    // A schema is looked up under the column's own name.
    schema ? 'exact' : 'any',
  );
}

/** A number in a numeric column and a string in a temporal one mean the same under every schema. */
function columnScanner(type: SqlType, schema: Json | undefined, zone: TimeZone): FromCursor<Datum> {
  const readAny = parsingScanner(type, zone, (json) => plainValue(json, schema, type));
  const readPlain = datumScanner(type, zone);
  if (isNumeric(type)) return (cursor) => (cursor.isAtNumber ? readPlain : readAny)(cursor);
  return isDatetime(type) ? (cursor) => (cursor.peek() === QUOTE ? readPlain : readAny)(cursor) : readAny;
}

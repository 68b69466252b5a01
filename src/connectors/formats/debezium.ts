import { DataError } from '../../support/errors.ts';
import { matchName } from '../../support/names.ts';
import type { Change } from '../../types/datum.ts';
import { type Json, parseJson } from '../../types/json.ts';
import { type Field, mapOf, STRING, temporal } from '../../types/sql-type.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Row } from '../../types/value.ts';
import { fieldSchemas, plainValue } from './debezium-values.ts';
import { type Codec, type Format, unlistedDeletes } from './format.ts';
import { membersOf, messageMember, objectPrinter, TIMESTAMPS } from './json.ts';
import { plainDebeziumDecoder } from './plain/debezium.ts';
import { jsonReader, memberNamed, named } from './values.ts';

const IMAGES: ReadonlyMap<Json | undefined, readonly ('before' | 'after')[]> = new Map([
  ['c', ['after']],
  ['r', ['after']],
  ['u', ['before', 'after']],
  ['d', ['before']],
]);

const MOMENT = temporal('TIMESTAMP_LTZ', 3);

export const debeziumJson: Format = {
  insertOnly: false,
  options: [
    TIMESTAMPS,
    { keys: ['schema-include'], noEffect: true, help: 'A message with a schema is recognised by its `payload`.' },
  ],
  metadata: {
    'ingestion-timestamp': messageMember(MOMENT, 'ts_ms'),
    'source.timestamp': messageMember(MOMENT, 'source', 'ts_ms'),
    'source.database': messageMember(STRING, 'source', 'db'),
    'source.schema': messageMember(STRING, 'source', 'schema'),
    'source.table': messageMember(STRING, 'source', 'table'),
    'source.properties': messageMember(mapOf(STRING, STRING), 'source'),
  },
  codec: (fields, _, zone) => ({
    decoder({ key }) {
      const readers = { after: imageReader(fields, undefined, zone), before: imageReader(fields, key, zone) };
      return {
        decodePlain: plainDebeziumDecoder(fields, key, zone),
        decode(text) {
          const outer = membersOf(parseJson(text), 'it');
          const message = outer.has('op') ? outer : membersOf(outer.get('payload') ?? outer, 'its payload');
          const operation = message.get('op');
          if (operation === 't') throw unlistedDeletes('TRUNCATE');
          const images = IMAGES.get(operation);
          if (!images) throw new DataError('its "op" is none of c, r, u and d');
          const changes = images.flatMap((name): Change<Row>[] => {
            const image = message.get(name) ?? null;
            if (image === null && name === 'before' && operation === 'u') {
              if (key) return [];
              throw new DataError('it is an update without "before", which needs a declared PRIMARY KEY');
            }
            const row = readers[name](membersOf(image, `its "${name}"`), fieldSchemas(outer.get('schema')).get(name));
            return [{ row, weight: name === 'after' ? 1 : -1 }];
          });
          return { changes, message };
        },
        // Compaction drops a delete in favour of the tombstone that follows it.
        decodeTombstone(text) {
          if (!key || !text.trimStart().startsWith('{')) return { changes: [] };
          const outer = membersOf(parseJson(text), 'its key');
          const image =
            outer.has('schema') && outer.has('payload') ? membersOf(outer.get('payload'), 'its key') : outer;
          const isDeclaredKey =
            image.size === key.length && key.every((name) => matchName(name, [...image.keys()], String).length > 0);
          return { changes: isDeclaredKey ? [{ row: readers.before(image, outer.get('schema')), weight: -1 }] : [] };
        },
      };
    },
    ...encodersFor(fields),
  }),
};

function encodersFor(fields: readonly Field[]): Omit<Codec, 'decoder'> {
  const print = objectPrinter(fields);
  return {
    encode: (row) => `{"before":null,"after":${print(row)},"op":"c"}`,
    encodeRetraction: (row) => `{"before":${print(row)},"after":null,"op":"d"}`,
  };
}

/** With `only`, the other columns are NULL. */
function imageReader(
  fields: readonly Field[],
  only: readonly string[] | undefined,
  zone: TimeZone,
): (image: ReadonlyMap<string, Json>, schema: Json | undefined) => Row {
  const readers = fields.map(({ name, type }) => {
    if (only && !only.includes(name)) return () => null;
    const read = jsonReader(type, zone);
    return named(name, type, ([image, schemas]: [ReadonlyMap<string, Json>, ReadonlyMap<string, Json>]) => {
      const member = memberNamed(name, image, fields) ?? name;
      return read(plainValue(image.get(member) ?? null, schemas.get(member), type));
    });
  });
  return (image, schema) => {
    const schemas = fieldSchemas(schema);
    return readers.map((read) => read([image, schemas]));
  };
}

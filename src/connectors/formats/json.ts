// JSON objects, plain or in the envelopes of Debezium and Canal.
import { toJson } from '../../functions/to-json.ts';
import { DataError } from '../../support/errors.ts';
import { type Json, parseJson, printJson } from '../../types/json.ts';
import type { Field } from '../../types/sql-type.ts';
import type { Change, Row } from '../../types/value.ts';
import type { OptionRule } from '../table-options.ts';
import type { Format } from './format.ts';
import { objectReader } from './values.ts';

const TIMESTAMPS: OptionRule = {
  keys: ['timestamp-format.standard'],
  noEffect: true,
  help: 'Both the SQL and the ISO-8601 form are read.',
};

function objectOf(row: Row, fields: readonly Field[]): Json {
  return new Map(fields.map(({ name, type }, i) => [name, toJson(row[i] ?? null, type)]));
}

function membersOf(json: Json | undefined, what: string): Map<string, Json> {
  if (json instanceof Map) return json;
  throw new DataError(`${what} is not a JSON object`);
}

export const json: Format = {
  insertOnly: true,
  options: [
    TIMESTAMPS,
    { keys: ['fail-on-missing-field'], help: 'Whether a missing member is an error, in place of NULL.' },
  ],
  codec(fields, options, zone) {
    const read = objectReader(fields, zone, options.flag('fail-on-missing-field'));
    return {
      decode: (text) => [parseJson(text)].flat().map((item) => ({ row: read(item), weight: 1 })),
      encode: ({ row }) => printJson(objectOf(row, fields)),
    };
  },
};

const DEBEZIUM_IMAGES: Readonly<Record<string, readonly string[]>> = {
  c: ['after'],
  r: ['after'],
  u: ['before', 'after'],
  d: ['before'],
};

export const debeziumJson: Format = {
  insertOnly: false,
  options: [
    TIMESTAMPS,
    { keys: ['schema-include'], noEffect: true, help: 'A message with a schema is recognised by its `payload`.' },
  ],
  codec(fields, _, zone) {
    const read = objectReader(fields, zone, false);
    return {
      decode(text) {
        const outer = membersOf(parseJson(text), 'it');
        const message = outer.has('op') ? outer : membersOf(outer.get('payload') ?? outer, 'its payload');
        const operation = message.get('op');
        const images =
          typeof operation === 'string' && Object.hasOwn(DEBEZIUM_IMAGES, operation)
            ? DEBEZIUM_IMAGES[operation]
            : undefined;
        if (!images) throw new DataError('its "op" is none of c, r, u and d');
        return images.map((image) => ({
          row: read(membersOf(message.get(image), `its "${image}"`)),
          weight: image === 'after' ? 1 : -1,
        }));
      },
      encode({ row, weight }) {
        const image = objectOf(row, fields);
        return printJson(
          new Map<string, Json>([
            ['before', weight > 0 ? null : image],
            ['after', weight > 0 ? image : null],
            ['op', weight > 0 ? 'c' : 'd'],
          ]),
        );
      },
    };
  },
};

export const canalJson: Format = {
  insertOnly: false,
  options: [
    TIMESTAMPS,
    {
      keys: ['database.include', 'table.include'],
      help: 'Regular expressions. Messages from other databases or tables are passed over.',
    },
  ],
  codec(fields, options, zone) {
    const read = objectReader(fields, zone, false);
    const filters = ['database', 'table'].map((member) => {
      try {
        return { member, pattern: new RegExp(`^(?:${options.get(`${member}.include`) ?? '.*'})$`) };
      } catch {
        throw options.error(`${member}.include`, 'This is not a valid regular expression.');
      }
    });
    return {
      decode(text) {
        const message = membersOf(parseJson(text), 'it');
        const [type, data, old] = ['type', 'data', 'old'].map((name) => message.get(name));
        const isWanted = filters.every(({ member, pattern }) => pattern.test((message.get(member) ?? '') as string));
        if (!isWanted || (type !== 'TRUNCATE' && (message.get('isDdl') === true || type === 'CREATE'))) return [];
        if (!Array.isArray(data) || !(type === 'INSERT' || type === 'UPDATE' || type === 'DELETE'))
          throw new DataError('it is no INSERT, UPDATE or DELETE with "data"');
        return data.flatMap((item, i): Change[] => {
          const now: Change = { row: read(item), weight: type === 'DELETE' ? -1 : 1 };
          if (type !== 'UPDATE') return [now];
          // "old" has only the columns that changed.
          const before = new Map([
            ...membersOf(item, 'a row'),
            ...membersOf(Array.isArray(old) ? old[i] : undefined, 'an "old" row'),
          ]);
          return [{ row: read(before), weight: -1 }, now];
        });
      },
      encode: ({ row, weight }) =>
        printJson(
          new Map<string, Json>([
            ['data', [objectOf(row, fields)]],
            ['type', weight > 0 ? 'INSERT' : 'DELETE'],
          ]),
        ),
    };
  },
};

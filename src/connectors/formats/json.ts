import { toJson } from '../../functions/to-json.ts';
import { DataError } from '../../support/errors.ts';
import { parseJson, printJson, type Json } from '../../types/json.ts';
import { BIGINT, type Field, type SqlType } from '../../types/sql-type.ts';
import { Instant } from '../../types/temporal.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Row } from '../../types/value.ts';
import type { OptionRule } from '../table-options.ts';
import type { Decoded, Format, MetadataColumn } from './format.ts';
import { plainJsonDecoder } from './plain/json.ts';
import { jsonReader, objectReader } from './values.ts';

export const TIMESTAMPS: OptionRule = {
  keys: ['timestamp-format.standard'],
  noEffect: true,
  help: 'Both the SQL and the ISO-8601 form are read.',
};

/** Gives the function that prints a row as a JSON object. */
export function objectPrinter(fields: readonly Field[]): (row: Row) => string {
  const members = fields.map(({ name, type }, index) => ({
    index,
    type,
    label: `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`,
  }));
  return (row) => {
    let text = '{';
    for (const { index, type, label } of members) text += label + printJson(toJson(row[index] ?? null, type));
    return `${text}}`;
  };
}

export function membersOf(json: Json | undefined, what: string): Map<string, Json> {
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
    const needsAll = options.flag('fail-on-missing-field');
    const read = objectReader(fields, zone, needsAll);
    const decode = (text: string): Decoded => ({
      changes: [parseJson(text)].flat().map((item) => ({ row: read(item), weight: 1 })),
    });
    return {
      decoder: ({ uses }) => ({ decode, decodePlain: plainJsonDecoder(fields, uses, needsAll, zone) }),
      encode: objectPrinter(fields),
    };
  },
};

/** Reads a member of a change log's message as a metadata column. */
export function messageMember(type: SqlType, ...path: string[]): MetadataColumn<Json> {
  const read = jsonReader(type.kind === 'TIMESTAMP_LTZ' ? BIGINT : type, TimeZone.UTC);
  return [
    type,
    (message) => {
      const value = read(path.reduce((json, name) => (json instanceof Map ? (json.get(name) ?? null) : null), message));
      return typeof value === 'bigint' ? Instant.ofEpochMilli(Number(value)) : value;
    },
  ];
}

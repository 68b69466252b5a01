// Rows as programs see them: objects, by column name.
import { DataError, messageOf } from '../support/errors.ts';
import { suggest } from '../support/names.ts';
import { castToColumn } from '../types/cast.ts';
import { conform } from '../types/conform.ts';
import { type Field, isText, STRING } from '../types/sql-type.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Row, Value } from '../types/value.ts';

export type NamedRow = Record<string, Value>;

/** A missing column is NULL. Text is cast to the column's type, so `'1.50'` will do for a DECIMAL. */
export type InputRow = Readonly<Record<string, unknown>>;

export function toNamedRow(fields: readonly Field[], row: Row): NamedRow {
  return Object.fromEntries(fields.map(({ name }, i) => [name, row[i] ?? null]));
}

export function fromInputRow(fields: readonly Field[], input: InputRow, zone: TimeZone): Row {
  const names = fields.map(({ name }) => name);
  const unknown = Object.keys(input).find((name) => !names.includes(name));
  if (unknown !== undefined) throw new DataError(`There is no column '${unknown}'.${suggest(unknown, names)}`);
  return fields.map(({ name, type }) => {
    const given = Object.hasOwn(input, name) ? input[name] : null;
    try {
      const cast = typeof given === 'string' && !isText(type) ? castToColumn(STRING, type, zone) : undefined;
      const value = cast ? cast(given as string) : conform(given, type);
      if (value === null && !type.nullable) throw new DataError('it is declared NOT NULL');
      return value;
    } catch (error) {
      throw new DataError(`In the column '${name}', ${messageOf(error)}.`);
    }
  });
}

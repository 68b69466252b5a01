import { asBuffer } from '../../support/bytes.ts';
import { DataError } from '../../support/errors.ts';
import { plural } from '../../support/names.ts';
import { formatValue } from '../../types/format.ts';
import { isText, type SqlType } from '../../types/sql-type.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Value } from '../../types/value.ts';
import type { Format, FormatOptions } from './format.ts';
import { type FromText, named, textReader } from './values.ts';

interface Dialect {
  readonly delimiter: string;
  readonly quote: string | undefined;
}

export const csv: Format = {
  insertOnly: true,
  options: [
    {
      keys: ['field-delimiter', 'array-element-delimiter', 'quote-character'],
      help: 'One character each: `,`, `;` and `"` by default. `\\t` is a tab.',
    },
    {
      keys: ['disable-quote-character', 'allow-comments'],
      help: 'Whether quotes are plain characters, and whether a line that starts with `#` is passed over.',
    },
    {
      keys: ['null-literal'],
      help: 'The text that stands for NULL. An empty cell is NULL anyway, except in a text column.',
    },
  ],
  codec(fields, options, zone) {
    const dialect = {
      delimiter: character(options, 'field-delimiter', ','),
      quote: options.flag('disable-quote-character') ? undefined : character(options, 'quote-character', '"'),
    };
    const [between, nullLiteral, allowsComments] = [
      character(options, 'array-element-delimiter', ';'),
      options.get('null-literal'),
      options.flag('allow-comments'),
    ];
    const readerOf = (type: SqlType): FromText => {
      const element = type.kind === 'ARRAY' ? readerOf(type.element) : undefined;
      const read: FromText = element ? (text) => text.split(between).map(element) : textReader(type, zone);
      return (text) => (text === nullLiteral || (text.trim() === '' && !isText(type)) ? null : read(text));
    };
    const readers = fields.map(({ name, type }) => named(name, type, readerOf(type)));
    const isComment = (text: string): boolean => allowsComments && text.startsWith('#');
    return {
      decode(text) {
        if (isComment(text)) return [];
        const cells = split(text, dialect);
        if (!cells) throw new DataError('a quote is never closed');
        if (cells.length !== fields.length) {
          throw new DataError(
            `it has ${plural(cells.length, 'cell')}, but the table has ${plural(fields.length, 'column')}${cells.length === 1 ? ". If they are not separated by commas, set 'csv.field-delimiter'" : ''}`,
          );
        }
        return [{ row: readers.map((read, i) => read(cells[i] ?? '')), weight: 1 }];
      },
      encode: ({ row }) =>
        fields
          .map(({ type }, i) =>
            row[i] === null ? (nullLiteral ?? '') : quoted(cellOf(row[i] ?? null, type, between, zone), dialect),
          )
          .join(dialect.delimiter),
      isUnfinished: (text) => !isComment(text) && !split(text, dialect),
      isHeader: (text) =>
        split(text, dialect)
          ?.map((cell) => cell.trim().toLowerCase())
          .join() === fields.map(({ name }) => name.toLowerCase()).join(),
    };
  },
};

function character(options: FormatOptions, key: string, fallback: string): string {
  const given = (options.get(key) ?? fallback).replace('\\t', '\t');
  if (given.length !== 1) throw options.error(key, 'This must be one character.');
  return given;
}

/** Undefined where a quote is still open. */
function split(text: string, { delimiter, quote }: Dialect): string[] | undefined {
  const cells: string[] = [];
  for (let at = 0; at <= text.length;) {
    let cell = '';
    // A doubled quote closes one quoted part and opens the next.
    for (let isFirst = true; quote !== undefined && text[at] === quote; isFirst = false) {
      const close = text.indexOf(quote, at + 1);
      if (close < 0) return undefined;
      cell += text.slice(isFirst ? at + 1 : at, close);
      at = close + 1;
    }
    const next = text.indexOf(delimiter, at);
    const end = next < 0 ? text.length : next;
    cells.push(cell + text.slice(at, end));
    at = end + 1;
  }
  return cells;
}

function cellOf(value: Value, type: SqlType, between: string, zone: TimeZone): string {
  if (value instanceof Uint8Array) return asBuffer(value).toString('base64');
  if (type.kind === 'ARRAY' && value !== null)
    return (value as Value[]).map((element) => cellOf(element, type.element, between, zone)).join(between);
  return value === null ? '' : typeof value === 'boolean' ? String(value) : formatValue(value, type, zone);
}

function quoted(cell: string, { delimiter, quote }: Dialect): string {
  const needsQuotes = quote !== undefined && [delimiter, quote, '\n', '\r'].some((sign) => cell.includes(sign));
  return needsQuotes ? quote + cell.replaceAll(quote, quote + quote) + quote : cell;
}

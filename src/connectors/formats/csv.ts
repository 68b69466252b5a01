import { isDeepStrictEqual } from 'node:util';
import { asBuffer } from '../../support/bytes.ts';
import { DataError, present } from '../../support/errors.ts';
import { plural } from '../../support/names.ts';
import { formatValue } from '../../types/format.ts';
import { isBinary, isText, type SqlType } from '../../types/sql-type.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Value } from '../../types/value.ts';
import { cellQuoter, type Dialect, splitCells } from './csv-cells.ts';
import { findHeader, type Header, isBlank, placesIn } from './csv-header.ts';
import type { Decoded, Decoder, Format, FormatOptions, PlainDecoder } from './format.ts';
import { type CsvColumn, plainCsvDecoder } from './plain/csv.ts';
import { type FromText, named, textReader } from './values.ts';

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
    const quoted = cellQuoter(dialect);
    return {
      decoder({ firstLines, uses }) {
        const columns = fields.map((field, i) => ({ ...field, isUsed: uses[i] !== false, read: present(readers[i]) }));
        const rules = { dialect, nullLiteral, allowsComments };
        const spaced = new CsvDecoder(columns, { ...rules, dialect: { ...dialect, isSpaced: true } }, firstLines);
        // A header that is typed as `name, city` shows that the rows are too.
        const [, ...later] = firstLines[spaced.headerLine - 1]?.split(dialect.delimiter) ?? [];
        const isSpaced = later.length > 0 && later.every((cell) => cell.startsWith(' '));
        return isSpaced ? spaced : new CsvDecoder(columns, rules, firstLines);
      },
      encode(row) {
        let text = '';
        for (const [i, { type }] of fields.entries()) {
          const value = row[i] ?? null;
          if (i > 0) text += dialect.delimiter;
          text += quoted(value === null ? (nullLiteral ?? '') : cellOf(value, type, between, zone));
        }
        return text;
      },
    };
  },
};

interface Rules {
  readonly dialect: Dialect;
  readonly nullLiteral: string | undefined;
  readonly allowsComments: boolean;
}

/** Reads by the header's names where there is one, and else by position. */
class CsvDecoder implements Decoder {
  readonly #names: readonly string[];
  readonly #header: Header | undefined;
  #places: readonly number[] | undefined;
  /** How many cells a record may have: with separators at its end, only as many as the header or the first row. */
  readonly #widths: number[];
  #hasReadRow = false;
  #decodePlain: PlainDecoder | undefined;

  constructor(
    private readonly columns: readonly CsvColumn[],
    private readonly rules: Rules,
    firstLines: readonly string[],
  ) {
    this.#names = columns.map(({ name }) => name);
    const lines = firstLines
      .map((line) => (this.#isComment(line) ? [] : splitCells(line, rules.dialect)))
      .map((cells) => (Array.isArray(cells) ? cells : ['"']));
    // Only a value that is no text shows that a line is no header.
    const hasValue = (cells: readonly string[]): boolean =>
      columns.some(
        ({ type, read }, i) => !isText(type) && !isBinary(type) && type.kind !== 'ARRAY' && reads(read, cells[i] ?? ''),
      );
    this.#header = findHeader(lines, columns, hasValue);
    const { cells } = this.#header ?? {};
    this.#widths = cells ? [cells.findLastIndex((cell) => cell.trim() !== '') + 1, cells.length] : [columns.length];
    if (!cells) this.#places = [...columns.keys()];
  }

  /** 0 without a header. */
  get headerLine(): number {
    return this.#header?.line ?? 0;
  }

  /** The first row settles how the others are read, so it takes the long way. */
  readonly decodePlain: PlainDecoder = (bytes, start, end) => this.#decodePlain?.(bytes, start, end);

  decode(text: string): Decoded {
    if (this.#isComment(text)) return { changes: [] };
    const cells = splitCells(text, this.rules.dialect);
    if (!Array.isArray(cells))
      throw new DataError(
        `a quote ${cells === 'open' ? 'is never closed' : 'stands inside a quoted cell'}. Double the quotes inside a cell and put it in quotes, or set 'csv.disable-quote-character'`,
      );
    const header = this.#header;
    if (header && isBlank(cells)) return { changes: [] };
    // Files that were joined repeat their header.
    if (header && (!this.#places || cells.length > 1) && isDeepStrictEqual(cells, header.cells)) {
      this.#places = placesIn(header, this.#names);
      return { changes: [] };
    }
    const places = this.#places;
    if (!places) {
      placesIn(present(header), this.#names);
      throw new DataError(
        `it stands above the header in line ${header?.line}, like a title. Delete the lines above the header`,
      );
    }
    const [width = 0] = this.#widths;
    if (!this.#hasReadRow && cells.length > width) this.#widths.push(cells.length);
    this.#hasReadRow = true;
    this.#decodePlain ??= plainCsvDecoder(this.columns, { ...this.rules, heading: header?.cells[0], width, places });
    if (!this.#fits(cells))
      throw new DataError(
        `it has ${plural(cells.length, 'cell')}, but the ${header ? 'header' : 'table'} has ${plural(width, 'column')}${cells.length === 1 ? ". If they are not separated by commas, set 'csv.field-delimiter'" : ''}`,
      );
    return { changes: [{ row: this.columns.map(({ read }, i) => read(cells[places[i] ?? i] ?? '')), weight: 1 }] };
  }

  readonly extentOf = (lines: string): 'whole' | 'open' | 'broken' => {
    const cells = this.#isComment(lines) ? [] : splitCells(lines, this.rules.dialect);
    if (!Array.isArray(cells)) return cells;
    return !lines.includes('\n') || !this.#hasReadRow || this.#fits(cells) ? 'whole' : 'broken';
  };

  #fits(cells: readonly string[]): boolean {
    return this.#widths.includes(cells.length) && isBlank(cells.slice(this.#widths[0]));
  }

  #isComment(text: string): boolean {
    return this.rules.allowsComments && text.startsWith('#');
  }
}

function reads(read: FromText, text: string): boolean {
  try {
    return read(text) !== null;
  } catch (error) {
    if (error instanceof DataError) return false;
    throw error;
  }
}

function character(options: FormatOptions, key: string, fallback: string): string {
  const given = (options.get(key) ?? fallback).replace('\\t', '\t');
  if (given.length !== 1) throw options.error(key, 'This must be one character.');
  return given;
}

function cellOf(value: Value, type: SqlType, between: string, zone: TimeZone): string {
  if (value instanceof Uint8Array) return asBuffer(value).toString('base64');
  if (type.kind === 'ARRAY' && value !== null)
    return (value as Value[]).map((element) => cellOf(element, type.element, between, zone)).join(between);
  return value === null ? '' : typeof value === 'boolean' ? String(value) : formatValue(value, type, zone);
}

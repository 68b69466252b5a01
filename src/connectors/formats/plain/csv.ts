import { DataError } from '../../../support/errors.ts';
import { type Datum, unboxer } from '../../../types/datum.ts';
import { type Field, isText } from '../../../types/sql-type.ts';
import type { Dialect } from '../csv-cells.ts';
import type { PlainDecoder } from '../format.ts';
import type { FromText } from '../values.ts';
import { FIRST_NON_ASCII, hasAt, HASH, LINE_FEED, RETURN, SPACE } from './ascii.ts';
import { plainReader } from './values.ts';

/** What is known of a file once its first row has been read. */
export interface CsvLayout {
  readonly dialect: Dialect;
  readonly nullLiteral: string | undefined;
  /** The header's first cell. A line that begins with it may be the header again. */
  readonly heading: string | undefined;
  readonly width: number;
  /** For each column, the number of its cell. */
  readonly places: readonly number[];
}

export interface CsvColumn extends Field {
  readonly isUsed: boolean;
  readonly read: FromText;
}

type FromCell = (bytes: Buffer, start: number, end: number, isAscii: boolean) => Datum | undefined;

const FIRST_OF_BYTE_ORDER_MARK = 0xef;
const NO_QUOTE = -1;

/** Reads a row of one line in which no quote is doubled. */
export function plainCsvDecoder(columns: readonly CsvColumn[], layout: CsvLayout): PlainDecoder {
  const { dialect, nullLiteral, heading, width, places } = layout;
  const delimiter = dialect.delimiter.charCodeAt(0);
  const quote = dialect.quote?.charCodeAt(0) ?? NO_QUOTE;
  if (dialect.isSpaced || Math.max(delimiter, quote) >= FIRST_NON_ASCII) return () => undefined;
  const cells = new Cells(delimiter, quote, width);
  const headingBytes = heading === undefined ? undefined : Buffer.from(heading);
  const readers = columns.map((column, i) => ({ place: places[i] ?? i, read: cellReader(column, nullLiteral) }));
  return (bytes, start, end) => {
    const first = bytes[start];
    if (first === HASH || first === FIRST_OF_BYTE_ORDER_MARK || !cells.split(bytes, start, end)) return undefined;
    if (headingBytes && isCell(bytes, cells.startOf(0), cells.endOf(0), headingBytes)) return undefined;
    const row: Datum[] = [];
    for (const { place, read } of readers) {
      const datum = read(bytes, cells.startOf(place), cells.endOf(place), cells.isAscii);
      if (datum === undefined) return undefined;
      row.push(datum);
    }
    return [{ row, weight: 1 }];
  };
}

/** Where the cells of the last line start and end, without their quotes. */
class Cells {
  isAscii = true;
  readonly #bounds: Int32Array;

  constructor(
    private readonly delimiter: number,
    private readonly quote: number,
    private readonly width: number,
  ) {
    this.#bounds = new Int32Array(2 * width);
  }

  startOf(cell: number): number {
    return this.#bounds[2 * cell] ?? 0;
  }

  endOf(cell: number): number {
    return this.#bounds[2 * cell + 1] ?? 0;
  }

  /** False unless the line has just so many cells, and they are surely not all blank. */
  split(bytes: Buffer, start: number, end: number): boolean {
    const { delimiter, quote, width } = this;
    let allBits = 0;
    let isFilled = false;
    let at = start;
    for (let cell = 0; cell < width; cell++, at++) {
      if (at > end) return false;
      const isQuoted = at < end && bytes[at] === quote;
      const stop = isQuoted ? quote : delimiter;
      this.#bounds[2 * cell] = isQuoted ? ++at : at;
      for (let byte; at < end && (byte = bytes[at] ?? 0) !== stop; at++) {
        if (byte > SPACE) isFilled ||= byte < FIRST_NON_ASCII;
        else if (byte === LINE_FEED || byte === RETURN) return false;
        allBits |= byte;
      }
      this.#bounds[2 * cell + 1] = at;
      if (isQuoted && (at++ === end || (at < end && bytes[at] !== delimiter))) return false;
    }
    this.isAscii = allBits < FIRST_NON_ASCII;
    return at > end && isFilled;
  }
}

function cellReader({ type, isUsed, read }: CsvColumn, nullLiteral: string | undefined): FromCell {
  const nullBytes = nullLiteral === undefined ? undefined : Buffer.from(nullLiteral);
  const isTextual = isText(type);
  const readPlain = plainReader(type);
  const unbox = unboxer(type);
  return (bytes, start, end, isAscii) => {
    if ((nullBytes && isCell(bytes, start, end, nullBytes)) || (start === end && !isTextual))
      return type.nullable ? null : undefined;
    if (isTextual) return isUsed ? bytes.toString(isAscii ? 'latin1' : 'utf8', start, end) : null;
    try {
      const datum = readPlain?.(bytes, start, end) ?? unbox(read(bytes.toString('utf8', start, end)));
      return isUsed ? datum : null;
    } catch (error) {
      if (error instanceof DataError) return undefined;
      throw error;
    }
  };
}

function isCell(bytes: Buffer, start: number, end: number, expected: Uint8Array): boolean {
  return end - start === expected.length && hasAt(bytes, start, expected);
}

import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { KeyRange } from '../../state/key-range.ts';
import type { Cursor } from '../../state/map/cursor.ts';
import { type Bytes, compareBytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import type { Tuple } from '../../types/datum.ts';
import type { RowLayout } from '../row-layout.ts';
import { type Bounds, boundsFor, type Range } from './range.ts';

/** A row as bytes, in its side's layout. */
export interface Located {
  readonly entry: Bytes;
  readonly keyEnd: number;
  readonly rowEnd: number;
}

/** One distinct row of an index. */
export interface IndexedRow {
  readonly row: Tuple;
  readonly copies: number;
  /** How many distinct rows of the other side it matches. */
  readonly matches: number;
}

export interface IndexSpec {
  readonly layout: RowLayout;
  readonly range: Range | undefined;
  readonly countsMatches: boolean;
}

/** The rows of a key that is probed again and again, as in a sorted round, stay decoded up to this size. */
const MOST_DECODED_BYTES = 16 << 10;
/** With a range, a seek passes over most rows, and beats trying more than a few. */
const MOST_DECODED_IN_RANGE = 4;

/** A multiset of rows in the order of a key. A row is the key of its entry, and the value has its copies. */
export class RowIndex {
  /** After `add`, these are what the row had before. */
  copies = 0;
  matches = 0;
  readonly #cursor: Cursor;
  readonly #reader = new Decoder();
  readonly #value = new Encoder();
  /** No entry that is given sorts after those that start with this. */
  readonly #end = new Encoder();
  readonly #start = new Encoder();
  readonly #lastKey = new Encoder();
  #lastVersion = -1;
  /** How often the last key was probed in a row. */
  #probes = 0;
  #decoded: IndexedRow[] | undefined;
  #nextDecoded = 0;

  constructor(
    private readonly spec: IndexSpec,
    private readonly entries: KeyRange,
  ) {
    this.#cursor = entries.cursor();
  }

  /** Adds copies of a row, or takes them away. With `matches`, it sets that too. */
  add({ entry, rowEnd }: Located, copies: number, matches?: number): void {
    const key = this.entries.keyOf(entry, rowEnd);
    const old = this.entries.get(key);
    this.copies = old?.integer() ?? 0;
    this.matches = old && this.spec.countsMatches ? old.integer() : 0;
    const total = this.copies + copies;
    const value = total > 0 ? this.#valueOf(total, matches ?? this.matches) : undefined;
    this.entries.put(key, value?.append(entry, rowEnd));
  }

  /** Starts on the rows that a row of the other side may match, which `next` then gives. */
  probe(other: Located, row: Tuple): boolean {
    const { range } = this.spec;
    this.#noteProbe(other);
    this.#nextDecoded = 0;
    if (this.#decoded) return true;
    const bounds = range && boundsFor(row, range);
    if (range && !bounds) return false;
    this.#seek(other.entry, other.keyEnd, bounds);
    return true;
  }

  /** Starts on the rows of a key that are within the bounds. */
  scan(key: Bytes, bounds: Bounds): void {
    this.#decoded = undefined;
    this.#seek(key, key.length, bounds);
  }

  next(): IndexedRow | undefined {
    if (this.#decoded) return this.#nextDecoded < this.#decoded.length ? this.#decoded[this.#nextDecoded++] : undefined;
    const { layout, countsMatches } = this.spec;
    const cursor = this.#cursor;
    const { key } = cursor;
    const end = this.#end;
    if (!cursor.next()) return undefined;
    if (compareBytes(key.view, 0, Math.min(key.length, end.length), end.view, 0, end.length) > 0) return undefined;
    const row = layout.read(this.#reader.reset(key.buffer, this.entries.prefixLength, key.length));
    const value = cursor.value();
    const found = { row, copies: value.integer(), matches: countsMatches ? value.integer() : 0 };
    layout.readMaps?.(row, this.#reader.reset(value.buffer, value.offset, value.end));
    return found;
  }

  /** Sets the matches of the row that `next` last gave. It must not be a decoded one, so ask `forgetProbes` first. */
  setMatches(matches: number): void {
    const { key } = this.#cursor;
    const old = present(this.entries.get(key));
    const value = this.#valueOf(old.integer(), matches);
    old.integer();
    this.entries.put(key, value.bytes(old.buffer, old.offset, old.end));
  }

  forgetProbes(): void {
    this.#lastVersion = -1;
  }

  #valueOf(copies: number, matches: number): Encoder {
    const value = this.#value.reset().exact(copies);
    return this.spec.countsMatches ? value.exact(matches) : value;
  }

  #noteProbe({ entry, keyEnd }: Located): void {
    const last = this.#lastKey;
    const { version } = this.entries;
    if (version === this.#lastVersion && compareBytes(entry.view, 0, keyEnd, last.view, 0, last.length) === 0) {
      if (++this.#probes === 2) this.#decoded = this.#decodeAll(last);
      return;
    }
    last.set(entry, 0, keyEnd);
    this.#lastVersion = version;
    this.#probes = 1;
    this.#decoded = undefined;
  }

  #decodeAll(key: Bytes): IndexedRow[] | undefined {
    const mostRows = this.spec.range ? MOST_DECODED_IN_RANGE : Infinity;
    const rows: IndexedRow[] = [];
    this.#seek(key, key.length, undefined);
    for (let bytes = 0, found; (found = this.next());)
      if (rows.push(found) > mostRows || (bytes += this.#cursor.key.length) > MOST_DECODED_BYTES) return undefined;
    return rows;
  }

  #seek(key: Bytes, keyEnd: number, bounds: Bounds | undefined): void {
    const { range } = this.spec;
    const prefix = this.entries.keyOf(key, keyEnd);
    const withBound = (into: Encoder, bound: Bounds[number]): Bytes => {
      if (bound !== undefined) range?.writeBound([bound], into.set(prefix));
      return bound === undefined ? prefix : into;
    };
    this.#end.reset();
    if (bounds) withBound(this.#end, bounds[1]);
    this.#cursor.start(bounds ? withBound(this.#start, bounds[0]) : prefix, prefix.length);
  }
}

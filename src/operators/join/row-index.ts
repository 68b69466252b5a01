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
const NO_BOUNDS: Bounds = [undefined, undefined];

/** The cursor may be at an entry that `next` is still to give, or at one that it has given. */
type Place = 'nowhere' | 'ahead' | 'given' | 'end';

/** A multiset of rows in the order of a key. A row is the key of its entry, and the value has its copies. */
export class RowIndex {
  /** After `add`, these are what the row had before. */
  copies = 0;
  matches = 0;
  readonly #cursor: Cursor;
  readonly #reader = new Decoder();
  readonly #value = new Encoder();
  /** Most entries have this value. */
  readonly #oneCopy: Bytes;
  /** No entry that is given sorts after those that start with this. */
  readonly #end = new Encoder();
  /** This is the last key that was probed, while it `#hasRows`. */
  readonly #key = new Encoder();
  #hasRows = false;
  #place: Place = 'nowhere';
  /** How often that key was probed. */
  #probes = 0;
  #decoded: IndexedRow[] | undefined;
  #nextDecoded = 0;

  constructor(
    private readonly spec: IndexSpec,
    private readonly entries: KeyRange,
  ) {
    this.#cursor = entries.cursor();
    this.#oneCopy = new Encoder().set(this.#valueOf(1, 0));
  }

  /** Adds copies of a row, or takes them away. With `matches`, it sets that too. */
  add({ entry, rowEnd }: Located, copies: number, matches?: number): void {
    const isPlain = copies === 1 && matches === undefined && rowEnd === entry.length;
    const first = isPlain ? this.#oneCopy : copies > 0 && this.#valueOf(copies, matches ?? 0).append(entry, rowEnd);
    if (first && this.entries.append(entry, rowEnd, first)) {
      this.copies = this.matches = 0;
      return;
    }
    const key = this.entries.keyOf(entry, rowEnd);
    const old = this.entries.get(key);
    this.copies = old?.integer() ?? 0;
    this.matches = old && this.spec.countsMatches ? old.integer() : 0;
    const total = this.copies + copies;
    const value = total > 0 ? this.#valueOf(total, matches ?? this.matches) : undefined;
    this.entries.put(key, value?.append(entry, rowEnd));
  }

  /** Call this before a probe whose key may be below the last one's, or that follows `add`. */
  rewind(): void {
    this.#place = 'nowhere';
    this.#hasRows = false;
  }

  /** Starts on the rows that a row of the other side may match, which `next` then gives. Say if `setMatches` may follow. */
  probe(other: Located & { readonly row: Tuple }, changesMatches: boolean): boolean {
    const { range } = this.spec;
    const { entry, keyEnd } = other;
    const key = this.#key;
    const isSameKey = this.#hasRows && compareBytes(entry.view, 0, keyEnd, key.view, 0, key.length) === 0;
    if (!isSameKey && !(this.#hasRows = this.#reach(entry, keyEnd))) return false;
    if (!isSameKey) this.#startKey(entry, keyEnd);
    if (changesMatches) this.#decoded = undefined;
    // Without a range, the first probe reads all of the key's rows anyway.
    else if (++this.#probes === (range ? 2 : 1)) this.#decoded = this.#decodeAll(isSameKey);
    this.#nextDecoded = 0;
    if (this.#decoded) return true;
    const bounds = range ? boundsFor(other.row, range) : NO_BOUNDS;
    if (bounds) this.scan(key, bounds);
    return bounds !== undefined;
  }

  /** Starts on the rows of a key that are within the bounds. */
  scan(key: Bytes, [low, high]: Bounds): void {
    const { range } = this.spec;
    const start = this.entries.keyOf(key);
    this.#end.set(start);
    if (high !== undefined) range?.writeBound([high], this.#end);
    if (low !== undefined) range?.writeBound([low], start);
    this.#decoded = undefined;
    this.#seek(start);
  }

  next(): IndexedRow | undefined {
    if (this.#decoded) return this.#nextDecoded < this.#decoded.length ? this.#decoded[this.#nextDecoded++] : undefined;
    const { layout, countsMatches } = this.spec;
    const cursor = this.#cursor;
    if (this.#place === 'given') this.#place = cursor.next() ? 'ahead' : 'end';
    if (this.#place === 'end' || this.#compareAhead(this.#end, 0, this.#end.length) < 0) return undefined;
    this.#place = 'given';
    const { key } = cursor;
    const row = layout.read(this.#reader.reset(key.buffer, this.entries.prefixLength, key.length));
    const value = cursor.value();
    const found = { row, copies: value.integer(), matches: countsMatches ? value.integer() : 0 };
    layout.readMaps?.(row, this.#reader.reset(value.buffer, value.offset, value.end));
    return found;
  }

  /** Sets the matches of the row that `next` last gave. */
  setMatches(matches: number): void {
    const { key } = this.#cursor;
    const old = present(this.entries.get(key));
    const value = this.#valueOf(old.integer(), matches);
    old.integer();
    this.entries.put(key, value.bytes(old.buffer, old.offset, old.end));
  }

  #valueOf(copies: number, matches: number): Encoder {
    const value = this.#value.reset().exact(copies);
    return this.spec.countsMatches ? value.exact(matches) : value;
  }

  /** Moves on to the first row of a key, and says whether it has any. Keys that it has passed already cost no search. */
  #reach(entry: Bytes, keyEnd: number): boolean {
    const { entries } = this;
    if (this.#place === 'end') return false;
    const order = this.#place === 'ahead' ? this.#compareAhead(entry, entries.prefixLength, keyEnd) : 1;
    if (order <= 0) return order === 0;
    return this.#seek(entries.keyOf(entry, keyEnd)) && this.#compareAhead(entry, entries.prefixLength, keyEnd) === 0;
  }

  #startKey(entry: Bytes, keyEnd: number): void {
    this.#key.set(entry, 0, keyEnd);
    this.#end.set(this.entries.keyOf(entry, keyEnd));
    this.#probes = 0;
    this.#decoded = undefined;
  }

  /** Compares some bytes with as many of the cursor's key, from `start` on. */
  #compareAhead({ view }: Bytes, start: number, length: number): number {
    const { key } = this.#cursor;
    return compareBytes(view, 0, length, key.view, start, Math.min(start + length, key.length));
  }

  #decodeAll(hasMoved: boolean): IndexedRow[] | undefined {
    const mostRows = this.spec.range ? MOST_DECODED_IN_RANGE : Infinity;
    const rows: IndexedRow[] = [];
    if (hasMoved) this.scan(this.#key, NO_BOUNDS);
    for (let bytes = 0, found; (found = this.next());)
      if (rows.push(found) > mostRows || (bytes += this.#cursor.key.length) > MOST_DECODED_BYTES) return undefined;
    return rows;
  }

  #seek(key: Bytes): boolean {
    const isFound = this.#cursor.start(key, this.entries.prefixLength).next();
    this.#place = isFound ? 'ahead' : 'end';
    return isFound;
  }
}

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
    const isNew =
      copies > 0 && this.entries.putIfAbsent(key, this.#valueOf(copies, matches ?? 0).append(entry, rowEnd));
    if (isNew) return void (this.copies = this.matches = 0);
    const old = this.entries.get(key);
    this.copies = old?.integer() ?? 0;
    this.matches = old && this.spec.countsMatches ? old.integer() : 0;
    const total = this.copies + copies;
    const value = total > 0 ? this.#valueOf(total, matches ?? this.matches) : undefined;
    this.entries.put(key, value?.append(entry, rowEnd));
  }

  /** Starts on the rows that a row of the other side may match, which `next` then gives. Say if `setMatches` may follow. */
  probe(other: Located & { readonly row: Tuple }, changesMatches: boolean): boolean {
    const { range } = this.spec;
    if (changesMatches) this.#decoded = undefined;
    else this.#noteProbe(other);
    this.#nextDecoded = 0;
    if (this.#decoded) return true;
    const bounds = range && boundsFor(other.row, range);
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
    if (end.length > 0 && compareBytes(key.view, 0, Math.min(key.length, end.length), end.view, 0, end.length) > 0)
      return undefined;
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

  #noteProbe({ entry, keyEnd }: Located): void {
    const last = this.#lastKey;
    const { version } = this.entries;
    if (version !== this.#lastVersion || compareBytes(entry.view, 0, keyEnd, last.view, 0, last.length) !== 0) {
      last.set(entry, 0, keyEnd);
      this.#lastVersion = version;
      this.#probes = 0;
      this.#decoded = undefined;
    }
    // Without a range, the first probe reads all of the key's rows anyway.
    if (++this.#probes === (this.spec.range ? 2 : 1)) this.#decoded = this.#decodeAll(last);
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
    const prefix = this.entries.keyOf(key, keyEnd);
    this.#end.reset();
    if (bounds) this.#withBound(prefix, bounds[1], this.#end);
    this.#cursor.start(bounds ? this.#withBound(prefix, bounds[0], this.#start) : prefix, prefix.length);
  }

  #withBound(prefix: Bytes, bound: Bounds[number], into: Encoder): Bytes {
    if (bound === undefined) return prefix;
    this.spec.range?.writeBound([bound], into.set(prefix));
    return into;
  }
}

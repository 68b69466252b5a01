import { ByteReader, ByteWriter } from '../support/bytes.ts';
import { type Row, sizeOf, type Value } from '../types/value.ts';
import { Decoder } from './codec/decode.ts';
import { Encoder } from './codec/encode.ts';
import { KeyWriter } from './codec/key.ts';
import type { Cursor } from './map/cursor.ts';
import type { OrderedMap } from './map/ordered-map.ts';

/** One distinct row of an index. */
export interface IndexedRow {
  row: Row;
  copies: number;
  /** A number that the index keeps for its user. */
  tally: number;
}

/** The rows under one key as objects. */
interface Walk {
  readonly rows: IndexedRow[];
  isWhole: boolean;
}

/** An index that is probed again and again without a change, as a dimension is, keeps this much of itself decoded. */
const MOST_DECODED_BYTES = 1 << 19;
const BYTES_PER_WALK = 200;

/**
 * A multiset of rows in the order of a key. It lives in the ordered map alone: an entry's key is the index's id, the
 * key and the row, and its value is the two numbers and the row's length. Equal maps can differ in their bytes, so with `hasMaps` the row
 * enters the key by its order and is kept in the value.
 */
export class RowIndex {
  /** Counts every change. */
  version = 0;
  readonly #prefixLength: number;
  readonly #key = new KeyWriter();
  readonly #value = new Encoder();
  readonly #cursor: Cursor;
  /** No entry that is given sorts after those that start with this. */
  readonly #end = new KeyWriter();
  readonly #walks = new Map<Value, Walk>();
  #decodedBytes = 0;
  #walk: Walk | undefined;
  #walked = 0;

  constructor(
    private readonly map: OrderedMap,
    id: number,
    private readonly hasMaps: boolean,
  ) {
    this.#prefixLength = this.#key.value(id).length;
    this.#cursor = map.cursor();
  }

  /** Adds copies of a row, or takes them away. Returns the row as it was before. With `tally`, sets that too. */
  add(key: Row, row: Row, copies: number, tally?: number): IndexedRow {
    const entry = this.#start(key);
    const rowStart = entry.length;
    if (this.hasMaps) entry.value(row);
    else entry.bytes(this.#value.reset().value(row).buffer, 0, this.#value.length);
    const before = { row, copies: 0, tally: 0 };
    this.map.update(entry, (old, start) => {
      if (old) readNumbers(new ByteReader(old, start), before);
      return this.#valueOf(row, entry.length - rowStart, before.copies + copies, tally ?? before.tally);
    });
    return before;
  }

  /** Starts on the rows under `key`, which `next` then gives. An index has one such walk at a time. */
  seek(key: Row): void {
    this.#walked = 0;
    // A Map tells only primitives apart by their value. NaN and -0 are no keys.
    const id = key.length <= 1 && typeof key[0] !== 'object' ? (key[0] ?? null) : undefined;
    this.#walk = id === undefined ? undefined : this.#walks.get(id);
    if (this.#walk?.isWhole) return;
    if (this.#decodedBytes > MOST_DECODED_BYTES) this.#forgetWalks();
    if (id !== undefined) this.#walks.set(id, (this.#walk = { rows: [], isWhole: false }));
    this.#decodedBytes += BYTES_PER_WALK;
    this.#end.reset();
    this.#cursor.start(this.#start(key));
  }

  /** As `seek`, where the rows' keys have one more value, which must be within the bounds that are given. */
  seekRange(key: Row, low: Value | undefined, high: Value | undefined): void {
    this.#walk = undefined;
    const { buffer, length } = this.#start(key);
    this.#end.reset();
    if (high !== undefined) this.#end.bytes(buffer, 0, length).value(high);
    this.#cursor.start(low === undefined ? this.#key : this.#key.value(low), length);
  }

  next(): IndexedRow | undefined {
    const walk = this.#walk;
    if (walk?.isWhole) return walk.rows[this.#walked++];
    const cursor = this.#cursor;
    if (!cursor.next() || isPast(cursor.key, this.#end)) {
      if (walk) walk.isWhole = true;
      return undefined;
    }
    const value = new Decoder(cursor.bytes, cursor.valueStart);
    const found = readNumbers(value, { row: [], copies: 0, tally: 0 });
    found.row = (
      this.hasMaps ? value : new Decoder(cursor.key.buffer, cursor.key.length - value.varint())
    ).value() as Row;
    if (walk && (this.#decodedBytes += sizeOf(found.row)) < MOST_DECODED_BYTES) walk.rows.push(found);
    else this.#walk = undefined;
    return found;
  }

  #forgetWalks(): void {
    this.#walks.clear();
    this.#decodedBytes = 0;
  }

  #start(key: Row): KeyWriter {
    return this.#key.reset(this.#prefixLength).values(key);
  }

  #valueOf(row: Row, rowLength: number, copies: number, tally: number): Encoder | undefined {
    this.version++;
    if (this.#decodedBytes > 0) this.#forgetWalks();
    if (copies <= 0) return undefined;
    const value = this.#value.reset().varint(copies).varint(tally);
    return this.hasMaps ? value.value(row) : value.varint(rowLength);
  }
}

function isPast(key: ByteWriter, end: ByteWriter): boolean {
  return end.length > 0 && key.buffer.compare(end.buffer, 0, end.length, 0, Math.min(key.length, end.length)) > 0;
}

function readNumbers(reader: ByteReader, into: IndexedRow): IndexedRow {
  into.copies = reader.varint();
  into.tally = reader.varint();
  return into;
}

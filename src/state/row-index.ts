import { ByteReader } from '../support/bytes.ts';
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
 * key and the row, and its value is the two numbers. Equal maps can differ in their bytes, so with `hasMaps` the row
 * enters the key by its order and is kept in the value.
 */
export class RowIndex {
  /** Counts every change. */
  version = 0;
  readonly #prefixLength: number;
  readonly #key = new KeyWriter();
  readonly #value = new Encoder();
  readonly #cursor: Cursor;
  #rowStart = 0;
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
    if (this.hasMaps) entry.value(row);
    else entry.bytes(this.#value.reset().value(row).buffer, 0, this.#value.length);
    const before = { row, copies: 0, tally: 0 };
    this.map.update(entry, (old, start) => {
      if (old) readNumbers(new ByteReader(old, start), before);
      return this.#valueOf(row, before.copies + copies, tally ?? before.tally);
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
    this.#rowStart = this.#start(key).length;
    this.#cursor.start(this.#key);
  }

  next(): IndexedRow | undefined {
    const walk = this.#walk;
    if (walk?.isWhole) return walk.rows[this.#walked++];
    const cursor = this.#cursor;
    if (!cursor.next()) {
      if (walk) walk.isWhole = true;
      return undefined;
    }
    const value = new Decoder(cursor.bytes, cursor.valueStart);
    const found = readNumbers(value, { row: [], copies: 0, tally: 0 });
    found.row = (this.hasMaps ? value : new Decoder(cursor.key.buffer, this.#rowStart)).value() as Row;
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

  #valueOf(row: Row, copies: number, tally: number): Encoder | undefined {
    this.version++;
    if (this.#decodedBytes > 0) this.#forgetWalks();
    if (copies <= 0) return undefined;
    const value = this.#value.reset().varint(copies).varint(tally);
    return this.hasMaps ? value.value(row) : value;
  }
}

function readNumbers(reader: ByteReader, into: IndexedRow): IndexedRow {
  into.copies = reader.varint();
  into.tally = reader.varint();
  return into;
}

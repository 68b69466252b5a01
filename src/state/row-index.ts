import { ByteReader } from '../support/bytes.ts';
import type { Row } from '../types/value.ts';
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

/**
 * A multiset of rows in the order of a key. It lives in the ordered map alone: an entry's key is the index's id, the
 * key and the row, and its value is the two numbers. Equal maps can differ in their bytes, so with `hasMaps` the row
 * enters the key by its order and is kept in the value.
 */
export class RowIndex {
  /** Counts every change. */
  version = 0;
  readonly #key = new KeyWriter();
  readonly #prefixLength: number;
  readonly #value = new Encoder();
  readonly #cursor: Cursor;
  #rowStart = 0;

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
    const bytes = this.#key.reset(this.#prefixLength).values(key);
    if (this.hasMaps) bytes.value(row);
    else bytes.bytes(this.#value.reset().value(row).buffer, 0, this.#value.length);
    const before = { row, copies: 0, tally: 0 };
    this.map.update(bytes, (old, start) => {
      if (old) readNumbers(new ByteReader(old, start), before);
      return this.#valueOf(row, before.copies + copies, tally ?? before.tally);
    });
    return before;
  }

  /** Starts on the rows under `key`, which `next` then gives. An index has one such walk at a time. */
  seek(key: Row): void {
    this.#rowStart = this.#key.reset(this.#prefixLength).values(key).length;
    this.#cursor.start(this.#key);
  }

  next(): IndexedRow | undefined {
    const cursor = this.#cursor;
    if (!cursor.next()) return undefined;
    const value = new Decoder(cursor.bytes, cursor.valueStart);
    const found = readNumbers(value, { row: [], copies: 0, tally: 0 });
    found.row = (this.hasMaps ? value : new Decoder(cursor.key.buffer, this.#rowStart)).value() as Row;
    return found;
  }

  /** For the row that `next` gave last. */
  setTally({ row, copies }: IndexedRow, tally: number): void {
    this.map.put(this.#cursor.key, this.#valueOf(row, copies, tally));
  }

  #valueOf(row: Row, copies: number, tally: number): Encoder | undefined {
    this.version++;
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

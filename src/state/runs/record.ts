// An entry of a run has one form, in memory and in a spilled chunk:
//
//   | header | key | payload |
//
// The header is one word: a byte each for the lengths of the key, of the entry and of the key's prefix, and one for the
// weight. Where these do not fit, the word is `LONG` and they follow it at full size. All of an entry lies together, so
// visiting entries in sorted order misses the processor's cache only once for each.
import { compareBytes } from '../../support/bytes.ts';
import type { Encoder } from '../codec/encode.ts';

/** Steps through records in the order of their keys. */
export interface Run {
  /** Of equal keys, that of the run with the lower number has come first. */
  readonly number: number;
  /** The record that it is at. Its view may be cut off at `heldEnd`. */
  readonly record: RecordReader;
  readonly heldEnd: number;
  next(): boolean;
  /** Gives a view that reaches this far into the record. */
  viewUpTo(end: number): DataView;
}

const WORD_BYTES = 4;
const LONG = -1;
const LongHeader = { keyLength: 4, length: 8, prefixLength: 12, weight: 16, size: 24 } as const;

/** It makes room for the entry too, as the last `length` bytes, which the caller then fills. */
export function writeHeader(
  into: Encoder,
  length: number,
  keyLength: number,
  prefixLength: number,
  weight: number,
): void {
  const isShort = length < 0xff && (weight << 24) >> 24 === weight;
  const at = into.skip((isShort ? WORD_BYTES : LongHeader.size) + length);
  const header = isShort ? keyLength | (length << 8) | (prefixLength << 16) | (weight << 24) : LONG;
  const { view } = into;
  view.setInt32(at, header, true);
  if (isShort) return;
  view.setInt32(at + LongHeader.keyLength, keyLength, true);
  view.setInt32(at + LongHeader.length, length, true);
  view.setInt32(at + LongHeader.prefixLength, prefixLength, true);
  view.setFloat64(at + LongHeader.weight, weight, true);
}

export function keyLengthAt(records: DataView, offset: number): number {
  const header = records.getInt32(offset, true);
  return header === LONG ? records.getInt32(offset + LongHeader.keyLength, true) : header & 0xff;
}

/** Gives four bytes of a record's key, from `depth` on, with zeros past its end. */
export function wordAt(records: DataView, offset: number, depth: number): number {
  const keyStart = offset + (records.getInt32(offset, true) === LONG ? LongHeader.size : WORD_BYTES);
  const bitsLeft = 8 * (keyLengthAt(records, offset) - depth);
  const word = records.getInt32(keyStart + depth);
  return bitsLeft >= 32 ? word : word & ~(-1 >>> bitsLeft);
}

const NO_RECORDS = new DataView(new ArrayBuffer(0));

/** Has the parts of the record that it last read. */
export class RecordReader {
  view: DataView = NO_RECORDS;
  start = 0;
  keyEnd = 0;
  end = 0;
  prefixLength = 0;
  weight = 0;

  read(offset: number): this {
    const header = this.view.getInt32(offset, true);
    if (header === LONG) return this.#readLong(offset);
    const start = (this.start = offset + WORD_BYTES);
    this.keyEnd = start + (header & 0xff);
    this.end = start + ((header >> 8) & 0xff);
    this.prefixLength = (header >> 16) & 0xff;
    this.weight = header >> 24;
    return this;
  }

  compareKeys(other: RecordReader): number {
    return compareBytes(this.view, this.start, this.keyEnd, other.view, other.start, other.keyEnd);
  }

  #readLong(offset: number): this {
    const { view } = this;
    const start = (this.start = offset + LongHeader.size);
    this.keyEnd = start + view.getInt32(offset + LongHeader.keyLength, true);
    this.end = start + view.getInt32(offset + LongHeader.length, true);
    this.prefixLength = view.getInt32(offset + LongHeader.prefixLength, true);
    // Math.trunc gives V8's small integers. A double would change the shape of each object that it reaches.
    this.weight = Math.trunc(view.getFloat64(offset + LongHeader.weight, true));
    return this;
  }
}

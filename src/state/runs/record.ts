// An entry of a run has one form, in memory and in a spilled chunk:
//
//   | header | key | payload |
//
// The header is one word: a byte for the key's length, one for the entry's, and two for the weight. Where these do not
// fit, the word is `LONG` and they follow it at full size. All of an entry lies together, so visiting entries in sorted
// order misses the processor's cache only once for each.
import { compareBytes, copyBytes } from '../../support/bytes.ts';
import type { Encoder } from '../codec/encode.ts';

const WORD_BYTES = 4;
const LONG = -1;
const LongHeader = { keyLength: 4, length: 8, weight: 12, size: 20 } as const;

/** The entry is the bytes from `start` to `end`. */
export function writeRecord(
  into: Encoder,
  entry: DataView,
  start: number,
  keyEnd: number,
  end: number,
  weight: number,
): void {
  const length = end - start;
  const isShort = length < 0xff && (weight << 16) >> 16 === weight;
  const at = into.skip((isShort ? WORD_BYTES : LongHeader.size) + length);
  const { view } = into;
  copyBytes(entry, start, end, view, into.length - length);
  view.setInt32(at, isShort ? (keyEnd - start) | (length << 8) | (weight << 16) : LONG, true);
  if (isShort) return;
  view.setInt32(at + LongHeader.keyLength, keyEnd - start, true);
  view.setInt32(at + LongHeader.length, length, true);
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

/** Has the parts of the record that it last read. */
export class RecordReader {
  view: DataView = new DataView(new ArrayBuffer(0));
  start = 0;
  keyEnd = 0;
  end = 0;
  weight = 0;

  read(offset: number): this {
    const { view } = this;
    const header = view.getInt32(offset, true);
    const isLong = header === LONG;
    const start = (this.start = offset + (isLong ? LongHeader.size : WORD_BYTES));
    this.keyEnd = start + (isLong ? view.getInt32(offset + LongHeader.keyLength, true) : header & 0xff);
    this.end = start + (isLong ? view.getInt32(offset + LongHeader.length, true) : (header >> 8) & 0xff);
    this.weight = isLong ? view.getFloat64(offset + LongHeader.weight, true) : header >> 16;
    return this;
  }

  compareKeys(other: RecordReader): number {
    return compareBytes(this.view, this.start, this.keyEnd, other.view, other.start, other.keyEnd);
  }
}

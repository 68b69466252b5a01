// An entry of a run has one form, in memory and in a spilled chunk:
//
//   | key's length | key | payload's length | payload | weight |
//
// All of an entry lies together, so visiting entries in sorted order misses the processor's cache only once for each.
import type { Bytes } from '../../support/bytes.ts';
import { Decoder } from '../codec/decode.ts';
import type { Encoder } from '../codec/encode.ts';

/** A first byte that says that the key's length follows in four more. */
const LONG_KEY = 255;

export function writeRecord(into: Encoder, { buffer, length }: Bytes, keyLength: number, weight: number): void {
  into.byte(Math.min(keyLength, LONG_KEY));
  if (keyLength >= LONG_KEY) for (let shift = 24; shift >= 0; shift -= 8) into.byte(keyLength >>> shift);
  into.bytes(buffer, 0, keyLength).exact(length - keyLength);
  into.bytes(buffer, keyLength, length).exact(weight);
}

/** Reads the records of one buffer. The offsets are those of the record that it last read. */
export class RecordReader {
  bytes: Buffer = Buffer.alloc(0);
  keyStart = 0;
  keyEnd = 0;
  payloadStart = 0;
  payloadEnd = 0;
  weight = 0;
  end = 0;
  view: DataView = new DataView(new ArrayBuffer(0));
  readonly #numbers = new Decoder();

  open(bytes: Buffer): this {
    if (bytes !== this.bytes) this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#numbers.reset((this.bytes = bytes), 0, bytes.length);
    this.end = 0;
    return this;
  }

  read(offset: number): this {
    const numbers = this.#numbers;
    this.#readKey(offset);
    numbers.offset = this.keyEnd;
    const payloadLength = numbers.integer();
    this.payloadStart = numbers.offset;
    this.payloadEnd = numbers.offset += payloadLength;
    this.weight = numbers.integer();
    this.end = numbers.offset;
    return this;
  }

  /** Gives four bytes of a record's key, from `depth` on, with zeros past its end. It reads only the key's offsets. */
  wordOf(offset: number, depth: number): number {
    this.#readKey(offset);
    const { bytes, keyEnd } = this;
    const start = this.keyStart + depth;
    if (start + 4 <= keyEnd) return this.view.getInt32(start);
    let word = 0;
    for (let at = start; at < start + 4; at++) word = (word << 8) | (at < keyEnd ? (bytes[at] ?? 0) : 0);
    return word;
  }

  compareKeys(other: RecordReader): number {
    const view = this.view;
    const otherView = other.view;
    const { keyStart } = this;
    const otherStart = other.keyStart;
    const common = Math.min(this.keyEnd - keyStart, other.keyEnd - otherStart);
    let at = 0;
    while (at + 4 <= common && view.getInt32(keyStart + at) === otherView.getInt32(otherStart + at)) at += 4;
    for (; at < common; at++) {
      const order = view.getUint8(keyStart + at) - otherView.getUint8(otherStart + at);
      if (order !== 0) return order;
    }
    return this.keyEnd - keyStart - (other.keyEnd - otherStart);
  }

  #readKey(offset: number): void {
    const length = this.bytes[offset] ?? 0;
    this.keyStart = offset + (length === LONG_KEY ? 5 : 1);
    this.keyEnd = this.keyStart + (length === LONG_KEY ? this.view.getInt32(offset + 1) : length);
  }
}

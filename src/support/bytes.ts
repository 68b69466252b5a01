import { collectIfHuge, HUGE_BYTES } from './garbage.ts';
import { textOfUnits, unitAt, unitsFor } from './short-texts.ts';

/** The same memory, with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function decodeUtf8(buffer: Buffer, start: number, end: number): string {
  const units = unitsFor(end - start);
  let bits = 0;
  for (let i = 0; units && i < units.length; i++) bits |= units[i] = buffer[start + i] ?? 0;
  return units && bits < 0x80 ? textOfUnits(units) : buffer.toString('utf8', start, end);
}

/** Reads a part of a buffer from front to back. Numbers are little-endian unless named otherwise. */
export class ByteReader {
  constructor(
    public buffer: Buffer,
    public offset = 0,
    public end = buffer.length,
  ) {}

  get atEnd(): boolean {
    return this.offset >= this.end;
  }

  /** Passes over `length` bytes and returns where they start. */
  skip(length: number): number {
    const start = this.offset;
    this.offset += length;
    if (this.offset > this.end) throw new RangeError('the data ends too early');
    return start;
  }

  byte(): number {
    return this.buffer[this.skip(1)] ?? 0;
  }

  /** Up to six bytes. */
  unsigned(length: number): number {
    return this.buffer.readUIntLE(this.skip(length), length);
  }

  signed(length: number): number {
    return this.buffer.readIntLE(this.skip(length), length);
  }

  unsigned64(): bigint {
    return this.buffer.readBigUInt64LE(this.skip(8));
  }

  signed64(): bigint {
    return this.buffer.readBigInt64LE(this.skip(8));
  }

  double(): number {
    return this.buffer.readDoubleLE(this.skip(8));
  }

  /** Seven bits a byte, lowest first. */
  varint(): number {
    for (let value = 0, factor = 1; ; factor *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * factor;
      if (byte < 0x80) return value;
    }
  }

  /** A view, not a copy. */
  bytes(length = this.end - this.offset): Buffer {
    return this.buffer.subarray(this.skip(length), this.offset);
  }

  text(length = this.end - this.offset, encoding: BufferEncoding = 'utf8'): string {
    return this.buffer.toString(encoding, this.skip(length), this.offset);
  }
}

/** Up to here a loop beats the call into Buffer. */
const SHORT_BYTES = 48;
const SHORT_WORDS = 48;
const WORD_BYTES = 4;
const FIRST_ROOM = 128;
/** For a text up to this long, spare room costs less than a count of its bytes. */
const LONGEST_UNMEASURED = 4096;
const MOST_BYTES_PER_UNIT = 3;

export function viewOf({ buffer, byteOffset, length }: Buffer): DataView {
  return new DataView(buffer, byteOffset, length);
}

/** The two stretches must not overlap. */
export function copyBytes(from: DataView, start: number, end: number, to: DataView, at: number): void {
  const last = end - start - WORD_BYTES;
  if (last > SHORT_WORDS * WORD_BYTES) return copyMany(from, start, end, to, at);
  if (last < 0) for (let i = 0; i < end - start; i++) to.setUint8(at + i, from.getUint8(start + i));
  for (let i = 0; i < last; i += WORD_BYTES) to.setInt32(at + i, from.getInt32(start + i, true), true);
  // The last word may overlap the one before it.
  if (last >= 0) to.setInt32(at + last, from.getInt32(start + last, true), true);
}

function copyMany(from: DataView, start: number, end: number, to: DataView, at: number): void {
  const source = new Uint8Array(from.buffer, from.byteOffset + start, end - start);
  new Uint8Array(to.buffer, to.byteOffset + at, end - start).set(source);
}

/** Compares two stretches of bytes. For keys of a usual length, this beats the call into Buffer. */
export function compareBytes(
  a: DataView,
  aStart: number,
  aEnd: number,
  b: DataView,
  bStart: number,
  bEnd: number,
): number {
  const common = Math.min(aEnd - aStart, bEnd - bStart);
  let i = 0;
  for (; i + WORD_BYTES <= common; i += WORD_BYTES) {
    const first = a.getUint32(aStart + i);
    const second = b.getUint32(bStart + i);
    if (first !== second) return 1 - 2 * Number(first < second);
  }
  for (; i < common; i++) {
    const order = a.getUint8(aStart + i) - b.getUint8(bStart + i);
    if (order !== 0) return order;
  }
  return aEnd - aStart - (bEnd - bStart);
}

/** The first `length` bytes of a buffer. The view is of the same memory, and reads it a word at a time. */
export interface Bytes {
  readonly buffer: Buffer;
  readonly view: DataView;
  readonly length: number;
}

export function compareKeys(a: Bytes, b: Bytes): number {
  return compareBytes(a.view, 0, a.length, b.view, 0, b.length);
}

export function startsWith({ view, length }: Bytes, prefix: Bytes): boolean {
  return length >= prefix.length && compareBytes(view, 0, prefix.length, prefix.view, 0, prefix.length) === 0;
}

/** Gives a character for each byte. */
export function latin1Of({ buffer, length }: Bytes): string {
  const units = unitsFor(length);
  if (!units) return buffer.toString('latin1', 0, length);
  for (let at = 0; at < length; at++) units[at] = buffer[at] ?? 0;
  return textOfUnits(units);
}

/** Fills a buffer from the front, and grows it as needed. Made once and used again, it allocates nothing. */
export abstract class ByteWriter implements Bytes {
  buffer: Buffer = Buffer.allocUnsafe(FIRST_ROOM);
  view = viewOf(this.buffer);
  length = 0;

  /** Valid until the next write. */
  get written(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  reset(length = 0): this {
    this.length = length;
    return this;
  }

  /** Call once what was written is used, where that may be a whole row. The room for a huge one is not kept. */
  release(): void {
    const { length } = this.buffer;
    if (length < HUGE_BYTES) return;
    this.view = viewOf((this.buffer = Buffer.allocUnsafe(FIRST_ROOM)));
    this.length = 0;
    collectIfHuge(length);
  }

  byte(value: number): this {
    this.room(1)[this.length++] = value;
    return this;
  }

  /** As `ByteReader.varint` reads it. */
  varint(value: number): this {
    const buffer = this.room(8);
    let rest = value;
    for (; rest > 0x7f; rest = Math.floor(rest / 128)) buffer[this.length++] = (rest & 0x7f) | 0x80;
    buffer[this.length++] = rest;
    return this;
  }

  bytes(from: Buffer, start = 0, end = from.length): this {
    const buffer = this.room(end - start);
    if (end - start > SHORT_BYTES) from.copy(buffer, this.length, start, end);
    else for (let i = start, at = this.length; i < end; i++, at++) buffer[at] = from[i] ?? 0;
    this.length += end - start;
    return this;
  }

  /** Adds the bytes of another writer, or some of them. */
  append(from: Bytes, start = 0, end = from.length): this {
    return this.copy(from.view, start, end);
  }

  /** Starts afresh with the bytes of another writer, or some of them. */
  set(from: Bytes, start = 0, end = from.length): this {
    this.length = 0;
    return this.copy(from.view, start, end);
  }

  copy(from: DataView, start: number, end: number): this {
    const at = this.skip(end - start);
    copyBytes(from, start, end, this.view, at);
    return this;
  }

  /** Passes over `size` bytes, which the caller then fills, and returns where they start. Some room follows them. */
  skip(size: number): number {
    const start = this.length;
    if (start + size + WORD_BYTES > this.buffer.length) this.#grow(size);
    this.length = start + size;
    return start;
  }

  text(text: string, encoding: BufferEncoding = 'utf8'): this {
    if (encoding !== 'utf16le' && this.shortAscii(text)) return this;
    const size =
      text.length > LONGEST_UNMEASURED ? Buffer.byteLength(text, encoding) : MOST_BYTES_PER_UNIT * text.length;
    this.length += this.room(size).write(text, this.length, encoding);
    return this;
  }

  /** The inverse of `latin1Of`. */
  latin1(text: string): this {
    const buffer = this.room(text.length);
    for (let i = 0; i < text.length; i++) buffer[this.length++] = text.charCodeAt(i);
    return this;
  }

  /** False, and nothing is written, for any other text. */
  protected shortAscii(text: string): boolean {
    const { length } = text;
    if (length > SHORT_BYTES) return false;
    const buffer = this.room(length);
    let at = this.length;
    for (let i = 0; i < length; i++) {
      const unit = unitAt(text, i);
      if (unit > 0x7f) return false;
      buffer[at++] = unit;
    }
    this.length = at;
    return true;
  }

  protected room(size: number): Buffer {
    if (this.length + size > this.buffer.length) this.#grow(size);
    return this.buffer;
  }

  /** The new part is not filled, and so takes no memory until it is written. */
  #grow(size: number): void {
    const larger = Buffer.allocUnsafe(Math.max(this.length + size + SHORT_BYTES, this.buffer.length * 2));
    this.buffer.copy(larger, 0, 0, this.length);
    this.view = viewOf((this.buffer = larger));
  }
}

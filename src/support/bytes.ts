import { collectIfHuge, HUGE_BYTES } from './garbage.ts';

/** The same memory, with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

const SHORT_TEXT = 12;

export function decodeUtf8(buffer: Buffer, start: number, end: number): string {
  // For a few ASCII characters, a loop beats the call into Buffer.
  if (end - start > SHORT_TEXT) return buffer.toString('utf8', start, end);
  let text = '';
  for (let at = start; at < end; at++) {
    const byte = buffer[at] ?? 0;
    if (byte > 0x7f) return buffer.toString('utf8', start, end);
    text += String.fromCharCode(byte);
  }
  return text;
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
const FIRST_ROOM = 128;

export function copyBytes(from: Buffer, start: number, end: number, to: Buffer, at: number): void {
  if (end - start > SHORT_BYTES) return void from.copy(to, at, start, end);
  for (let i = start, j = at; i < end; i++, j++) to[j] = from[i] ?? 0;
}

/** Compares two stretches of bytes. For keys of a usual length, this beats the call into Buffer. */
export function compareBytes(a: Buffer, aStart: number, aEnd: number, b: Buffer, bStart: number, bEnd: number): number {
  const common = Math.min(aEnd - aStart, bEnd - bStart);
  for (let i = 0; i < common; i++) {
    const order = (a[aStart + i] ?? 0) - (b[bStart + i] ?? 0);
    if (order !== 0) return order;
  }
  return aEnd - aStart - (bEnd - bStart);
}

/** The first `length` bytes of a buffer. */
export interface Bytes {
  readonly buffer: Buffer;
  readonly length: number;
}

export function startsWith({ buffer, length }: Bytes, prefix: Bytes): boolean {
  return length >= prefix.length && compareBytes(buffer, 0, prefix.length, prefix.buffer, 0, prefix.length) === 0;
}

/** Gives a character for each byte. */
export function latin1Of({ buffer, length }: Bytes): string {
  if (length > SHORT_TEXT) return buffer.toString('latin1', 0, length);
  let text = '';
  for (let at = 0; at < length; at++) text += String.fromCharCode(buffer[at] ?? 0);
  return text;
}

/** Fills a buffer from the front, and grows it as needed. Made once and used again, it allocates nothing. */
export class ByteWriter {
  buffer: Buffer = Buffer.allocUnsafe(FIRST_ROOM);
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
    this.buffer = Buffer.allocUnsafe(FIRST_ROOM);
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
    copyBytes(from, start, end, this.room(end - start), this.length);
    this.length += end - start;
    return this;
  }

  text(text: string, encoding: BufferEncoding = 'utf8'): this {
    if (encoding === 'utf16le' || !this.shortAscii(text))
      this.length += this.room(Buffer.byteLength(text, encoding)).write(text, this.length, encoding);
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
    if (text.length > SHORT_BYTES) return false;
    const buffer = this.room(text.length);
    let at = this.length;
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      if (unit > 0x7f) return false;
      buffer[at++] = unit;
    }
    this.length = at;
    return true;
  }

  protected room(size: number): Buffer {
    if (this.length + size > this.buffer.length)
      this.buffer = grown(this.buffer, Math.max(this.length + size + SHORT_BYTES, this.length * 2));
    return this.buffer;
  }
}

/** The new part is not filled, and so takes no memory until it is written. */
function grown(buffer: Buffer, size: number): Buffer {
  const larger = Buffer.allocUnsafe(size);
  buffer.copy(larger);
  return larger;
}

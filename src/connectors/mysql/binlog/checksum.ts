// Computes the CRC-32 of a part of a buffer. Most events are so short that making a view and calling zlib would cost
// more than the sum itself.
import { crc32 } from 'node:zlib';

const POLYNOMIAL = 0xedb88320;
const LONGEST_BY_TABLE = 256;

/** The entry at 256 × k + b is the remainder of the byte b followed by k zeros, so that one step takes four bytes. */
const TABLE = new Int32Array(4 * 256).map((_, index) => {
  let remainder = index & 0xff;
  for (let bits = 8 * (1 + (index >> 8)); bits > 0; bits--)
    remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  return remainder;
});

export function checksumOf(buffer: Buffer, start: number, end: number): number {
  if (end - start > LONGEST_BY_TABLE) return crc32(buffer.subarray(start, end));
  let sum = -1;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    sum =
      remainderOf(3, sum ^ (buffer[at] ?? 0)) ^
      remainderOf(2, (sum >>> 8) ^ (buffer[at + 1] ?? 0)) ^
      remainderOf(1, (sum >>> 16) ^ (buffer[at + 2] ?? 0)) ^
      remainderOf(0, (sum >>> 24) ^ (buffer[at + 3] ?? 0));
  }
  for (; at < end; at++) sum = (sum >>> 8) ^ remainderOf(0, sum ^ (buffer[at] ?? 0));
  return ~sum >>> 0;
}

function remainderOf(zeros: number, byte: number): number {
  return TABLE[(zeros << 8) | (byte & 0xff)] ?? 0;
}

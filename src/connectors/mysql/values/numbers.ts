// Numbers as the text protocol and the binlog spell them. A DECIMAL is read as its digits, without the point.
import { powerOfTen } from '../../../types/decimal.ts';
import { type Exact, joinExact, MOST_SAFE } from '../../../types/exact.ts';

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const GROUP_DIGITS = 9;
const BYTES_FOR_DIGITS = [0, 1, 1, 2, 2, 3, 3, 4, 4, 4];

/** Reads digits and skips a point. For a number beyond the safe range, the result is inexact but also beyond it. */
export function digitsFromText(buffer: Buffer, start: number, end: number): number {
  const wordEnd = Math.min(start + GROUP_DIGITS, end);
  let word = 0;
  let at = start;
  // The first digits fit into 32 bits, which the processor multiplies faster.
  for (; at < wordEnd; at++) {
    const byte = buffer[at] ?? 0;
    if (byte !== POINT) word = (Math.imul(word, 10) + byte - ZERO) | 0;
  }
  return at < end ? withFurtherDigits(word, buffer, at, end) : word;
}

function withFurtherDigits(first: number, buffer: Buffer, start: number, end: number): number {
  let value = first;
  for (let at = start; at < end; at++) {
    const byte = buffer[at] ?? 0;
    if (byte !== POINT) value = value * 10 + (byte - ZERO);
  }
  return value;
}

/** The server prints all of a column's digits after the point, so the result has the column's scale. */
export function exactFromText(buffer: Buffer, start: number, end: number): Exact {
  const isNegative = buffer[start] === MINUS;
  const size = digitsFromText(buffer, isNegative ? start + 1 : start, end);
  if (size > MOST_SAFE) return BigInt(buffer.toString('latin1', start, end).replace('.', ''));
  return isNegative ? 0 - size : size;
}

export function packedDecimalSize(precision: number, scale: number): number {
  const size = (digits: number): number =>
    Math.floor(digits / GROUP_DIGITS) * 4 + (BYTES_FOR_DIGITS[digits % GROUP_DIGITS] ?? 0);
  return size(precision - scale) + size(scale);
}

/**
 * A packed decimal has big-endian groups of nine digits, with a short group at each end. The top bit is the sign, and a
 * negative number has all bits inverted.
 */
export function packedDecimalReader(precision: number, scale: number): (buffer: Buffer, start: number) => Exact {
  const full = (digits: number): number[] => Array<number>(Math.floor(digits / GROUP_DIGITS)).fill(GROUP_DIGITS);
  const whole = precision - scale;
  const groups = [whole % GROUP_DIGITS, ...full(whole), ...full(scale), scale % GROUP_DIGITS]
    .filter((digits) => digits > 0)
    .map((digits) => ({ bytes: BYTES_FOR_DIGITS[digits] ?? 0, unit: Number(powerOfTen(digits)) }));
  return (buffer, start) => {
    const mask = (buffer[start] ?? 0) & 0x80 ? 0 : 0xff;
    let size: Exact = 0;
    let at = start;
    for (const { bytes, unit } of groups) {
      let group = 0;
      for (const end = at + bytes; at < end; at++)
        group = group * 256 + ((buffer[at] ?? 0) ^ mask ^ (at === start ? 0x80 : 0));
      size = typeof size === 'number' ? joinExact(size, unit, group) : size * BigInt(unit) + BigInt(group);
    }
    return mask && size !== 0 ? -size : size;
  };
}

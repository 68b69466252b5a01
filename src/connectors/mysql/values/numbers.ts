// Numbers as the text protocol and the binlog spell them.
import { Decimal, powerOfTen } from '../../../types/decimal.ts';

const MINUS = 0x2d;
const ZERO = 0x30;
const SAFE_DIGITS = 15;
const GROUP_DIGITS = 9;
const BYTES_FOR_DIGITS = [0, 1, 1, 2, 2, 3, 3, 4, 4, 4];

/** Digits with an optional minus, few enough for a double. */
export function integerFromText(buffer: Buffer, start: number, end: number): number {
  if (buffer[start] === MINUS) return 0 - integerFromText(buffer, start + 1, end);
  let value = 0;
  for (let at = start; at < end; at++) value = value * 10 + (buffer[at] ?? 0) - ZERO;
  return value;
}

export function bigintFromText(buffer: Buffer, start: number, end: number): bigint {
  return BigInt(
    end - start <= SAFE_DIGITS ? integerFromText(buffer, start, end) : buffer.toString('latin1', start, end),
  );
}

/** The server prints all `scale` digits after the point. */
export function decimalReader(scale: number): (buffer: Buffer, start: number, end: number) => Decimal {
  return (buffer, start, end) => {
    if (end - start > SAFE_DIGITS) return Decimal.from(buffer.toString('latin1', start, end));
    const isNegative = buffer[start] === MINUS;
    const whole = integerFromText(buffer, start + Number(isNegative), scale > 0 ? end - scale - 1 : end);
    const size = whole * 10 ** scale + integerFromText(buffer, end - scale, end);
    return new Decimal(BigInt(isNegative ? -size : size), scale);
  };
}

export function packedDecimalSize(precision: number, scale: number): number {
  const size = (digits: number): number =>
    Math.floor(digits / GROUP_DIGITS) * 4 + (BYTES_FOR_DIGITS[digits % GROUP_DIGITS] ?? 0);
  return size(precision - scale) + size(scale);
}

/** Big-endian groups of nine digits, with a short group at each end. The top bit is the sign, and negatives are inverted. */
export function packedDecimalReader(precision: number, scale: number): (buffer: Buffer, start: number) => Decimal {
  const full = (digits: number): number[] => Array<number>(Math.floor(digits / GROUP_DIGITS)).fill(GROUP_DIGITS);
  const whole = precision - scale;
  const groups = [whole % GROUP_DIGITS, ...full(whole), ...full(scale), scale % GROUP_DIGITS].filter(
    (digits) => digits > 0,
  );
  return (buffer, start) => {
    const mask = (buffer[start] ?? 0) & 0x80 ? 0 : 0xff;
    let unscaled = 0n;
    let at = start;
    for (const digits of groups) {
      let group = 0;
      for (let left = BYTES_FOR_DIGITS[digits] ?? 0; left > 0; left--, at++) {
        group = group * 256 + ((buffer[at] ?? 0) ^ mask ^ (at === start ? 0x80 : 0));
      }
      unscaled = unscaled * powerOfTen(digits) + BigInt(group);
    }
    return new Decimal(mask ? -unscaled : unscaled, scale);
  };
}

import { DataError } from '../support/errors.ts';
import { abbreviate } from '../support/names.ts';

export type Rounding = 'half-up' | 'down' | 'floor' | 'ceiling';

const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i;
const POWERS = Array.from({ length: 80 }, (_, exponent) => 10n ** BigInt(exponent));

export function powerOfTen(exponent: number): bigint {
  return POWERS[exponent] ?? 10n ** BigInt(exponent);
}

/** A value of a DECIMAL type: exactly `unscaled` / 10^`scale`. Immutable. */
export class Decimal {
  constructor(
    readonly unscaled: bigint,
    readonly scale: number,
  ) {}

  /** The exact value of a whole number or of decimal text. A `number` counts as the digits that it prints. */
  static from(value: string | number | bigint): Decimal {
    if (typeof value === 'bigint') return new Decimal(value, 0);
    if (Number.isSafeInteger(value)) return new Decimal(BigInt(value), 0);
    const match = NUMBER.exec(String(value));
    if (!match) throw new DataError(`'${abbreviate(String(value))}' is not a decimal number`);
    const [, sign = '', whole = '', fraction = '', exponent = '0'] = match;
    const unscaled = BigInt(sign + whole + fraction);
    const scale = fraction.length - Number(exponent);
    return scale < 0 ? new Decimal(unscaled * powerOfTen(-scale), 0) : new Decimal(unscaled, scale);
  }

  plus(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    return new Decimal(this.round(scale).unscaled + other.round(scale).unscaled, scale);
  }

  minus(other: Decimal): Decimal {
    return this.plus(other.negated());
  }

  times(other: Decimal): Decimal {
    return new Decimal(this.unscaled * other.unscaled, this.scale + other.scale);
  }

  /** The quotient with `scale` digits after the point. */
  dividedBy(other: Decimal, scale: number, rounding: Rounding = 'half-up'): Decimal {
    if (other.unscaled === 0n) throw new DataError('division by zero');
    const dividend = this.unscaled * powerOfTen(scale + other.scale);
    return new Decimal(divide(dividend, other.unscaled * powerOfTen(this.scale), rounding), scale);
  }

  negated(): Decimal {
    return new Decimal(-this.unscaled, this.scale);
  }

  /** The value with `scale` digits after the point. A negative scale rounds to tens, hundreds and so on. */
  round(scale: number, rounding: Rounding = 'half-up'): Decimal {
    if (scale === this.scale) return this;
    if (scale > this.scale) return new Decimal(this.unscaled * powerOfTen(scale - this.scale), scale);
    const rounded = divide(this.unscaled, powerOfTen(this.scale - scale), rounding);
    return scale < 0 ? new Decimal(rounded * powerOfTen(-scale), 0) : new Decimal(rounded, scale);
  }

  compare(other: Decimal): number {
    const scale = Math.max(this.scale, other.scale);
    const a = this.round(scale).unscaled;
    const b = other.round(scale).unscaled;
    return a < b ? -1 : a > b ? 1 : 0;
  }

  toNumber(): number {
    return Number(this.toString());
  }

  toString(): string {
    const sign = this.unscaled < 0n ? '-' : '';
    const digits = (sign ? -this.unscaled : this.unscaled).toString().padStart(this.scale + 1, '0');
    return sign + (this.scale === 0 ? digits : `${digits.slice(0, -this.scale)}.${digits.slice(-this.scale)}`);
  }
}

/** The value as DECIMAL(precision, scale). Null where it is too large, as in Flink. */
export function fitDecimal(value: Decimal, type: { precision: number; scale: number }): Decimal | null {
  const rounded = value.round(type.scale);
  const limit = powerOfTen(type.precision);
  return rounded.unscaled < limit && rounded.unscaled > -limit ? rounded : null;
}

function divide(dividend: bigint, divisor: bigint, rounding: Rounding): bigint {
  if (divisor < 0n) return divide(-dividend, -divisor, rounding);
  const quotient = dividend / divisor;
  const rest = dividend % divisor;
  switch (rounding) {
    case 'down':
      return quotient;
    case 'floor':
      return rest < 0n ? quotient - 1n : quotient;
    case 'ceiling':
      return rest > 0n ? quotient + 1n : quotient;
    case 'half-up':
      return quotient + (rest * 2n) / divisor;
  }
}

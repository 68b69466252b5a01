// Arithmetic, and the functions of numbers.
import { DataError, present } from '../../support/errors.ts';
import { Decimal, type Rounding } from '../../types/decimal.ts';
import { DOUBLE, INT, type SqlType } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import * as inlines from '../common/inlines.ts';
import { FALLIBLE, type Traits, type TypedCall } from '../declaration.ts';
import { decimalFrom, doubleFrom, integerFrom, integerOf, roundHalfEven } from './conversions.ts';
import { internal, plain, prepared, type Compute, type MySqlFunction, type Site } from './function.ts';
import type { Session } from './session.ts';
import { mostScaleOf } from './session.ts';
import { familyOf, isUnsigned, scaleOf, UNSIGNED } from './types.ts';

interface Operation {
  readonly operator: inlines.Operator;
  readonly integer?: (a: bigint, b: bigint) => bigint | null;
  readonly decimal: (a: Decimal, b: Decimal, scale: number) => Decimal | null;
  readonly double: (a: number, b: number) => number | null;
}

const POWERS_OF_TEN = Array.from({ length: 309 }, (_, power) => Number(`1e${power}`));

function finite(value: number | null): number | null {
  if (value === null || Number.isFinite(value)) return value;
  throw new DataError('the result is out of the range of DOUBLE');
}

/** Doubles and integers can leave their range, but no two signed numbers of 32 bits can. */
function traitsOfArithmetic(operator: inlines.Operator, { types, returns }: TypedCall): Traits {
  const family = familyOf(returns);
  const isSmall = types.every(({ kind }) => ['BOOLEAN', 'TINYINT', 'SMALLINT', 'INT'].includes(kind));
  const staysInteger = operator === '%' || (isSmall && !isUnsigned(returns));
  return {
    isTotal: family === 'decimal' || (family === 'integer' && staysInteger),
    wholeDigits: ([a = Infinity, b = Infinity]) =>
      operator === '*' ? a + b : operator === '/' ? Infinity : Math.max(a, b) + 1,
  };
}

function traitsOfRounding({ returns }: TypedCall): Traits {
  return { isTotal: familyOf(returns) !== 'integer', wholeDigits: ([digits = Infinity]) => digits + 1 };
}

/** In the family of the result. */
function arithmetic(name: string, { operator, integer, decimal, double }: Operation): MySqlFunction {
  return internal(
    name,
    ({ types, returns, session }) => {
      const over = <T>(
        from: (type: SqlType, own: Session) => (value: Value) => T,
        compute: (a: T, b: T) => Value,
      ): Compute => {
        const [left, right] = [from(present(types[0]), session), from(present(types[1]), session)];
        return (a: Value, b: Value) => compute(left(a), right(b));
      };
      if (familyOf(returns) === 'double') return over(doubleFrom, (a, b) => finite(double(a, b)));
      const [scale, fit] = [scaleOf(returns), integerOf(returns)];
      if (familyOf(returns) === 'decimal')
        return over(decimalFrom, (a, b) => decimal(a, b, scale)?.round(scale) ?? null);
      return over(integerFrom, (a, b) => {
        const result = present(integer)(a, b);
        return result === null ? null : fit(result);
      });
    },
    {
      traits: (call) => traitsOfArithmetic(operator, call),
      readsNumbers: true,
      inline: inlines.arithmetic(operator, 'down'),
    },
  );
}

function quotient(a: Decimal, b: Decimal, scale: number): Decimal | null {
  return b.unscaled === 0n ? null : a.dividedBy(b, scale, 'down');
}

/** To `digits` after the point, which may be negative. */
function rounding(name: string, mode: Rounding, whole: (value: number) => number): MySqlFunction {
  return internal(
    name,
    ({ types: [type], returns, session }) => {
      const [decimal, double] = [decimalFrom(present(type), session), doubleFrom(present(type), session)];
      const [family, fit] = [familyOf(returns), integerOf(returns)];
      return (value: Value, digits: number) => {
        if (family === 'double') return roundDouble(double(value), digits, whole);
        const rounded = decimal(value)
          .round(Math.max(-100, Math.min(digits, 100)), mode)
          .round(scaleOf(returns));
        return family === 'integer' ? fit(rounded.unscaled) : rounded;
      };
    },
    { traits: traitsOfRounding, readsNumbers: true, inline: inlines.rounded(mode) },
  );
}

function roundDouble(value: number, digits: number, whole: (value: number) => number): number {
  const unit = POWERS_OF_TEN[Math.abs(digits)] ?? Infinity;
  if (digits < 0) return Number.isFinite(unit) ? whole(value / unit) * unit : 0;
  return Number.isFinite(value * unit) ? whole(value * unit) / unit : value;
}

function bitwise(signature: string, compute: (a: bigint, b: bigint) => bigint): MySqlFunction {
  const parameters = signature.includes(',') ? (['bits', 'bits'] as const) : (['bits'] as const);
  return plain(
    signature,
    parameters,
    UNSIGNED,
    (a: bigint, b: bigint) => new Decimal(BigInt.asUintN(64, compute(a, b)), 0),
  );
}

/** NULL outside its domain. */
function real(
  signature: string,
  compute: (a: number, b: number) => number,
  aliases?: readonly string[],
): MySqlFunction {
  const parameters = signature.split(',').map(() => 'double' as const);
  const result = (a: number, b: number): Value => {
    const value = compute(a, b);
    return Number.isNaN(value) ? null : finite(value);
  };
  return plain(signature, signature.endsWith('()') ? [] : parameters, DOUBLE, result, { aliases, traits: FALLIBLE });
}

function logarithm(log: (value: number) => number): (value: number) => number {
  return (value) => (value > 0 ? log(value) : NaN);
}

function grouped({ session }: Site): Compute {
  return (value: Decimal, digits: number) => {
    const text = value.round(Math.max(0, Math.min(digits, mostScaleOf(session)))).toString();
    return text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ','));
  };
}

export const numbers: readonly MySqlFunction[] = [
  arithmetic('plus', {
    operator: '+',
    integer: (a, b) => a + b,
    decimal: (a, b) => a.plus(b),
    double: (a, b) => a + b,
  }),
  arithmetic('minus', {
    operator: '-',
    integer: (a, b) => a - b,
    decimal: (a, b) => a.minus(b),
    double: (a, b) => a - b,
  }),
  arithmetic('times', {
    operator: '*',
    integer: (a, b) => a * b,
    decimal: (a, b) => a.times(b),
    double: (a, b) => a * b,
  }),
  arithmetic('quotient', { operator: '/', decimal: quotient, double: (a, b) => (b === 0 ? null : a / b) }),
  arithmetic('remainder', {
    operator: '%',
    integer: (a, b) => (b === 0n ? null : a % b),
    decimal: (a, b) => (b.unscaled === 0n ? null : a.minus(a.dividedBy(b, 0, 'down').times(b))),
    double: (a, b) => (b === 0 ? null : a % b),
  }),
  internal(
    'whole_quotient',
    ({ types, returns, session }) => {
      const [left, right] = [decimalFrom(present(types[0]), session), decimalFrom(present(types[1]), session)];
      const fit = integerOf(returns);
      return (a: Value, b: Value) => {
        const result = quotient(left(a), right(b), 0);
        return result && fit(result.unscaled);
      };
    },
    { traits: FALLIBLE },
  ),
  internal(
    'absolute',
    ({ returns }) => {
      const fit = integerOf(returns);
      return (value: number | bigint | Decimal) =>
        value instanceof Decimal
          ? value.unscaled < 0n
            ? value.negated()
            : value
          : typeof value === 'bigint'
            ? fit(value < 0n ? -value : value)
            : Math.abs(value);
    },
    { traits: ({ returns }) => ({ isTotal: returns.kind !== 'BIGINT' }) },
  ),
  // The first tiles get the rows that are left over.
  internal('tile', () => (number: bigint, rows: bigint, tiles: bigint) => {
    const [size, larger] = [rows / tiles, rows % tiles];
    return number <= larger * (size + 1n) ? (number - 1n) / (size + 1n) + 1n : (number - 1n - larger) / size + 1n;
  }),
  rounding('round', 'half-up', roundHalfEven),
  rounding('truncate', 'down', Math.trunc),
  rounding('floor', 'floor', Math.floor),
  rounding('ceiling', 'ceiling', Math.ceil),
  bitwise('&(a, b)', (a, b) => a & b),
  bitwise('|(a, b)', (a, b) => a | b),
  bitwise('^(a, b)', (a, b) => a ^ b),
  bitwise('~(a)', (a) => ~a),
  bitwise('<<(a, b)', (a, b) => (b < 64n ? a << b : 0n)),
  bitwise('>>(a, b)', (a, b) => (b < 64n ? a >> b : 0n)),
  plain('BIT_COUNT(n)', ['bits'], INT, (bits: bigint) => bits.toString(2).replaceAll('0', '').length),
  plain('SIGN(x)', ['double'], INT, (value: number) => Math.sign(value) + 0),
  real('PI()', () => Math.PI),
  real('SQRT(x)', Math.sqrt),
  real('POW(x, y)', (x, y) => (Number.isNaN(x ** y) ? Infinity : x ** y), ['POWER']),
  real('EXP(x)', Math.exp),
  real('LN(x)', logarithm(Math.log)),
  real('LOG([base,] x)', (first, second?: number) =>
    second === undefined
      ? logarithm(Math.log)(first)
      : first === 1
        ? NaN
        : logarithm(Math.log)(second) / logarithm(Math.log)(first),
  ),
  real('LOG2(x)', logarithm(Math.log2)),
  real('LOG10(x)', logarithm(Math.log10)),
  real('SIN(x)', Math.sin),
  real('COS(x)', Math.cos),
  real('TAN(x)', Math.tan),
  real('COT(x)', (x) => 1 / Math.tan(x)),
  real('ASIN(x)', Math.asin),
  real('ACOS(x)', Math.acos),
  real('ATAN(y [, x])', (y, x?: number) => (x === undefined ? Math.atan(y) : Math.atan2(y, x)), ['ATAN2']),
  real('DEGREES(x)', (x) => x * (180 / Math.PI)),
  real('RADIANS(x)', (x) => x * (Math.PI / 180)),
  prepared('FORMAT(x, digits)', ['decimal', 'count'], 'plainText', grouped),
  plain('BIN(n)', ['bits'], 'plainText', (bits: bigint) => bits.toString(2)),
  plain('OCT(n)', ['bits'], 'plainText', (bits: bigint) => bits.toString(8)),
  internal('hex_of_number', () => (bits: bigint) => bits.toString(16).toUpperCase()),
];

import { DataError } from '../../support/errors.ts';
import { exactDecimal, exactInteger } from '../../types/cast.ts';
import { commonType, digitsOf } from '../../types/coercion.ts';
import type { Decimal } from '../../types/decimal.ts';
import * as sql from '../../types/sql-type.ts';
import { isApproximate, isInteger, isInterval, isNumeric, type SqlType } from '../../types/sql-type.ts';
import {
  asIs,
  type Builtin,
  decimal,
  type Form,
  likeArgument,
  operator,
  type Parameter,
  prepared,
  strict,
  strictCall,
} from '../builtin.ts';
import { type Traits, type TypedCall, withTraits } from '../declaration.ts';
import * as inlines from './inlines.ts';
import { datetimeMinus, datetimePlus, intervalTimes } from './datetime-arithmetic.ts';

interface Digits {
  readonly precision: number;
  readonly scale: number;
}

/** One operator for each family of numbers. */
interface Arithmetic {
  readonly operator: inlines.Operator;
  integer(a: bigint, b: bigint): bigint;
  double(a: number, b: number): number;
  decimal(a: Decimal, b: Decimal, scale: number): Decimal;
  /** The result's digits by Flink's rules, before they are cut to 38. */
  digits(a: Digits, b: Digits): Digits;
}

const MIN_ADJUSTED_SCALE = 6;

function wholeDigits({ precision, scale }: Digits): number {
  return precision - scale;
}

function sumDigits(a: Digits, b: Digits): Digits {
  const scale = Math.max(a.scale, b.scale);
  return { precision: Math.max(wholeDigits(a), wholeDigits(b)) + scale + 1, scale };
}

function nonZero(divisor: bigint): bigint {
  if (divisor === 0n) throw new DataError('division by zero');
  return divisor;
}

const ADD: Arithmetic = {
  operator: '+',
  integer: (a, b) => a + b,
  double: (a, b) => a + b,
  decimal: (a, b) => a.plus(b),
  digits: sumDigits,
};
const SUBTRACT: Arithmetic = {
  operator: '-',
  integer: (a, b) => a - b,
  double: (a, b) => a - b,
  decimal: (a, b) => a.minus(b),
  digits: sumDigits,
};
const MULTIPLY: Arithmetic = {
  operator: '*',
  integer: (a, b) => a * b,
  double: (a, b) => a * b,
  decimal: (a, b) => a.times(b),
  digits: (a, b) => ({ precision: a.precision + b.precision + 1, scale: a.scale + b.scale }),
};
const DIVIDE: Arithmetic = {
  operator: '/',
  integer: (a, b) => a / nonZero(b),
  double: (a, b) => a / b,
  decimal: (a, b, scale) => a.dividedBy(b, scale),
  digits: (a, b) => {
    const scale = Math.max(MIN_ADJUSTED_SCALE, a.scale + b.precision + 1);
    return { precision: wholeDigits(a) + b.scale + scale, scale };
  },
};
const REMAINDER: Arithmetic = {
  operator: '%',
  integer: (a, b) => a % nonZero(b),
  double: (a, b) => a % b,
  decimal: (a, b) => a.minus(a.dividedBy(b, 0, 'down').times(b)),
  digits: (a, b) => {
    const scale = Math.max(a.scale, b.scale);
    return scale === 0 ? b : { precision: Math.min(wholeDigits(a), wholeDigits(b)) + scale, scale };
  },
};

/** Past 38 digits the fraction gives way to the whole part, down to six digits. */
function decimalType(digits: Digits): sql.TypeOfKind<'DECIMAL'> {
  if (digits.precision <= sql.MAX_DECIMAL_PRECISION) return sql.decimal(digits.precision, digits.scale);
  const room = sql.MAX_DECIMAL_PRECISION - wholeDigits(digits);
  return sql.decimal(sql.MAX_DECIMAL_PRECISION, Math.max(room, Math.min(digits.scale, MIN_ADJUSTED_SCALE)));
}

function numeric(arithmetic: Arithmetic): Form {
  const inline = inlines.arithmetic(arithmetic.operator, 'half-up');
  return (call) => {
    const common = commonType(call.types);
    const [left, right] = call.types.map((type) => (type.kind === 'NULL' ? common : type));
    if (!common || !isNumeric(common) || !left || !right || call.types.length !== 2) return undefined;
    if (isApproximate(common)) {
      const round = common.kind === 'FLOAT' ? Math.fround : Number;
      const compute = (a: number, b: number): number => round(arithmetic.double(a, b));
      return { ...strictCall(call, common, compute, inline), parameters: [common, common] };
    }
    if (isInteger(common)) {
      const type = arithmetic === REMAINDER && isInteger(right) ? right : common;
      return strictCall(
        call,
        type,
        (a: number | bigint, b: number | bigint) => exactInteger(arithmetic.integer(BigInt(a), BigInt(b)), type.kind),
        inline,
      );
    }
    const [a, b] = [digitsOf(left), digitsOf(right)];
    const type = decimalType(arithmetic.digits(a, b));
    const compute = (x: Decimal, y: Decimal): Decimal => exactDecimal(arithmetic.decimal(x, y, type.scale), type);
    return {
      ...strictCall(call, type, compute, inline),
      parameters: [a, b].map(({ precision, scale }) => sql.decimal(precision, scale)),
    };
  };
}

const integer = asIs<number | bigint>(isInteger, sql.INT);
const signed = (test: (type: SqlType) => boolean): Parameter<number> => asIs<number>(test, sql.INT);

const negation: Form[] = [
  prepared([integer], likeArgument(0), (_, type) => (a) => exactInteger(-BigInt(a), type.kind as sql.IntegerKind)),
  strict([decimal], likeArgument(0), (a) => a.negated()),
  strict([signed(isApproximate)], likeArgument(0), (a) => -a),
  strict([signed(isInterval)], likeArgument(0), (a) => 0 - a),
];

/** Below the greatest precision, a result's type has room for any operands. */
function hasRoom({ returns }: TypedCall): Traits {
  const isWide = returns.kind === 'DECIMAL' && returns.precision < sql.MAX_DECIMAL_PRECISION;
  return { isTotal: isWide || isApproximate(returns) };
}

export const arithmetic: readonly Builtin[] = [
  ...withTraits(
    hasRoom,
    operator(
      ['+'],
      'a + b, +a',
      'The sum of two numbers, or of a date or time and an interval. A result past its type is an error, as for all arithmetic.',
      numeric(ADD),
      strict([signed((type) => isNumeric(type) || isInterval(type))], likeArgument(0), (a) => a),
      ...datetimePlus,
    ),
    operator(['-'], 'a - b, -a', 'The difference, or the negation.', numeric(SUBTRACT), ...negation, ...datetimeMinus),
    operator(
      ['*'],
      'a * b',
      'The product of two numbers, or of an interval and a number.',
      numeric(MULTIPLY),
      ...intervalTimes,
    ),
  ),
  operator(
    ['/'],
    'a / b',
    'The quotient. Integers give an integer. Division by zero is an error, except for FLOAT and DOUBLE.',
    numeric(DIVIDE),
  ),
  operator(['%', 'MOD'], 'a % b, MOD(a, b)', 'The remainder, with the sign of a.', numeric(REMAINDER)),
];

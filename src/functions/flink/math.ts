import { randomUUID } from 'node:crypto';
import { asBuffer } from '../../support/bytes.ts';
import { DataError } from '../../support/errors.ts';
import { exactDecimal, exactInteger } from '../../types/cast.ts';
import { Decimal, type Rounding } from '../../types/decimal.ts';
import { shortestFloat } from '../../types/format.ts';
import * as sql from '../../types/sql-type.ts';
import { DOUBLE, type IntegerKind, type SqlType, STRING } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import {
  asIs,
  bigint,
  type Builtin,
  builtin,
  bytes,
  type CallSite,
  decimal,
  double,
  type Form,
  int,
  likeArgument,
  operator,
  prepared,
  strict,
  text,
  volatile,
} from '../builtin.ts';
import { losslessCast, rounded } from '../common/inlines.ts';
import { withTraits } from '../declaration.ts';
import { datetimeRounding, traitsOfFloor } from './datetime-fields.ts';

const integer = asIs<number | bigint>(sql.isInteger, sql.INT);
const approximate = asIs<number>(sql.isApproximate, DOUBLE);
const numeric = asIs<Value & {}>(sql.isNumeric, sql.INT);

/** Far past the digits of any number, and small enough to compute with. */
const MAX_PLACES = 400;

function ofDouble(name: string, help: string, compute: (x: number) => number): Builtin {
  return builtin(`${name}(x)`, help, strict([double], DOUBLE, compute));
}

function toWhole(rounding: 'floor' | 'ceiling'): Form[] {
  const wholeType = ({ types: [type] }: CallSite): SqlType | undefined =>
    type?.kind === 'DECIMAL' ? sql.decimal(type.precision, 0) : type;
  return [
    strict([integer], likeArgument(0), (value) => value, losslessCast),
    strict([approximate], likeArgument(0), rounding === 'floor' ? Math.floor : Math.ceil),
    strict([decimal], wholeType, (value) => value.round(0, rounding), rounded(rounding)),
    datetimeRounding(rounding),
  ];
}

/** With constant places a DECIMAL's type follows them. */
function roundedType({ types: [type], constants }: CallSite): SqlType | undefined {
  const places = constants.length === 1 ? 0 : constants[1];
  if (type?.kind !== 'DECIMAL' || typeof places !== 'number' || places >= type.scale) return type;
  const scale = Math.max(places, 0);
  return sql.decimal(Math.min(type.precision - type.scale + scale + 1, sql.MAX_DECIMAL_PRECISION), scale);
}

function toPlaces(rounding: Rounding, result: (call: CallSite) => SqlType | undefined): Form[] {
  const prepare =
    (_: CallSite, type: SqlType) =>
    (value: Value, given = 0): Value => {
      const places = Math.max(-MAX_PLACES, Math.min(given, MAX_PLACES));
      if (type.kind === 'DECIMAL') return exactDecimal((value as Decimal).round(places, rounding), type);
      if (sql.isInteger(type))
        return exactInteger(Decimal.from(value as number).round(Math.min(places, 0), rounding).unscaled, type.kind);
      if (!Number.isFinite(value)) return value;
      const nearest = Decimal.from(type.kind === 'FLOAT' ? shortestFloat(value as number) : (value as number))
        .round(places, rounding)
        .toNumber();
      return type.kind === 'FLOAT' ? Math.fround(nearest) : nearest;
    };
  const inline = rounded(rounding);
  return [prepared([numeric], result, prepare, inline), prepared([numeric, int], result, prepare, inline)];
}

/** Java's generator, so that a seed gives Flink's sequence. */
function seededBits(seed: number): (bits: number) => number {
  let state = BigInt.asUintN(48, BigInt(seed) ^ 0x5deece66dn);
  return (bits) => Number((state = BigInt.asUintN(48, state * 0x5deece66dn + 11n)) >> BigInt(48 - bits));
}

function seeded(
  draw: (next: (bits: number) => number, bound: number) => number,
): (call: CallSite) => (seed: number, bound?: number) => number {
  return ({ constants }) => {
    const shared = typeof constants[0] === 'number' ? seededBits(constants[0]) : undefined;
    return (seed, bound = 1) => draw(shared ?? seededBits(seed), positive(bound));
  };
}

function positive(bound: number): number {
  if (bound <= 0) throw new DataError('the bound of RAND_INTEGER must be positive');
  return bound;
}

function unhex(digits: string): Value {
  if (!/^[\da-f]*$/i.test(digits)) return null;
  return Buffer.from(digits.length % 2 === 0 ? digits : `00${digits.slice(1)}`, 'hex');
}

export const math: readonly Builtin[] = [
  builtin(
    'ABS(x)',
    'The number without its sign.',
    prepared(
      [integer],
      likeArgument(0),
      (_, type) => (x) => exactInteger(x < 0 ? -BigInt(x) : BigInt(x), type.kind as IntegerKind),
    ),
    strict([approximate], likeArgument(0), Math.abs),
    strict([decimal], likeArgument(0), (x) => (x.unscaled < 0n ? x.negated() : x)),
  ),
  builtin(
    'SIGN(x)',
    "-1, 0 or 1, in the number's own type.",
    strict([integer], likeArgument(0), (x) => (typeof x === 'bigint' ? BigInt(Math.sign(Number(x))) : Math.sign(x))),
    strict([approximate], likeArgument(0), Math.sign),
    strict([decimal], likeArgument(0), (x) => Decimal.from(Math.sign(Number(x.unscaled))).round(x.scale)),
  ),
  ...withTraits(
    traitsOfFloor,
    builtin(
      'FLOOR(x), FLOOR(time TO unit)',
      'Rounded down to a whole number, or to the start of a unit of time.',
      ...toWhole('floor'),
    ),
  ),
  operator(
    ['CEIL', 'CEILING'],
    'CEIL(x), CEIL(time TO unit)',
    'Rounded up. Also written CEILING.',
    ...toWhole('ceiling'),
  ),
  builtin(
    'ROUND(x [, places])',
    'Rounded, with halves away from zero. Negative places round to tens, hundreds and so on.',
    ...toPlaces('half-up', roundedType),
  ),
  builtin('TRUNCATE(x [, places])', 'Without the digits after that many places.', ...toPlaces('down', roundedType)),
  builtin('POWER(x, y)', 'x to the power of y.', strict([double, double], DOUBLE, Math.pow)),
  ofDouble('SQRT', 'The square root.', Math.sqrt),
  ofDouble('EXP', 'e to the power of x.', Math.exp),
  ofDouble('LN', 'The natural logarithm.', Math.log),
  ofDouble('LOG10', 'The logarithm to base 10.', Math.log10),
  ofDouble('LOG2', 'The logarithm to base 2.', (x) => Math.log(x) / Math.log(2)),
  builtin(
    'LOG([base,] x)',
    'The logarithm, by default the natural one.',
    strict([double], DOUBLE, Math.log),
    strict([double, double], DOUBLE, (base, x) => Math.log(x) / Math.log(base)),
  ),
  ofDouble('SIN', 'The sine.', Math.sin),
  ofDouble('COS', 'The cosine.', Math.cos),
  ofDouble('TAN', 'The tangent.', Math.tan),
  ofDouble('COT', 'The cotangent.', (x) => 1 / Math.tan(x)),
  ofDouble('SINH', 'The hyperbolic sine.', Math.sinh),
  ofDouble('COSH', 'The hyperbolic cosine.', Math.cosh),
  ofDouble('TANH', 'The hyperbolic tangent.', Math.tanh),
  ofDouble('ASIN', 'The arc sine.', Math.asin),
  ofDouble('ACOS', 'The arc cosine.', Math.acos),
  ofDouble('ATAN', 'The arc tangent.', Math.atan),
  builtin('ATAN2(y, x)', 'The angle of the point (x, y).', strict([double, double], DOUBLE, Math.atan2)),
  ofDouble('DEGREES', 'Radians as degrees.', (x) => x * (180 / Math.PI)),
  ofDouble('RADIANS', 'Degrees as radians.', (x) => x * (Math.PI / 180)),
  builtin(
    'PI()',
    'π.',
    strict([], DOUBLE, () => Math.PI),
  ),
  builtin(
    'E()',
    "Euler's number.",
    strict([], DOUBLE, () => Math.E),
  ),
  builtin(
    'BIN(n)',
    "The binary digits of the 64-bit two's complement.",
    strict([bigint], STRING, (n) => BigInt.asUintN(64, n).toString(2)),
  ),
  builtin(
    'HEX(n), HEX(text)',
    "The hexadecimal digits of the 64-bit two's complement, or of the UTF-8 bytes.",
    strict([bigint], STRING, (n) => BigInt.asUintN(64, n).toString(16).toUpperCase()),
    strict([bytes], STRING, (value) => asBuffer(value).toString('hex').toUpperCase()),
    strict([text], STRING, (value) => Buffer.from(value).toString('hex').toUpperCase()),
  ),
  builtin(
    'UNHEX(text)',
    'The bytes that hexadecimal digits stand for. NULL for other text.',
    strict([text], sql.BYTES, unhex),
  ),
  builtin(
    'RAND([seed])',
    'A random DOUBLE from 0 up to 1.',
    volatile(strict([], DOUBLE, Math.random)),
    volatile(
      prepared(
        [int],
        DOUBLE,
        seeded((next) => (next(26) * 2 ** 27 + next(27)) / 2 ** 53),
      ),
    ),
  ),
  builtin(
    'RAND_INTEGER([seed,] bound)',
    'A random INT from 0 up to the bound.',
    volatile(strict([int], sql.INT, (bound) => Math.floor(Math.random() * positive(bound)))),
    volatile(
      prepared(
        [int, int],
        sql.INT,
        seeded((next, bound) =>
          (bound & (bound - 1)) === 0 ? Math.floor((next(31) / 2 ** 31) * bound) : next(31) % bound,
        ),
      ),
    ),
  ),
  builtin('UUID()', 'A random UUID.', volatile(strict([], sql.sized('CHAR', 36), () => randomUUID()))),
];

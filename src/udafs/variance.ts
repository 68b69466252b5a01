import { defineAggregate, defineOverloads, type OverloadedFunction } from '../functions/define.ts';
import { exactDecimal, exactInteger } from '../types/cast.ts';
import { Decimal } from '../types/decimal.ts';
import { decimal, isInteger, isNumeric, MAX_DECIMAL_PRECISION, type SqlType, withNullable } from '../types/sql-type.ts';
import type { Value } from '../types/value.ts';

const MIN_SCALE = 6;
/** Digits of a quotient beyond those of its inputs, well past a double's 17. */
const GUARD_DIGITS = 40;

/** Exact sums, so that deleted rows leave no rounding behind and large values lose no small spread. */
interface Moments {
  count: number;
  sum: Decimal;
  squares: Decimal;
  notFinite: number;
}

function add(moments: Moments, value: Value, weight: 1 | -1): void {
  moments.count += weight;
  if (typeof value === 'number' && !Number.isFinite(value)) {
    moments.notFinite += weight;
    return;
  }
  const exact = value instanceof Decimal ? value : Decimal.from(value as number | bigint);
  const signed = weight > 0 ? exact : exact.negated();
  moments.sum = moments.sum.plus(signed);
  moments.squares = moments.squares.plus(signed.times(exact));
}

function spread(
  type: SqlType,
  { count, sum, squares, notFinite }: Moments,
  lostDegrees: number,
  isRoot: boolean,
): Value {
  if (count <= lostDegrees) return null;
  if (notFinite > 0) return NaN;
  const n = Decimal.from(count);
  const variance = squares
    .times(n)
    .minus(sum.times(sum))
    .dividedBy(n.times(Decimal.from(count - lostDegrees)), squares.scale + GUARD_DIGITS);
  const result = isRoot ? Decimal.from(Math.sqrt(variance.toNumber())) : variance;
  if (type.kind === 'DECIMAL') return exactDecimal(result, type);
  return isInteger(type) ? exactInteger(result.round(0, 'down').unscaled, type.kind) : result.toNumber();
}

function variance(lostDegrees: 0 | 1, isRoot: boolean): OverloadedFunction {
  return defineOverloads(({ types: [argument] }) => {
    if (!argument || !isNumeric(argument)) return undefined;
    const type =
      argument.kind === 'DECIMAL'
        ? decimal(MAX_DECIMAL_PRECISION, Math.max(argument.scale, MIN_SCALE))
        : withNullable(argument, true);
    return defineAggregate({
      args: ['ANY NOT NULL'],
      returns: type,
      createAccumulator: (): Moments => ({ count: 0, sum: Decimal.from(0), squares: Decimal.from(0), notFinite: 0 }),
      accumulate: (moments, value) => add(moments, value, 1),
      retract: (moments, value) => add(moments, value, -1),
      merge(moments, others) {
        for (const { count, sum, squares, notFinite } of others) {
          Object.assign(moments, {
            count: moments.count + count,
            sum: moments.sum.plus(sum),
            squares: moments.squares.plus(squares),
            notFinite: moments.notFinite + notFinite,
          });
        }
      },
      getValue: (moments) => spread(type, moments, lostDegrees, isRoot),
    });
  });
}

export const [VarPop, VarSamp, StddevPop, StddevSamp] = [
  variance(0, false),
  variance(1, false),
  variance(0, true),
  variance(1, true),
];

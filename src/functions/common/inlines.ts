// Arithmetic, comparison and casts on datums, for both dialects.
import { textOfWhole } from '../../support/short-texts.ts';
import { compareText } from '../../types/compare.ts';
import { datumScaleOf, mostSafeOf, unitOf } from '../../types/datum.ts';
import type { Rounding } from '../../types/decimal.ts';
import { highPart, lowPart, MOST_SAFE } from '../../types/exact.ts';
import * as sql from '../../types/sql-type.ts';
import type { SqlType } from '../../types/sql-type.ts';
import { SECONDS_PER_DAY } from '../../types/temporal.ts';
import { calling, firstOf, type Inline, type Inliner, type SiteInliner } from '../implementation.ts';

export type Relation = '=' | '<>' | '<' | '<=' | '>' | '>=';
export type Operator = '+' | '-' | '*' | '/' | '%';

/** A double holds no larger power of ten exactly. */
const MOST_EXACT_POWER = 22;
const MOST_SAFE_POWER = 15;
const AS_IT_IS: Inline = { code: ([a = '']) => a };
export const SAFE: Inline['range'] = [-MOST_SAFE, MOST_SAFE];
const FINITE: Inline['range'] = [-Number.MAX_VALUE, Number.MAX_VALUE];

/** Gives the datums of an exact type that are safe integers. */
function rangeOf(type: SqlType): Inline['range'] {
  const most = mostSafeOf(type);
  return [type.detail?.subtype === 'unsigned' ? 0 : -most, most];
}

/** Gives the factors that bring datums of these types to `scale`, or undefined where one would not be exact. */
function factorsTo(scale: number, types: readonly SqlType[]): string[] | undefined {
  const powers = types.map((type) => scale - datumScaleOf(type));
  if (powers.some((power) => power < 0 || power > MOST_EXACT_POWER)) return undefined;
  return powers.map((power) => (power === 0 ? '' : ` * 1e${power}`));
}

/**
 * Only the operand of the lesser scale is multiplied. That product is even, and so exact up to twice the safe range.
 * Beyond that, the result is out of range whatever the other operand is. Adding 0 turns -0 into 0.
 */
function exactArithmetic(operator: Operator): Inliner {
  return (types, returns) => {
    if (![...types, returns].every(sql.isExact)) return undefined;
    const scales = types.map(datumScaleOf);
    const scale = operator === '*' ? scales.reduce((a, b) => a + b) : Math.max(...scales);
    const factors = operator === '*' ? ['', ''] : factorsTo(scale, types);
    if (!factors || scale !== datumScaleOf(returns)) return undefined;
    const conditions = { needsNumbers: true, range: rangeOf(returns) } as const;
    if (operator === '/')
      return sql.isInteger(returns)
        ? { ...conditions, code: ([a, b]) => `(${a} - ${a} % ${b}) / ${b} + 0` }
        : undefined;
    if (operator === '%' && factors.join('') !== '') return undefined;
    return { ...conditions, code: ([a, b]) => `${a}${factors[0]} ${operator} ${b}${factors[1]} + 0` };
  };
}

/** A result that is not finite is left to `compute`, because the dialects differ there. */
function doubleArithmetic(operator: Operator): Inliner {
  return (types, returns) => {
    const [left, right] = types.map((type) => (type.kind === 'DOUBLE' ? AS_IT_IS : losslessCast([type], returns)));
    if (returns.kind !== 'DOUBLE' || !left || !right) return undefined;
    return {
      code: ([a = '', b = ''], constant) => `(${left.code([a], constant)}) ${operator} (${right.code([b], constant)})`,
      needsNumbers: left.needsNumbers ?? right.needsNumbers,
      range: FINITE,
    };
  };
}

/** Gives the whole number that `dividend / divisor` rounds to. Both are safe integers. */
function divided(dividend: number, divisor: number, rounding: Rounding): number {
  const rest = dividend % divisor;
  const quotient = (dividend - rest) / divisor;
  const away = Math.sign(rest) * Math.sign(divisor);
  const goesAway =
    rounding === 'half-up' ? 2 * Math.abs(rest) >= Math.abs(divisor) : rounding === (away < 0 ? 'floor' : 'ceiling');
  return goesAway ? quotient + away : quotient;
}

/** It finds the whole part and the fraction apart, so that no product is larger than the result or the scaled divisor. */
function decimalQuotient(rounding: Rounding): Inliner {
  return ([dividend, divisor], returns) => {
    if (!dividend || !divisor || ![dividend, divisor].every(sql.isExact) || returns.kind !== 'DECIMAL')
      return undefined;
    const power = returns.scale + datumScaleOf(divisor) - datumScaleOf(dividend);
    if (power < 0 || power > MOST_EXACT_POWER) return undefined;
    const factor = Number(`1e${power}`);
    const quotient = (a: number, b: number): number => {
      const rest = a % b;
      const fraction = Math.abs(rest * factor) <= MOST_SAFE ? divided(rest * factor, b, rounding) : NaN;
      return ((a - rest) / b) * factor + fraction + 0;
    };
    return calling(quotient, { needsNumbers: true, range: rangeOf(returns) });
  };
}

/** Rounds the first argument to `places` after the point, where the result's scale holds those. */
function roundedTo(places: number, rounding: Rounding): Inliner {
  return ([from], to) => {
    if (!from || !sql.isExact(from) || !sql.isExact(to) || !Number.isInteger(places)) return undefined;
    const dropped = datumScaleOf(from) - places;
    if (dropped <= 0) return losslessCast([from], to);
    const added = datumScaleOf(to) - places;
    if (added < 0 || Math.max(dropped, added) > MOST_SAFE_POWER) return undefined;
    const divisor = Number(`1e${dropped}`);
    const factor = Number(`1e${added}`);
    const round = (digits: number): number => divided(digits, divisor, rounding) * factor + 0;
    return calling(round, { needsNumbers: true, range: rangeOf(to) });
  };
}

/** For a function whose second argument, if it has one, is a constant number of places. */
export function rounded(rounding: Rounding): SiteInliner {
  return (types, returns, { constants }) =>
    roundedTo(constants.length > 1 ? Number(constants[1]) : 0, rounding)(types, returns);
}

/** Both dialects round a half away from zero where a DECIMAL has fewer digits. */
export const decimalCast: Inliner = (types, to) =>
  to.kind === 'DECIMAL' ? roundedTo(to.scale, 'half-up')(types, to) : undefined;

/** `rounding` is that of a quotient of decimals. */
export function arithmetic(operator: Operator, rounding: Rounding): SiteInliner {
  const others = operator === '/' ? [decimalQuotient(rounding)] : [];
  return firstOf(exactArithmetic(operator), doubleArithmetic(operator), ...others);
}

/** Whether JavaScript's own operators compare the datums of these types, once they are at one scale. */
function comparesNatively([first, ...others]: readonly SqlType[]): boolean {
  if (!first || others.some((type) => (sql.isExact(first) ? !sql.isExact(type) : type.kind !== first.kind)))
    return false;
  return sql.isNumeric(first) || sql.isDatetime(first) || first.kind === 'BOOLEAN';
}

/** A product that is rounded lies beyond the safe range, and so still on the right side of the other operand. */
export function relation(symbol: Relation): Inliner {
  const operator = symbol === '=' ? '===' : symbol === '<>' ? '!==' : symbol;
  return (types) => {
    if (types.every(sql.isText))
      return operator.length === 3
        ? { code: ([a, b]) => `${a} ${operator} ${b}` }
        : { code: ([a, b], constant) => `${constant(compareText)}(${a}, ${b}) ${operator} 0` };
    const factors = comparesNatively(types) && factorsTo(Math.max(...types.map(datumScaleOf)), types);
    if (!factors) return undefined;
    const code: Inline['code'] = ([a, b]) => `${a}${factors[0]} ${operator} ${b}${factors[1]}`;
    return factors.join('') === '' ? { code } : { code, needsNumbers: true };
  };
}

export const between: Inliner = ([subject, ...bounds], returns) => {
  const [above, below] = bounds.map(
    (bound, i) => subject && relation(i === 0 ? '>=' : '<=')([subject, bound], returns),
  );
  if (!above || !below || !subject || sql.isText(subject)) return undefined;
  return {
    needsNumbers: true,
    code: ([a = '', low = '', high = ''], constant) =>
      `${above.code([a, low], constant)} && ${below.code([a, high], constant)}`,
  };
};

/** For the values on which every kind of cast agrees: those that it neither rounds nor finds out of range. */
export const losslessCast: Inliner = ([from], to) => {
  if (!from) return undefined;
  if (from.kind === 'BOOLEAN') return sql.isInteger(to) ? { code: ([a]) => `${a} ? 1 : 0` } : undefined;
  if (sql.isExact(from) && sql.isExact(to)) {
    const [factor] = factorsTo(datumScaleOf(to), [from]) ?? [];
    return factor === undefined
      ? undefined
      : { code: ([a]) => `${a}${factor}`, needsNumbers: true, range: rangeOf(to) };
  }
  // The quotient of two exact doubles is the double nearest to the decimal.
  if (sql.isExact(from) && to.kind === 'DOUBLE' && datumScaleOf(from) <= MOST_EXACT_POWER)
    return { code: ([a]) => `${a} / 1e${datumScaleOf(from)}`, needsNumbers: true };
  if (from.kind === 'DATE' && to.kind === 'TIMESTAMP')
    return { code: ([a]) => `${a} * ${SECONDS_PER_DAY * unitOf(to)}`, range: SAFE };
  if (from.kind === 'TIMESTAMP' && to.kind === 'DATE') {
    const day = SECONDS_PER_DAY * unitOf(from);
    return calling((timestamp: number) => highPart(timestamp, day));
  }
  if (!sql.isTimestamp(from) || !sql.isTimestamp(to) || from.kind !== to.kind || unitOf(from) !== unitOf(to))
    return undefined;
  const step = unitOf(to) / 10 ** to.precision;
  return calling((timestamp: number) => (lowPart(timestamp, step) === 0 ? timestamp : NaN), {
    needsNumbers: true,
    range: SAFE,
  });
};

/** Flink's cast of a whole number to a text that has room for it. */
export const integerAsText: Inliner = ([from], to) =>
  from && sql.isInteger(from) && to.kind === 'VARCHAR' && to.length >= 20 ? calling(textOfWhole) : undefined;

export const concatenation: Inliner = () => ({ code: (parts) => parts.join(' + ') });

// The types of MySQL's arithmetic.
import { mostScaleOf } from '../../../functions/mysql/session.ts';
import {
  decimalType,
  detailed,
  digitsShown,
  familyOf,
  isTemporal,
  isUnsigned,
  scaleOf,
  UNSIGNED,
} from '../../../functions/mysql/types.ts';
import { present } from '../../../support/errors.ts';
import { Decimal, powerOfTen } from '../../../types/decimal.ts';
import { BIGINT, DOUBLE, INT, type SqlType } from '../../../types/sql-type.ts';
import type { Expr } from '../../expr.ts';
import type { Lowering } from './lowering.ts';

type Operation = 'plus' | 'minus' | 'times' | 'quotient' | 'remainder';

/** The server keeps a decimal in words of so many digits. */
const WORD = 9;

/** What it counts as in arithmetic. */
export function numberFamilyOf(type: SqlType): 'integer' | 'decimal' | 'double' {
  const family = familyOf(type);
  if (isTemporal(type)) return digitsShown(type) > 0 ? 'decimal' : 'integer';
  return family === 'integer' || family === 'decimal'
    ? family
    : type.detail?.subtype === 'hexadecimal'
      ? 'integer'
      : 'double';
}

function scaleIn(type: SqlType): number {
  return isTemporal(type) ? digitsShown(type) : scaleOf(type);
}

function integerType(unsigned: boolean): SqlType {
  return unsigned ? UNSIGNED : BIGINT;
}

export function arithmetic(operation: Operation, operands: readonly Expr[], to: Lowering): Expr {
  const types = operands.map(({ type }) => type);
  const families = types.map(numberFamilyOf);
  const mayBeRounded = types.some(({ detail }) => detail?.mayBeRounded) || undefined;
  if (mayBeRounded && operation !== 'plus' && operation !== 'minus')
    to.refuse(
      'Whether the server rounds this aggregate first depends on its plan. Write SUM(x) / COUNT(x) for AVG(x), or ROUND the aggregate.',
    );
  if (families.includes('double')) return to.call(operation, operands, DOUBLE);
  if (operation === 'quotient') return to.call(operation, operands, quotientType(operands, to));
  if (families.includes('decimal')) {
    const combined = (scales: number[]): number =>
      operation === 'times' ? present(scales[0]) + present(scales[1]) : Math.max(...scales);
    const type = decimalType(
      combined(types.map(scaleIn)),
      Math.min(combined(types.map(digitsShown)), mostScaleOf(to.session)),
    );
    return to.call(operation, operands, detailed(type, { ...type.detail, mayBeRounded }));
  }
  const mayBeNegative = operation === 'minus' && to.session.sqlMode.includes('NO_UNSIGNED_SUBTRACTION');
  const unsigned =
    !mayBeNegative &&
    types
      .slice(0, operation === 'remainder' ? 1 : 2)
      .some((type) => isUnsigned(type) || type.detail?.subtype === 'hexadecimal');
  return to.call(operation, operands, integerType(unsigned));
}

/** It shows a few more digits than the dividend, but carries whole words of them into further arithmetic. */
function quotientType([dividend, divisor]: readonly Expr[], to: Lowering): SqlType {
  const [left, right, more] = [present(dividend).type, present(divisor).type, to.session.divPrecisionIncrement];
  const inWords = (digits: number): number => Math.ceil(digits / WORD) * WORD;
  const shown = Math.min(digitsShown(left) + more, mostScaleOf(to.session));
  const carried = Math.max(
    inWords(scaleIn(left)) + inWords(scaleIn(right)),
    inWords(scaleIn(left) + scaleIn(right) + more),
  );
  const constant =
    divisor?.kind === 'constant' && !isTemporal(right) && familyOf(right) !== 'text' ? divisor.value : null;
  const by = constant instanceof Decimal ? constant : Decimal.from(BigInt((constant as number | null) ?? 0));
  const endsInTime =
    by.unscaled !== 0n && shown >= scaleIn(left) && powerOfTen(shown - scaleIn(left) + by.scale) % by.unscaled === 0n;
  return decimalType(endsInTime ? shown : Math.max(carried, shown), shown);
}

export function wholeQuotient(operands: readonly Expr[], to: Lowering): Expr {
  return to.call('whole_quotient', operands, integerType(operands.some(({ type }) => isUnsigned(type))));
}

export function negated(operand: Expr, to: Lowering): Expr {
  const { type } = operand;
  const family = numberFamilyOf(type);
  if (family === 'double') return to.call('times', [operand, to.whole(-1)], DOUBLE);
  const isTooLarge =
    operand.kind === 'constant' && operand.value instanceof Decimal && operand.value.unscaled > 2n ** 63n;
  if (family === 'decimal' || isTooLarge)
    return to.call('minus', [to.whole(0), operand], decimalType(scaleIn(type), digitsShown(type)));
  return operand.kind === 'constant' && typeof operand.value === 'number'
    ? to.whole(0 - operand.value)
    : to.call('minus', [to.whole(0), operand], BIGINT);
}

/** In a type that the engine's own functions take for a number. */
export function asNumber(operand: Expr, to: Lowering): Expr {
  const { type } = operand;
  const family = numberFamilyOf(type);
  if (family === 'double') return to.double(operand);
  if (family === 'decimal')
    return type.kind === 'DECIMAL' ? operand : to.call('as_decimal', [operand], decimalType(digitsShown(type)));
  return to.call('as_integer', [operand], integerType(isUnsigned(type)));
}

export function absolute(operand: Expr, to: Lowering): Expr {
  const number = asNumber(operand, to);
  return to.call('absolute', [number], detailed(number.type, { ...number.type.detail, hasMixedScales: undefined }));
}

/** ROUND, TRUNCATE, FLOOR and CEILING. */
export function rounded(name: string, [given, places]: readonly Expr[], to: Lowering): Expr {
  const operand = present(given);
  if (isTemporal(operand.type)) to.refuse('A date or a time cannot be rounded. CAST it to a DECIMAL.');
  const digits = places ? to.call('as_count', [places], INT) : to.whole(0);
  const family = numberFamilyOf(operand.type);
  if (family !== 'decimal')
    return to.call(name, [operand, digits], family === 'double' ? DOUBLE : integerType(isUnsigned(operand.type)));
  if (digits.kind !== 'constant') to.refuse('The digits to which a DECIMAL is rounded must be a constant.');
  const wanted = Math.max(0, Math.min(Number(digits.value), mostScaleOf(to.session)));
  // MySQL adds no zeros to a value with fewer digits.
  return to.call(
    name,
    [operand, digits],
    decimalType(to.session.isMariaDb ? wanted : Math.min(wanted, digitsShown(operand.type))),
  );
}

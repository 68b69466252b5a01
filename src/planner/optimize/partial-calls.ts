// A group's calls as calls over parts of the group, and how to finish from those.
import { present } from '../../support/errors.ts';
import { digitsOf } from '../../types/coercion.ts';
import { BIGINT, decimal, isExact, isInteger, MAX_DECIMAL_PRECISION, notNull } from '../../types/sql-type.ts';
import { ANY_VALUE } from '../../udafs/single-value.ts';
import { builtinAggregate, callBuiltin, coerce } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { type AggregateExpr, constant, type Expr, operandsOf } from '../expr.ts';
import { canFail, traitsOf } from '../traits.ts';

/** A sum is taken to be too small to overflow if each term leaves it so many digits. */
const SPARE_DIGITS = 5;

export interface Decomposed {
  /** These are computed for each part. Without any, the call itself runs over the parts. */
  readonly partials: readonly AggregateExpr[];
  /** Gives the calls over all parts, from the columns that hold the partial results. */
  readonly totals: (partials: readonly Expr[]) => AggregateExpr[];
  readonly finish: (totals: readonly Expr[]) => Expr;
}

export function decomposed(call: AggregateExpr, planning: Planning): Decomposed | undefined {
  const { callee, args, filter, type } = call;
  if (!isPlainBuiltin(call) || call.distinct || canFail(call)) return undefined;
  const partial = (name: string, own = args): AggregateExpr => builtinAggregate(name, own, planning, filter);
  const totalsBy = (name: string) => (columns: readonly Expr[]) =>
    columns.map((column) => builtinAggregate(name, [column], planning));
  const finishing = (name: string) => (totals: readonly Expr[]) =>
    coerce(callBuiltin(name, totals, planning, call.at), type, planning);
  const asItIs = ([total]: readonly Expr[]): Expr => coerce(present(total), type, planning);
  if (isExtreme(call)) return { partials: [partial(callee.name)], totals: totalsBy(callee.name), finish: asItIs };
  const totals = totalsBy('SUM');
  if (callee.name === 'COUNT') {
    const zero = constant(0n, notNull(BIGINT));
    return { partials: [partial('COUNT')], totals, finish: (sums) => finishing('COALESCE')([...sums, zero]) };
  }
  const summand = args[0] && asSummand(args[0], planning);
  if (summand && callee.name === 'SUM') return { partials: [partial('SUM', [summand])], totals, finish: asItIs };
  // The mean of whole numbers is cut and not rounded.
  if (!summand || callee.name !== 'AVG' || summand.type.kind !== (isInteger(type) ? 'BIGINT' : 'DECIMAL'))
    return undefined;
  return { partials: [partial('SUM', [summand]), partial('COUNT')], totals, finish: finishing('/') };
}

/** A call to which copies of a row make no difference can stay as it is, over parts that each have one value for it. */
export function overParts(call: AggregateExpr): Decomposed | undefined {
  const ignoresCopies = call.distinct || isExtreme(call) || call.callee.name === ANY_VALUE.name;
  if (!isPlainBuiltin(call) || !ignoresCopies) return undefined;
  return { partials: [], totals: () => [call], finish: ([total]) => present(total) };
}

/** A part of a sum must not overflow where the whole does not. */
export function hasRoomToSum({ callee, args: [summand] }: AggregateExpr): boolean {
  if (callee.name !== 'SUM' || summand?.type.kind !== 'DECIMAL') return true;
  return wholeDigitsOf(summand) + summand.type.scale + SPARE_DIGITS <= MAX_DECIMAL_PRECISION;
}

function isPlainBuiltin({ callee, definition, orderBy }: AggregateExpr): boolean {
  return callee.digest === undefined && !definition.orderMatters && orderBy.length === 0;
}

function isExtreme({ callee }: AggregateExpr): boolean {
  return callee.name === 'MIN' || callee.name === 'MAX';
}

/** Rounded parts of a sum of doubles would not add up. */
function asSummand(expr: Expr, planning: Planning): Expr | undefined {
  const { type } = expr;
  if (type.kind === 'DECIMAL') return expr;
  return isInteger(type) ? coerce(expr, type.kind === 'BIGINT' ? decimal(19, 0) : BIGINT, planning) : undefined;
}

/** MySQL's arithmetic gives every result the widest type, so this goes by the operands too. */
function wholeDigitsOf(expr: Expr): number {
  if (expr.type.kind === 'BOOLEAN' || (expr.kind === 'constant' && expr.value === null)) return 1;
  if (!isExact(expr.type)) return Infinity;
  const { precision, scale } = digitsOf(expr.type);
  if (expr.kind === 'constant') return Math.ceil(Math.log10(Math.abs(Number(expr.value)) + 2));
  const { wholeDigits, keepsValue, passesArgument } = traitsOf(expr);
  const digits = operandsOf(expr).map(wholeDigitsOf);
  const ofOperands = keepsValue || passesArgument ? Math.max(...digits) : (wholeDigits?.(digits) ?? Infinity);
  return Math.min(precision - scale, ofOperands);
}

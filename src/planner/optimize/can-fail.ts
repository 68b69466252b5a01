// Which expressions can fail. One that can must not be moved to rows that the query as typed keeps from it, or a key
// would be listed for an error that the query does not have.
import { digitsOf } from '../../types/coercion.ts';
import {
  isApproximate,
  isDatetime,
  isExact,
  isInteger,
  isNumeric,
  isText,
  MAX_DECIMAL_PRECISION,
} from '../../types/sql-type.ts';
import type { CastCallee } from '../compile/callee.ts';
import { partsOf, type CallExpr, type Expr } from '../expr.ts';

const TOTAL = new Set([
  ...['=', '<>', '<', '<=', '>', '>=', 'BETWEEN', 'BETWEEN SYMMETRIC', 'IN', 'IS DISTINCT FROM'],
  ...['AND', 'OR', 'NOT', 'IS NULL', 'IS TRUE', 'IS FALSE', 'IS UNKNOWN'],
  ...['CASE', 'IF', 'COALESCE', 'IFNULL', 'GREATEST', 'LEAST'],
  ...['CHAR_LENGTH', 'UPPER', 'LOWER', 'SUBSTRING', 'LEFT', 'RIGHT', 'STARTSWITH', 'ENDSWITH'],
  ...['EXTRACT', 'YEAR', 'QUARTER', 'MONTH', 'DAYOFMONTH', 'HOUR', 'MINUTE', 'SECOND'],
]);

/** It errs towards yes. */
export function canFail(expr: Expr | undefined): boolean {
  return partsOf([expr]).some((part) => part.kind === 'call' && !isTotal(part));
}

function isTotal({ callee, args, type }: CallExpr): boolean {
  if (callee.kind === 'cast') return isTotalCast(callee);
  if (callee.kind === 'dialect') return !callee.canFail;
  if (callee.kind !== 'builtin') return callee.kind === 'field';
  // Only an escape can be wrong.
  if (callee.name === 'LIKE')
    return args.length === 2 && /^[^\\]*$/.test((callee.constants[1] as string | undefined) ?? '\\');
  // Below the greatest precision, a result's type has room for any operands.
  if (['+', '-', '*'].includes(callee.name))
    return isApproximate(type) || (type.kind === 'DECIMAL' && type.precision < MAX_DECIMAL_PRECISION);
  return TOTAL.has(callee.name);
}

function isTotalCast({ from, to, nullOnError }: CastCallee): boolean {
  if (nullOnError || from.kind === 'NULL' || isText(to)) return true;
  if (isDatetime(from) && to.kind === from.kind) return true;
  if (isNumeric(from) && isApproximate(to)) return true;
  if (!isExact(from) || !isExact(to)) return false;
  const [narrow, wide] = [digitsOf(from), digitsOf(to)];
  return (
    (isInteger(from) || !isInteger(to)) &&
    wide.scale >= narrow.scale &&
    wide.precision - wide.scale >= narrow.precision - narrow.scale
  );
}

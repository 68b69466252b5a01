// Finds the calls that stand several times in one step, so that each is computed once for a row.
import { describeShape } from '../../types/sql-type.ts';
import { type CallExpr, type Expr, findVolatile, operandsOf } from '../expr.ts';

/** Calls that compute the same get the same number. */
export function repeatedCalls(exprs: readonly (Expr | undefined)[]): ReadonlyMap<Expr, number> {
  const numbers = new Map<string, number>();
  const numberOf = new Map<Expr, number>();
  const uses: number[] = [];
  const visit = (expr: Expr): number => {
    const operands = numberOf.has(expr) ? [] : operandsOf(expr).map(visit);
    const meaning =
      expr.kind !== 'call' ? expr.id : expr.volatile ? `volatile ${numbers.size}` : callMeaning(expr, operands);
    const number = numberOf.get(expr) ?? numbers.get(meaning) ?? numbers.set(meaning, numbers.size).size - 1;
    numberOf.set(expr, number);
    return number;
  };
  const count = (expr: Expr): void => {
    const number = visit(expr);
    if ((uses[number] = (uses[number] ?? 0) + 1) === 1 || expr.kind !== 'call') operandsOf(expr).forEach(count);
  };
  for (const expr of exprs) if (expr) count(expr);
  return new Map(
    [...numberOf].filter(([expr, number]) => expr.kind === 'call' && (uses[number] ?? 0) > 1 && !findVolatile([expr])),
  );
}

/** An id does not tell an implicit cast from an explicit one. A dialect's function also goes by collations and digits. */
function callMeaning({ name, type, callee }: CallExpr, operands: readonly number[]): string {
  const variant = callee.kind === 'cast' ? callee.isImplicit : callee.kind;
  const details = callee.kind === 'dialect' ? [callee.returns, ...callee.types].map(({ detail }) => detail) : [];
  return JSON.stringify([name, describeShape(type), variant, details, operands]);
}

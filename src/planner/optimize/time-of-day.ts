// Which timestamps an expression needs exactly, and of which it needs only the day and whether it is midnight.
import { LocalDateTime } from '../../types/temporal.ts';
import { type Expr, operandsOf } from '../expr.ts';
import { traitsOf } from '../traits.ts';

/** Gives the columns whose time of day can change the value of `expr`, or its day alone where `isTimeRead` is false. */
export function timedColumnsIn(expr: Expr | undefined, isTimeRead = true): number[] {
  if (!expr) return [];
  if (expr.kind === 'column') return isTimeRead ? [expr.index] : [];
  const { ignoresTimeOfDay, keepsWallClock, comparison } = traitsOf(expr);
  const operands = operandsOf(expr);
  const meetsMidnights = comparison !== undefined && operands.filter((operand) => !isMidnight(operand)).length <= 1;
  const readsTime = keepsWallClock ? isTimeRead : !ignoresTimeOfDay && !meetsMidnights;
  return operands.flatMap((operand) => timedColumnsIn(operand, readsTime));
}

function isMidnight(expr: Expr): boolean {
  if (expr.type.kind !== 'TIMESTAMP') return expr.type.kind === 'DATE';
  if (expr.kind !== 'constant') return traitsOf(expr).keepsWallClock === true && operandsOf(expr).every(isMidnight);
  return expr.value instanceof LocalDateTime && expr.value.time.secondOfDay + expr.value.time.nano === 0;
}

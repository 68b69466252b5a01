// What the functions' declarations say of an expression.
import { traitsOfCast } from '../functions/common/casts.ts';
import type { Traits } from '../functions/declaration.ts';
import { MYSQL_FUNCTIONS } from '../functions/mysql/index.ts';
import { SCALARS } from '../functions/scalars.ts';
import { present } from '../support/errors.ts';
import { type Expr, partsOf } from './expr.ts';

const DECLARATIONS = { builtin: SCALARS, dialect: MYSQL_FUNCTIONS };

/** In a row for which a comparison is true, `lesser` is at most `greater`. */
export interface OperandOrder {
  readonly lesser: Expr;
  readonly greater: Expr;
  readonly isStrict: boolean;
}

/** Anything but a call has none, and nor has a call of a user's function. */
export function traitsOf(expr: Expr | undefined): Traits {
  if (expr?.kind !== 'call') return {};
  const { callee, args, type } = expr;
  switch (callee.kind) {
    case 'builtin':
    case 'dialect': {
      const declared = present(DECLARATIONS[callee.kind].get(callee.name));
      return declared.traitsOf({ types: args.map((arg) => arg.type), constants: callee.constants, returns: type });
    }
    case 'cast':
      return traitsOfCast(callee);
    case 'field':
      return { isTotal: true, passesArgument: true };
    default:
      return {};
  }
}

/**
 * An expression that can fail must not be moved to rows that the query as typed keeps from it, or a key would be listed
 * for an error that the query does not have.
 */
export function canFail(expr: Expr | undefined): boolean {
  return partsOf([expr]).some((part) => part.kind === 'call' && !traitsOf(part).isTotal);
}

/** Gives what is under a cast that only puts zeros behind a decimal's digits, and any other expression as it is. */
export function withoutAddedZeros(expr: Expr): Expr {
  if (expr.kind !== 'call' || expr.callee.kind !== 'cast' || !traitsOf(expr).isTotal) return expr;
  const { from, to } = expr.callee;
  return from.kind === 'DECIMAL' && to.kind === 'DECIMAL' && to.scale >= from.scale ? present(expr.args[0]) : expr;
}

/** Gives the operands of which any one makes the call NULL by being NULL. */
export function strictOperandsOf(expr: Expr): readonly Expr[] {
  if (expr.kind !== 'call') return [];
  const { implementation, args } = expr;
  if (implementation.kind === 'function' && implementation.nulls !== 'seen') return args;
  return traitsOf(expr).comparison ? args.slice(0, 1) : [];
}

/** Gives the orders that together mean the same as a condition, or none. */
export function ordersOf(condition: Expr): OperandOrder[] {
  const args = condition.kind === 'call' ? condition.args : [];
  return (traitsOf(condition).comparison?.orders ?? []).map(({ lesser, greater, isStrict }) => ({
    lesser: present(args[lesser]),
    greater: present(args[greater]),
    isStrict,
  }));
}

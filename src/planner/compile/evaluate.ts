// The plain evaluator, on values. It folds constants, runs inside Flink, and is what generated code is tested against.
import type { Computation, Implementation } from '../../functions/implementation.ts';
import { present } from '../../support/errors.ts';
import type { SqlType } from '../../types/sql-type.ts';
import type { Row, Value } from '../../types/value.ts';

/** The part of an `Expr` that says what it computes. */
export type Computable = { readonly type: SqlType } & (
  | { readonly kind: 'column'; readonly index: number }
  | { readonly kind: 'constant'; readonly value: Value }
  | { readonly kind: 'call'; readonly implementation: Implementation; readonly args: readonly Computable[] }
  | { readonly kind: 'aggregate' | 'grouping' | 'over' | 'outer' | 'subquery' }
);

export type Evaluator = (row: Row) => Value;

export function evaluator(expr: Computable): Evaluator {
  if (expr.kind === 'column') return (row) => row[expr.index] ?? null;
  if (expr.kind === 'constant') return () => expr.value;
  if (expr.kind !== 'call') throw new Error('internal error: an aggregate was left in an expression');
  const { implementation, args } = specialized(expr);
  return callEvaluator(implementation, args.map(evaluator));
}

interface CallOf<E> {
  readonly implementation: Implementation;
  readonly args: readonly E[];
}

/** A list of constants is searched, and not computed for each row. */
export function specialized<E extends Computable>(call: CallOf<E>): CallOf<E> {
  const { implementation, args } = call;
  if (implementation.kind !== 'in') return call;
  const constants = args.slice(1).flatMap((arg: Computable) => (arg.kind === 'constant' ? [arg.value] : []));
  if (constants.length < args.length - 1) return call;
  return { implementation: implementation.among(constants), args: args.slice(0, 1) };
}

function callEvaluator(implementation: Implementation, args: readonly Evaluator[]): Evaluator {
  switch (implementation.kind) {
    case 'function':
      return (row) => apply(implementation, args, row);
    case 'and':
    case 'or':
      return (row) => junction(implementation.kind === 'or', args, row);
    case 'in':
      return (row) => {
        const subject = present(args[0])(row);
        const tests = args.slice(1).map((arg) => () => apply(implementation.equals, [() => subject, arg], row));
        return subject === null ? null : junction(true, tests, row);
      };
    case 'case':
      return (row) => {
        let at = 0;
        while (at < args.length - 1 && present(args[at])(row) !== true) at += 2;
        return present(args[at + 1] ?? args[at])(row);
      };
    case 'coalesce':
      return (row) => args.reduce((value: Value, arg) => value ?? arg(row), null);
  }
}

function apply({ compute, nulls }: Computation, args: readonly Evaluator[], row: Row): Value {
  const values: Value[] = [];
  for (const arg of args) {
    values.push(arg(row));
    if (nulls === 'stop' && values.at(-1) === null) break;
  }
  return nulls !== 'seen' && values.includes(null) ? null : (compute as (...args: Value[]) => Value)(...values);
}

/** It stops at the first `decisive` operand, so a guard protects what follows it. */
function junction(decisive: boolean, operands: readonly Evaluator[], row: Row): boolean | null {
  let result: boolean | null = !decisive;
  for (const operand of operands) {
    const value = operand(row);
    if (value === decisive) return decisive;
    if (value === null) result = null;
  }
  return result;
}

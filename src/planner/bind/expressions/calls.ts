// Calls of built-in functions and aggregates that the planner itself puts together.
import type { Builtin } from '../../../functions/builtin.ts';
import type { AggregateFunction } from '../../../functions/define.ts';
import { SCALARS } from '../../../functions/scalars.ts';
import { DataError, JobError, present } from '../../../support/errors.ts';
import { BOOLEAN, describeShape, NULL, type SqlType } from '../../../types/sql-type.ts';
import { bindBuiltin, type DefinedCallee, type Linker } from '../../compile/callee.ts';
import { call, callId, converted, folded, type AggregateExpr, type Expr } from '../../expr.ts';
import type { Planning } from '../planning.ts';
import { mismatch } from './overloads.ts';

/** `at` is where a mismatch is reported. */
export function callBuiltin(builtin: Builtin | string, args: readonly Expr[], planning: Planning, at: number): Expr {
  const found = typeof builtin === 'string' ? present(SCALARS.get(builtin)) : builtin;
  const name = present(found.names[0]);
  const types = args.map(({ type }) => type);
  const constants = args.map((arg) => (arg.kind === 'constant' ? arg.value : undefined));
  const callee = { kind: 'builtin', name, types, constants } as const;
  const bound = positioned(at, () => bindBuiltin(found, callee, planning));
  if (!bound) throw mismatch(name, types, [found.signature], at);
  const result = folded(call(name, coerceAll(args, bound.parameters ?? types, planning), callee, bound, at));
  return name === 'PROCTIME' ? { ...result, role: { clock: 'processing' } } : result;
}

export function allOf([first, ...rest]: readonly Expr[], planning: Planning, at: number): Expr | undefined {
  return first && rest.length > 0 ? callBuiltin('AND', [first, ...rest], planning, at) : first;
}

/** A call of a built-in aggregate. It is no part of the job's text, so no function of the user's hides it. */
export function plainAggregate(
  name: string,
  args: readonly Expr[],
  type: SqlType,
  linker: Linker,
  filter?: Expr,
  insertOnly = false,
): AggregateExpr {
  const id = callId(name, type, filter ? [...args, filter] : args);
  const types = args.map((arg) => arg.type);
  const callee: DefinedCallee = { kind: 'defined', name, digest: undefined, types, insertOnly };
  return {
    kind: 'aggregate',
    name,
    callee,
    definition: linker.definitionOf(callee).definition as AggregateFunction,
    args,
    required: [],
    distinct: false,
    filter,
    orderBy: [],
    type,
    id,
    at: 0,
  };
}

/** As `plainAggregate`, with the type and the rule for NULL that the same call in the job's text would have. */
export function builtinAggregate(name: string, args: readonly Expr[], linker: Linker, filter?: Expr): AggregateExpr {
  const { returns, parameters } = linker.definitionOf(plainAggregate(name, args, NULL, linker).callee);
  return {
    ...plainAggregate(name, args, returns, linker, filter),
    required: parameters.map(({ nullable }) => !nullable),
  };
}

/** An implicit cast, which the caller has found to be allowed. */
export function coerce(expr: Expr, to: SqlType, planning: Planning): Expr {
  return to.kind === 'NULL' ? expr : converted(expr, to, { isImplicit: true, nullOnError: false }, planning);
}

export function coerceAll(args: readonly Expr[], parameters: readonly SqlType[], planning: Planning): Expr[] {
  return args.map((arg, i) => coerce(arg, present(parameters[i]), planning));
}

export function asCondition(expr: Expr, place: string, at: number): Expr {
  if (expr.type.kind === BOOLEAN.kind || expr.type.kind === 'NULL') return expr;
  throw new JobError(
    `${place} needs a BOOLEAN, but this is ${describeShape(expr.type)}. Compare it with something.`,
    at,
  );
}

/** A built-in function refuses a constant argument, such as a bad pattern, by throwing DataError while it binds. */
export function positioned<T>(at: number, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    throw new JobError(`${error.message.charAt(0).toUpperCase()}${error.message.slice(1)}.`, at);
  }
}

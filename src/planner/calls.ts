// Calls of built-in functions and aggregates that the planner itself puts together.
import type { Builtin } from '../functions/builtin.ts';
import type { AggregateFunction, Definition } from '../functions/define.ts';
import { SCALARS } from '../functions/scalars/index.ts';
import { DataError, JobError, present } from '../support/errors.ts';
import { castToColumn } from '../types/cast.ts';
import { BOOLEAN, describeShape, type SqlType } from '../types/sql-type.ts';
import { type AggregateExpr, call, callId, converted, type Expr, folded } from './expr.ts';
import { mismatch } from './overloads.ts';
import type { Planning } from './planning.ts';

/** `at` is where a mismatch is reported. */
export function callBuiltin(builtin: Builtin | string, args: readonly Expr[], planning: Planning, at: number): Expr {
  const { names, forms, signature } = typeof builtin === 'string' ? present(SCALARS.get(builtin)) : builtin;
  const name = present(names[0]);
  const types = args.map(({ type }) => type);
  const constants = args.map((arg) => (arg.kind === 'constant' ? arg.value : undefined));
  for (const form of forms) {
    const bound = positioned(at, () =>
      form({ types, constants, zone: planning.zone, processingTime: planning.processingTime }),
    );
    if (!bound) continue;
    const result = folded(call(name, coerceAll(args, bound.parameters ?? types, planning), bound, at));
    return name === 'PROCTIME' ? { ...result, role: { clock: 'processing' } } : result;
  }
  throw mismatch(name, types, [signature], at);
}

export function allOf([first, ...rest]: readonly Expr[], planning: Planning, at: number): Expr | undefined {
  return first && rest.length > 0 ? callBuiltin('AND', [first, ...rest], planning, at) : first;
}

export function plainAggregate(
  name: string,
  definition: Definition,
  args: readonly Expr[],
  type: SqlType,
  filter?: Expr,
): AggregateExpr {
  const id = callId(name, type, filter ? [...args, filter] : args);
  return {
    kind: 'aggregate',
    name,
    definition: definition as AggregateFunction,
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

/** An implicit cast, which the caller has found to be allowed. */
export function coerce(expr: Expr, to: SqlType, { zone }: Planning): Expr {
  return to.kind === 'NULL' ? expr : converted(expr, to, present(castToColumn(expr.type, to, zone)));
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
function positioned<T>(at: number, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    throw new JobError(`${error.message.charAt(0).toUpperCase()}${error.message.slice(1)}.`, at);
  }
}

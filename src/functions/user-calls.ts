// Users' scalar and table functions as calls in an expression.
import { conform } from '../types/conform.ts';
import { arrayOf, type SqlType, withNullable } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';
import type { BoundCall } from './builtin.ts';
import type { ScalarFunction, TableFunction } from './define.ts';
import { computation } from './implementation.ts';
import { synchronous, userMethod } from './user-code.ts';

/** One input row may give this many. It stops a generator that never ends before memory does. */
const MAX_ROWS_PER_CALL = 1_000_000;

export function scalarCall(
  name: string,
  definition: ScalarFunction,
  parameters: readonly SqlType[],
  returns: SqlType,
): BoundCall {
  return userCall(name, definition, parameters, returns, (args) =>
    conform(synchronous(definition.eval(...args), name, 'eval'), returns),
  );
}

/** Gives the function's rows as an array. */
export function tableCall(
  name: string,
  definition: TableFunction,
  parameters: readonly SqlType[],
  returns: SqlType,
): BoundCall {
  return userCall(name, definition, parameters, arrayOf(returns), (args) =>
    collectRows(synchronous(definition.eval(...args), name, 'eval'), returns),
  );
}

export function collectRows(rows: Iterable<unknown>, type: SqlType): Value[] {
  const collected: Value[] = [];
  for (const row of rows) {
    if (collected.push(conform(row, type)) > MAX_ROWS_PER_CALL)
      throw new Error(`it gave more than ${MAX_ROWS_PER_CALL} rows`);
  }
  return collected;
}

function userCall(
  name: string,
  definition: ScalarFunction | TableFunction,
  parameters: readonly SqlType[],
  type: SqlType,
  invoke: (args: Row) => Value,
): BoundCall {
  const call = userMethod(name, 'eval', invoke);
  return {
    type: withNullable(type, true),
    volatile: definition.deterministic === false,
    implementation: computation(
      (...values: Value[]) =>
        values.some((value, i) => value === null && !parameters[i]?.nullable) ? null : call(values),
      'seen',
    ),
  };
}

// From a plan's aggregate calls to what operators fold with.
import type { AggregateCall } from '../operators/fold-row.ts';
import { distinct, type Fold, functionFold, recomputing, sorted } from '../operators/folds.ts';
import { asArrayAggregate } from '../operators/table-aggregate.ts';
import { type AggregateExpr, compile } from '../planner/expr.ts';
import { present } from '../support/errors.ts';
import type { Field } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';

/** The calls' results are the last of `fields`. */
export function buildCalls(
  calls: readonly AggregateExpr[],
  fields: readonly Field[],
  insertOnly: boolean,
): AggregateCall[] {
  return calls.map((call, i) => buildCall(call, present(fields.at(i - calls.length)), insertOnly));
}

function buildCall(call: AggregateExpr, result: Field, insertOnly: boolean): AggregateCall {
  const filter = call.filter && compile(call.filter);
  const inputs = [...call.orderBy.map(({ key }) => key), ...call.args].map(compile);
  const required = [...call.orderBy.map(() => false), ...call.required];
  const argumentsOf = (row: Row): Row | undefined => {
    if (filter && filter(row) !== true) return undefined;
    const values = new Array<Value>(inputs.length);
    let at = 0;
    for (const input of inputs) {
      const value = input(row);
      if (value === null && required[at]) return undefined;
      values[at++] = value;
    }
    return values;
  };
  // Where nothing is retracted, built-in aggregates keep too little to take a row back.
  const isUndoable = call.callee.digest === undefined && !call.callee.insertOnly;
  return { column: result.name, argumentsOf, fold: buildFold(call, result, insertOnly), isUndoable };
}

function buildFold({ name, definition, type, ...call }: AggregateExpr, result: Field, insertOnly: boolean): Fold {
  const plain = functionFold(
    name,
    definition.kind === 'aggregate' ? definition : asArrayAggregate(definition, type),
    result.type,
  );
  const deduplicated = (fold: Fold): Fold => (call.distinct ? distinct(fold) : fold);
  if (call.orderBy.length > 0) return sorted(deduplicated(plain), call.orderBy);
  return deduplicated(insertOnly || 'retract' in definition ? plain : recomputing(plain));
}

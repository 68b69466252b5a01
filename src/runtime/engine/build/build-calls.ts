// From a plan's aggregate calls to what operators fold with.
import type { AggregateCall } from '../../../operators/aggregate/fold-row.ts';
import { distinct, type Fold, functionFold, recomputing, sorted } from '../../../operators/aggregate/folds.ts';
import { asArrayAggregate } from '../../../operators/aggregate/table-aggregate.ts';
import { evaluator } from '../../../planner/compile/evaluate.ts';
import type { AggregateExpr } from '../../../planner/expr.ts';
import { present } from '../../../support/errors.ts';
import { compareValues } from '../../../types/compare.ts';
import type { Field } from '../../../types/sql-type.ts';
import type { Row, Value } from '../../../types/value.ts';

/** The built-in aggregates whose result is one of their values. */
const CHOICES = new Map<string, Pick<AggregateCall, 'choose'> & { readonly edge?: 'firstKey' | 'lastKey' }>([
  ['MIN', { choose: (earlier, later) => (compareValues(later, earlier) < 0 ? later : earlier) }],
  ['MAX', { choose: (earlier, later) => (compareValues(later, earlier) > 0 ? later : earlier) }],
  ['FIRST_VALUE', { choose: (earlier) => earlier, edge: 'firstKey' }],
  ['LAST_VALUE', { choose: (_, later) => later, edge: 'lastKey' }],
]);

/** The calls' results are the last of `fields`. */
export function buildCalls(
  calls: readonly AggregateExpr[],
  fields: readonly Field[],
  insertOnly: boolean,
): AggregateCall[] {
  return calls.map((call, i) => buildCall(call, present(fields.at(i - calls.length)), insertOnly));
}

function buildCall(call: AggregateExpr, result: Field, insertOnly: boolean): AggregateCall {
  const filter = call.filter && evaluator(call.filter);
  const inputs = [...call.orderBy.map(({ key }) => key), ...call.args].map(evaluator);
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
  const isSorted = call.orderBy.length > 0;
  const choice =
    call.callee.digest === undefined && !call.distinct ? CHOICES.get(call.callee.name.toUpperCase()) : undefined;
  return {
    column: result.name,
    argumentsOf,
    fold: buildFold(call, result, insertOnly, choice?.edge),
    isUndoable,
    orderMatters: !isSorted && (call.definition.orderMatters ?? false),
    choose: isSorted ? undefined : choice?.choose,
  };
}

function buildFold(
  { name, definition, type, ...call }: AggregateExpr,
  result: Field,
  insertOnly: boolean,
  edge: 'firstKey' | 'lastKey' | undefined,
): Fold {
  const plain = functionFold(
    name,
    definition.kind === 'aggregate' ? definition : asArrayAggregate(definition, type),
    result.type,
  );
  const deduplicated = (fold: Fold): Fold => (call.distinct ? distinct(fold) : fold);
  if (call.orderBy.length > 0) return sorted(deduplicated(plain), call.orderBy, edge);
  return deduplicated(insertOnly || 'retract' in definition ? plain : recomputing(plain));
}

// Turns a plan's aggregate calls into the aggregators that operators fold with.
import { type AggregateCall, Aggregation } from '../../../operators/aggregate/aggregation.ts';
import { countDistinct, extreme, runningExtreme } from '../../../operators/aggregate/bags.ts';
import { distinct, type Fold, functionFold, recomputing, sorted } from '../../../operators/aggregate/folds.ts';
import { type Aggregator, Slots } from '../../../operators/aggregate/slots.ts';
import { count, doubleSum, exactSum } from '../../../operators/aggregate/sums.ts';
import { asArrayAggregate } from '../../../operators/aggregate/table-aggregate.ts';
import { compileFold } from '../../../planner/compile/generate-fold.ts';
import { builtinNameOf, type OwnKind, ownKindOf } from '../../../planner/compile/own-aggregates.ts';
import { type AggregateExpr, columnsIn } from '../../../planner/expr.ts';
import { tupleCodec } from '../../../state/codec/tuple-codec.ts';
import { present } from '../../../support/errors.ts';
import { type Datum, mostSafeOf, unboxer } from '../../../types/datum.ts';
import type { Field, SqlType } from '../../../types/sql-type.ts';
import type { Row } from '../../../types/value.ts';

/** The calls' results are the last of `fields`. */
export function buildAggregation(
  exprs: readonly AggregateExpr[],
  fields: readonly Field[],
  insertOnly: boolean,
): Aggregation {
  const slots = new Slots();
  const results = fields.slice(fields.length - exprs.length);
  const calls = exprs.map((expr, i) => buildCall(expr, present(results[i]), insertOnly, slots));
  const read = new Set(columnsIn(exprs));
  return new Aggregation({
    calls,
    slots,
    program: compileFold(exprs, calls),
    narrow: (row) => row.map((datum, i) => (read.has(i) ? datum : null)),
    results: tupleCodec(results),
  });
}

/** Wraps the call's definition in its DISTINCT and its ORDER BY. The fold works on values rather than datums. */
export function buildFold(call: AggregateExpr, result: SqlType, insertOnly: boolean): Fold {
  const { name, definition, type, orderBy } = call;
  const plain = functionFold(
    name,
    definition.kind === 'aggregate' ? definition : asArrayAggregate(definition, type),
    result,
  );
  const deduplicated = (fold: Fold): Fold => (call.distinct ? distinct(fold) : fold);
  if (orderBy.length === 0) return deduplicated(insertOnly || 'retract' in definition ? plain : recomputing(plain));
  const builtin = call.distinct ? undefined : builtinNameOf(call);
  const edge = builtin === 'FIRST_VALUE' ? 'firstKey' : builtin === 'LAST_VALUE' ? 'lastKey' : undefined;
  return sorted(deduplicated(plain), orderBy, edge);
}

/** Runs a fold on the accumulator in one slot. */
export function definedCall(fold: Fold, type: SqlType, slots: Slots): Pick<AggregateCall, 'aggregator' | 'definedAt'> {
  const at = slots.object(() => fold.create());
  const unbox = unboxer(type);
  const { merge } = fold;
  const aggregator: Aggregator = {
    add: ({ objects }, args: Row, weight) => fold.apply(objects[at], args, weight),
    result: ({ objects }) => unbox(fold.result(objects[at])),
    merge: merge && (({ objects }, other) => merge(objects[at], other.objects[at])),
  };
  return { aggregator, definedAt: at };
}

function buildCall(call: AggregateExpr, result: Field, insertOnly: boolean, slots: Slots): AggregateCall {
  const fold = buildFold(call, result.type, insertOnly);
  const kind = ownKindOf(call);
  return {
    column: result.name,
    ...(kind
      ? { aggregator: ownAggregator(kind, call, fold, result.type, slots), definedAt: undefined }
      : definedCall(fold, result.type, slots)),
    // On insert-only input, the built-in definitions keep too little to take a row back.
    isUndoable: kind !== undefined || (builtinNameOf(call) !== undefined && !call.callee.insertOnly),
    orderMatters: call.orderBy.length === 0 && (call.definition.orderMatters ?? false),
  };
}

function ownAggregator(kind: OwnKind, call: AggregateExpr, fold: Fold, type: SqlType, slots: Slots): Aggregator {
  const unbox = unboxer(type);
  const finish = (accumulator: object): Datum => unbox(fold.result(accumulator));
  switch (kind) {
    case 'count':
      return count(slots);
    case 'count-distinct':
      return countDistinct(slots);
    case 'exact-sum':
      return exactSum(slots, finish, builtinNameOf(call) === 'SUM' ? mostSafeOf(type) : -1);
    case 'double-sum':
      return doubleSum(slots, finish);
    default: {
      // The value of ANY_VALUE may be NULL, which only a bag can tell from none.
      const isRunning = call.callee.insertOnly && call.required[0] === true;
      return (isRunning ? runningExtreme : extreme)(slots, kind === 'least' ? -1 : 1);
    }
  }
}

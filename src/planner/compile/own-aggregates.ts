// Which aggregate calls the engine folds itself, in flat slots. The others run their definitions.
import { present } from '../../support/errors.ts';
import { isExact } from '../../types/sql-type.ts';
import type { AggregateExpr } from '../expr.ts';

/** What is kept for such a call. This is part of the state format. */
export type OwnKind = 'count' | 'count-distinct' | 'exact-sum' | 'double-sum' | 'least' | 'greatest';

/** Gives the name of a built-in aggregate, and undefined for a user's. */
export function builtinNameOf({ callee }: AggregateExpr): string | undefined {
  return callee.digest === undefined ? callee.name.toUpperCase() : undefined;
}

/** Undefined for a call that runs its definition. */
export function ownKindOf(call: AggregateExpr): OwnKind | undefined {
  const name = call.orderBy.length === 0 ? builtinNameOf(call) : undefined;
  if (name === 'COUNT') return call.distinct ? 'count-distinct' : 'count';
  if (call.distinct) return undefined;
  if (name === 'MIN' || name === 'ANY_VALUE') return 'least';
  if (name === 'MAX') return 'greatest';
  if (name !== 'SUM' && name !== 'AVG') return undefined;
  // Where nothing is retracted, doubles are added in order of arrival, as Flink does.
  return isExact(present(call.args[0]).type) ? 'exact-sum' : call.callee.insertOnly ? undefined : 'double-sum';
}

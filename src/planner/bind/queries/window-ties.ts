// Gives all window functions of one SELECT the same order among tied rows. Each step would otherwise go by the whole
// rows that it gets, which hold the results of the steps before it.
import { BIGINT, notNull } from '../../../types/sql-type.ts';
import { columnsIn, type Expr, type OverExpr } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import { columnsOf } from './nodes.ts';

/** This column tells apart rows that are otherwise equal. */
export const ROW_IDENTITY = { name: 'row identity', type: notNull(BIGINT) };

export interface TieBreak {
  /** Tied rows go by these columns. */
  readonly columns: readonly Expr[];
  /** Where those are not unique, the rows that agree in these keys are numbered, and the number decides last. */
  readonly numberedBy?: readonly Expr[];
}

/** Says whether the frame is the whole partition. With no order all rows are peers, so a RANGE holds them all. */
export function isWhole({ frame, orders }: OverExpr): boolean {
  return !frame.start && (!frame.end || (frame.end.unscaled === 0n && frame.unit === 'RANGE' && orders.length === 0));
}

/** Says whether the window can hold tied rows, and their order shows in the call's result. */
export function dependsOnTies(over: OverExpr, { uniqueKey }: PlanNode): boolean {
  const { name, aggregate, frame, args, partitionKeys, orders } = over;
  const keys = args.slice(0, partitionKeys + orders.length);
  if (uniqueKey?.every((index) => keys.some((key) => key.kind === 'column' && key.index === index))) return false;
  if (!aggregate) return name !== 'RANK' && name !== 'DENSE_RANK';
  return aggregate.definition.orderMatters === true || (frame.unit === 'ROWS' && !isWhole(over));
}

/** `outputs` hold the calls of `steps`. The result is undefined where tied rows are put in order at most once. */
export function tieBreakFor(
  input: PlanNode,
  steps: readonly (readonly OverExpr[])[],
  outputs: readonly (Expr | undefined)[],
): TieBreak | undefined {
  const sorts = steps.flatMap((step) => {
    const calls = step.filter((over) => dependsOnTies(over, input));
    // Over a whole partition, each call sorts the rows for itself.
    return calls.filter((over, i) => i === 0 || (isWhole(over) && over.orders.length > 0));
  });
  if (sorts.length < 2) return undefined;
  // Rows that are only ever added keep the order of their arrival.
  if (input.insertOnly) return { columns: [], numberedBy: commonPartitionKeys(sorts) };
  const read = new Set(columnsIn(outputs));
  const columns = columnsOf(input).flatMap(({ expr }, index) => (read.has(index) ? expr : []));
  return input.uniqueKey?.every((index) => read.has(index)) ? { columns } : { columns, numberedBy: columns };
}

function commonPartitionKeys(overs: readonly OverExpr[]): Expr[] {
  const [first = [], ...others] = overs.map(({ args, partitionKeys }) => args.slice(0, partitionKeys));
  return first.filter((key) => others.every((keys) => keys.some(({ id }) => id === key.id)));
}

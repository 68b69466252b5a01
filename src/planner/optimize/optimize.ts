// The optimizer: a list of passes, each of which keeps the answer.
import type { PlanNode } from '../plan.ts';
import { aggregateBeforeClock, aggregateEarly } from './aggregate-early.ts';
import { computeEarly } from './compute-early.ts';
import { addHorizons } from './horizons.ts';
import { findLimits } from './limits.ts';
import { mergeCalcs } from './merge-calcs.ts';
import { narrowRows } from './narrow-rows.ts';
import { orderJoins } from './order-joins.ts';
import type { Pass, PassContext } from './pass.ts';
import { pruneColumns } from './prune.ts';
import { pushFilters } from './push-filters.ts';
import { pushMatches } from './push-matches.ts';
import { findRanges } from './ranges.ts';
import { shareSubplans, shareWholeJoins } from './share.ts';
import { findTimeBounds } from './time-bounds.ts';

function blankUnusedColumns(roots: readonly PlanNode[]): PlanNode[] {
  return pruneColumns(roots).roots;
}

export const PASSES: readonly Pass[] = [
  // First, so that no view bends what it has in common with another to its own needs.
  shareWholeJoins,
  blankUnusedColumns,
  findLimits,
  pushFilters,
  pushMatches,
  aggregateBeforeClock,
  orderJoins,
  // Again, for the joins that have come out alike.
  shareSubplans,
  aggregateEarly,
  computeEarly,
  narrowRows,
  mergeCalcs,
  shareSubplans,
  // These name columns by their places, which must not change any more.
  findTimeBounds,
  findRanges,
  addHorizons,
];

export function optimize(roots: readonly PlanNode[], context: PassContext, passes = PASSES): readonly PlanNode[] {
  return passes.reduce((plan, pass) => pass(plan, context), roots);
}

// Where a query has several right answers, the order in which rows arrived picks one.
import type { AggregateExpr } from './expr.ts';
import { isUniqueBy } from './optimize/keys.ts';
import { nodesOf, type JobPlan, type PlanNode } from './plan.ts';

export function dependsOnArrival(node: PlanNode): boolean {
  if (node.kind === 'over' && node.ties !== 'by-content') return true;
  return callsOf(node).some(({ definition, orderBy }) => definition.orderMatters && orderBy.length === 0);
}

/** Whether two loads, at different times, must come to the very same rows. A user's aggregate makes no such promise. */
export function hasOneAnswer({ sinks, isVolatile }: JobPlan): boolean {
  const nodes = nodesOf(sinks.map(({ input }) => input));
  return (
    !isVolatile &&
    !nodes.some(dependsOnArrival) &&
    nodes.flatMap(callsOf).every(({ callee, definition }) => callee.digest === undefined && !definition.orderMatters) &&
    sinks.every(({ table, input }) => !table.primaryKey || isUniqueBy(input, new Set(table.primaryKey)))
  );
}

function callsOf(node: PlanNode): readonly AggregateExpr[] {
  return 'calls' in node ? (node.calls ?? []) : [];
}

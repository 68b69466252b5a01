// Where a query has several right answers, the order in which rows arrived picks one.
import { type AggregateExpr, findVolatile } from './expr.ts';
import { isUniqueBy } from './optimize/keys.ts';
import { expressionsOf, nodesOf, type PlanNode, type SinkPlan } from './plan.ts';

export function dependsOnArrival(node: PlanNode): boolean {
  if (node.kind === 'over' && node.ties !== 'by-content') return true;
  return callsOf(node).some(({ definition, orderBy }) => definition.orderMatters && orderBy.length === 0);
}

/** Says whether two loads, at different times, must give a node the very same rows. A user's aggregate makes no such promise. */
export function hasOneOutput(node: PlanNode): boolean {
  return (
    node.kind !== 'lookup' &&
    !findVolatile(expressionsOf(node)) &&
    !dependsOnArrival(node) &&
    callsOf(node).every(({ callee, definition }) => callee.digest === undefined && !definition.orderMatters)
  );
}

/** Says the same of a sink. */
export function hasOneAnswer({ table, input }: Pick<SinkPlan, 'table' | 'input'>): boolean {
  const isTimed = (node: PlanNode): boolean =>
    node.kind === 'scan' && node.table.columns.some(({ metadata }) => metadata === 'op_ts');
  return (
    nodesOf([input]).every((node) => hasOneOutput(node) && !isTimed(node)) &&
    (!table.primaryKey || isUniqueBy(input, new Set(table.primaryKey)))
  );
}

function callsOf(node: PlanNode): readonly AggregateExpr[] {
  return 'calls' in node ? (node.calls ?? []) : [];
}

// Under NO_ZERO_IN_DATE, a date such as 2024-02-00 becomes 0000-00-00 when the server puts it into a temporary table.
// Every plan does that for a set operation, a window, and a derived table that cannot be merged.
import { familyOf } from '../../../functions/mysql/types.ts';
import { forbiddenZerosOf } from '../../../functions/mysql/zero-dates.ts';
import { BOOLEAN } from '../../../types/sql-type.ts';
import type { Expr } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import { allOf } from '../expressions/calls.ts';
import { calc, columnsOf } from '../queries/nodes.ts';
import type { Lowering } from './lowering.ts';

export function asTemporaryDate(expr: Expr, to: Lowering): Expr {
  return mayChange(expr, to) ? to.call('temporary_date', [expr], expr.type) : expr;
}

/** The change could make two keys equal. So a key is left as it is, and a row whose key would change is listed. */
export function withTemporaryDates(node: PlanNode, to: Lowering): PlanNode {
  const columns = columnsOf(node);
  const isKey = (index: number): boolean => node.uniqueKey?.includes(index) === true || isPartitionKey(node, index);
  const checks = columns
    .filter(({ expr }, index) => isKey(index) && mayChange(expr, to))
    .map(({ expr }) => to.call('has_no_zero_part', [expr], BOOLEAN));
  return calc(
    node,
    columns.map(({ name, expr }, index) => ({ name, expr: isKey(index) ? expr : asTemporaryDate(expr, to) })),
    allOf(checks, to.planning, to.at),
  );
}

function mayChange({ type }: Expr, { session }: Lowering): boolean {
  const isDate = ['date', 'datetime'].includes(familyOf(type)) && type.kind !== 'TIMESTAMP_LTZ';
  return isDate && forbiddenZerosOf(session).zeroParts;
}

/** Such a column becomes a key once a condition on the rank makes the window a Top-N. */
function isPartitionKey(node: PlanNode, index: number): boolean {
  if (node.kind === 'over') return node.partitionBy.some((key) => key.kind === 'column' && key.index === index);
  const source = node.kind === 'calc' ? node.projections[0]?.[index] : undefined;
  return node.kind === 'calc' && source?.kind === 'column' && isPartitionKey(node.input, source.index);
}

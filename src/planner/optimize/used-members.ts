// Which members of a table's ROW columns the job reads. A source need not make values of the others.
import { type Expr, operandsOf } from '../expr.ts';
import { expressionsOf, inputsOf, nodesOf, type PlanNode, type Table } from '../plan.ts';

/** By column, for those of which the job only ever takes single members. */
export function usedMembersOf(table: Table, roots: readonly PlanNode[]): Map<number, Set<number>> {
  const givesRows = (node: PlanNode): boolean =>
    node.kind === 'watermark' ? givesRows(node.input) : node.kind === 'scan' && node.table === table;
  const readers = nodesOf(roots).filter((node) => inputsOf(node).some(givesRows));
  const members = new Map<number, Set<number>>();
  // Any other step may keep a row or hand it on whole.
  if (roots.some(givesRows) || readers.some(({ kind }) => kind !== 'calc' && kind !== 'watermark')) return members;

  const whole = new Set<number>();
  const visit = (expr: Expr): void => {
    const [owner] = operandsOf(expr);
    if (expr.kind === 'column') whole.add(expr.index);
    else if (expr.kind === 'call' && expr.callee.kind === 'field' && owner?.kind === 'column')
      members.set(owner.index, (members.get(owner.index) ?? new Set<number>()).add(expr.callee.index));
    else operandsOf(expr).forEach(visit);
  };
  for (const expr of readers.flatMap(expressionsOf)) if (expr) visit(expr);
  for (const column of whole) members.delete(column);
  return members;
}

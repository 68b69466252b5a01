// What the job asks of a table's rows before it does anything with them. A load need not fetch the others.
import { type Expr, findVolatile } from '../expr.ts';
import { expressionsOf, inputsOf, nodesOf, type PlanNode, type Table } from '../plan.ts';
import { canFail } from '../traits.ts';

/** One for each step that reads the table. Undefined where one of them looks at all rows. */
export function conditionsOn(table: Table, roots: readonly PlanNode[]): Expr[] | undefined {
  const isScan = (node: PlanNode): boolean => node.kind === 'scan' && node.table === table;
  const readers = nodesOf(roots).filter((node) => inputsOf(node).some(isScan));
  const conditions = readers.flatMap((node) =>
    node.kind === 'calc' && node.condition && !canFail(node.condition) && !findVolatile(expressionsOf(node))
      ? node.condition
      : [],
  );
  return conditions.length === readers.length && !roots.some(isScan) ? conditions : undefined;
}

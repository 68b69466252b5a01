// What Flink would answer differently, and cannot be rewritten to agree.
import { type Expr, findVolatile } from '../planner/expr.ts';
import { expressionsOf, nodesOf, type PlanNode } from '../planner/plan.ts';
import { JobError } from '../support/errors.ts';
import { describeShape } from '../types/sql-type.ts';

export function refuseDifferences(node: PlanNode, isInputAppendOnly: boolean): void {
  const volatile = findVolatile(expressionsOf(node));
  if (volatile && !isInputAppendOnly) {
    throw new JobError(
      `Flink would call ${volatile.name} again to take a row back, get another value, and leave the old row in the sink. Store that value in the source.`,
      volatile.at,
    );
  }
  if (node.kind === 'normalize' && !node.isUpsert) {
    throw new JobError(
      'On Flink a retraction has other metadata than the row that it takes back, which would stay in the sink. Store that value in the source.',
      nodesOf([node]).find((below) => below.kind === 'scan')?.table.name.at,
    );
  }
  const closes =
    (node.kind === 'aggregate' && node.closingKey !== undefined) || (node.kind === 'session' && node.clock);
  const stream = nodesOf([node]).find((below) => below.kind === 'scan' && below.isStream);
  if (closes && stream?.kind === 'scan') {
    throw new JobError(
      "Flink's watermarks would leave out other rows of this stream as late. To have every row counted on both, group by FLOOR(time TO MINUTE) or the like.",
      stream.table.name.at,
    );
  }
  const map = keysOf(node).find(({ type }) => /\b(MAP|MULTISET)</.test(describeShape(type)));
  if (map)
    throw new JobError(
      'Flink tells equal maps apart by the order of their entries. Use another key.',
      'at' in map ? map.at : undefined,
    );
}

function keysOf(node: PlanNode): readonly Expr[] {
  if (node.kind === 'join') return node.keys.map(({ left }) => left);
  if (node.kind === 'over') return node.partitionBy;
  return 'keys' in node ? node.keys : [];
}

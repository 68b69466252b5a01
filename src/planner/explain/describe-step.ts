import { abbreviate, plural } from '../../support/names.ts';
import { describeShape, type Field } from '../../types/sql-type.ts';
import { type AggregateExpr, type Expr, findVolatile } from '../expr.ts';
import { expressionsOf, type JobPlan, type JoinNode, type PlanNode, type SinkPlan } from '../plan.ts';
import { findLender, findThresholdLender } from '../store/lender.ts';
import { describeExpr, describeOrder, list } from './describe-expr.ts';

// What each step does, and what it keeps.

export function describeSink(sink: SinkPlan): string[] {
  const { name, columns, primaryKey } = sink.table;
  const key = primaryKey?.map((index) => columns[index]?.name).join(', ');
  return [
    `Sink ${name.text} (${columns.map((column) => `${column.name} ${describeShape(column.type)}`).join(', ')})`,
    sink.appends
      ? 'state: rows until they are written'
      : key === undefined
        ? 'state: each distinct row, with its count'
        : findLender(sink)
          ? `state: none, since the groups below have the row for each (${key})`
          : `state: the current row for each (${key})`,
  ];
}

/** A step's title, and then its notes. */
export function describeNode(node: PlanNode, plan: JobPlan): string[] {
  switch (node.kind) {
    case 'scan': {
      const used = plan.sources.find(({ table }) => table === node.table)?.usedColumns;
      const names = node.table.columns.filter((_, i) => used?.has(i)).map(({ name }) => name);
      return [
        `Source ${node.table.name.text} (${names.join(', ')})`,
        node.insertOnly ? 'inserts only' : 'inserts, updates and deletes',
      ];
    }
    case 'normalize':
      return node.isUpsert
        ? [`Keep one row for each (${list(node.keys)})`, 'state: the current row of each key']
        : ['Match each retraction with its row', 'state: every row, with its metadata'];
    case 'values':
      return [`Values: ${plural(node.rows.length, 'row')}`];
    case 'union':
      return ['Union all'];
    case 'calc': {
      const remembers = !node.insertOnly && findVolatile(expressionsOf(node));
      const select = node.projections.map(
        (exprs) => `Select ${exprs.map((expr, i) => aliased(expr, node.fields[i])).join(', ') || 'no columns'}`,
      );
      const where = node.condition ? [`where ${describeExpr(node.condition)}`] : [];
      return [...select, ...where, remembers ? 'state: what each row gave, to take it back' : 'state: none'];
    }
    case 'lateral':
      return [`${node.keepsLeft ? 'Left join' : 'Join'} ${describeExpr(node.rows)}`, 'state: none'];
    case 'aggregate':
      return [
        node.keys.length > 0 ? `Group by ${list(node.keys)}` : 'Aggregate all rows',
        node.closingKey === undefined
          ? "state: each group's row count and last result"
          : 'state: each group, until its window closes',
        ...describeCalls(node.calls, node.input.insertOnly, node.fields),
      ];
    case 'watermark':
      return [`Watermark ${describeExpr(node.watermark)}`, 'state: the latest of each partition'];
    case 'join': {
      const keys = node.keys.map(({ left, right }) => `${describeExpr(left)} = ${describeExpr(right)}`).join(' AND ');
      const title =
        node.join === 'mark' ? 'Look for a match' : `${node.join.charAt(0).toUpperCase()}${node.join.slice(1)} join`;
      const state = describeJoinState(node);
      return [
        keys ? `${title} on ${keys}` : title,
        ...(node.condition ? [`where ${describeExpr(node.condition)}`] : []),
        state,
        ...(node.timeBounds ?? []).flatMap((bound, side) =>
          bound
            ? `drops ${side === 0 ? 'left' : 'right'} rows once the watermark has passed all that they could match`
            : [],
        ),
      ];
    }
    case 'horizon':
      return [
        'Leave out the rows that were too old already at the load',
        `by ${describeExpr(node.value)}`,
        'state: the time that counts as too old; a clock that is set back to it causes a rebuild',
      ];
    case 'lookup':
      return [
        `Look up ${node.lookup.table.name.text} by ${list(node.keys)}`,
        node.insertOnly ? 'state: none' : 'state: what each row found, to take it back',
      ];
    case 'over': {
      const { shape, partitionBy, orderBy, calls } = node;
      const what =
        shape.kind === 'top'
          ? `Top ${shape.limit} by ${shape.rank}`
          : shape.kind === 'limit'
            ? `Rows ${shape.offset + 1} to ${shape.limit}`
            : `${node.fields
                .slice(node.input.fields.length)
                .map(({ name }) => name)
                .join(', ')} over`;
      const window = [
        partitionBy.length > 0 ? `PARTITION BY ${list(partitionBy)}` : '',
        orderBy.length > 0 ? `ORDER BY ${describeOrder(orderBy)}` : '',
      ];
      const state = 'limit' in shape && node.input.insertOnly ? 'state: the top rows' : 'state: every row, in order';
      return [`${what} (${window.join(' ').trim()})`, state, ...describeCalls(calls, false, node.fields)];
    }
    case 'session':
      return [
        `Sessions of ${describeExpr(node.time)}, ${node.gap} ms apart${node.keys.length > 0 ? `, by ${list(node.keys)}` : ''}`,
        node.clock ? 'state: the rows of each session, until it closes' : 'state: every row, by time',
        ...describeCalls(node.calls ?? [], node.input.insertOnly, node.fields),
      ];
  }
}

function describeJoinState(node: JoinNode): string {
  const { keys, ranges = [undefined, undefined], threshold } = node;
  const orders = ranges.flatMap((range, side) => (range && side !== threshold ? describeExpr(range.order) : []));
  const order = [...(keys.length > 0 ? ['key'] : []), ...(orders.length > 0 ? [orders.join(' or ')] : [])].join(
    ' and then by ',
  );
  if (threshold === undefined) return `state: the rows of both sides${order && `, by ${order}`}`;
  const rows = findThresholdLender(node)
    ? `none, since the groups below are in order of ${order}`
    : `the rows by ${order}`;
  return `state: ${rows}; a threshold that moves meets only those that it passes`;
}

/** Their results are the last of `fields`. */
function describeCalls(calls: readonly AggregateExpr[], insertOnly: boolean, fields: readonly Field[]): string[] {
  return calls.map(
    (call, i) => `${aliased(call, fields.at(i - calls.length))} keeps ${describeState(call, insertOnly)}`,
  );
}

function aliased(expr: Expr, field: Field | undefined): string {
  const text = describeExpr(expr);
  return !field || field.name === abbreviate(text) || field.name === text ? text : `${text} AS ${field.name}`;
}

function describeState({ definition, distinct, orderBy }: AggregateExpr, insertOnly: boolean): string {
  const values = distinct ? ', and each distinct value' : '';
  if (orderBy.length > 0) return `every input in order${values}`;
  if (insertOnly || 'retract' in definition) return `one accumulator a group${values}`;
  return `every input${values}, because it has no retract`;
}

import { abbreviate, plural } from '../support/names.ts';
import { encodeValue } from '../types/key.ts';
import { describeShape } from '../types/sql-type.ts';
import { type AggregateExpr, type Expr, findVolatile, type SortExpr } from './expr.ts';
import { expressionsOf, inputsOf, type JobPlan, type PlanNode, type SinkPlan } from './plan.ts';

const INFIX = /^([-+*/%<>=|]+|AND|OR|LIKE|SIMILAR TO|IS DISTINCT FROM|OVERLAPS)$/;

export const ON_EARLIER_PLAN =
  'The state was filled by an earlier plan, and the job stays on that plan while its text is unchanged. ' +
  "Run it once with --rebuild to move to today's, which `binfold explain` prints.";

/** The plan as a tree from each sink down to its sources, with the state that each step keeps. */
export function explain(plan: JobPlan): string {
  return plan.sinks.map((sink) => tree(describeSink(sink), [sink.input], plan).join('\n')).join('\n\n');
}

function tree([title, ...notes]: readonly string[], inputs: readonly PlanNode[], plan: JobPlan): string[] {
  const below = inputs.flatMap((input, i) => {
    const isLast = i === inputs.length - 1;
    const lines = tree(describeNode(input, plan), inputsOf(input), plan);
    return lines.map((line, n) => (n === 0 ? (isLast ? '└─ ' : '├─ ') : isLast ? '   ' : '│  ') + line);
  });
  return [title ?? '', ...notes.map((note) => `${inputs.length > 0 ? '│' : ' '}  ${note}`), ...below];
}

function describeSink({ appends, table: { name, columns, primaryKey } }: SinkPlan): string[] {
  const key = primaryKey?.map((index) => columns[index]?.name).join(', ');
  return [
    `Sink ${name.text} (${columns.map((column) => `${column.name} ${describeShape(column.type)}`).join(', ')})`,
    appends
      ? 'state: rows until they are written'
      : key === undefined
        ? 'state: each distinct row, with its count'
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
      const select = node.projections.map((exprs) => `Select ${list(exprs)}`);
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
        ...describeCalls(node.calls, node.input.insertOnly),
      ];
    case 'watermark':
      return [`Watermark ${describeExpr(node.watermark)}`, 'state: the latest of each partition'];
    case 'join': {
      const keys = node.keys.map(({ left, right }) => `${describeExpr(left)} = ${describeExpr(right)}`).join(' AND ');
      const title =
        node.join === 'mark' ? 'Look for a match' : `${node.join.charAt(0).toUpperCase()}${node.join.slice(1)} join`;
      const state = keys
        ? 'state: the rows of both sides, by key'
        : 'state: the rows of both sides; with no equality, a change meets every row of the other';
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
      return [`${what} (${window.join(' ').trim()})`, state, ...describeCalls(calls, false)];
    }
    case 'session':
      return [
        `Sessions of ${describeExpr(node.time)}, ${node.gap} ms apart${node.keys.length > 0 ? `, by ${list(node.keys)}` : ''}`,
        node.clock ? 'state: the rows of each session, until it closes' : 'state: every row, by time',
        ...describeCalls(node.calls ?? [], node.input.insertOnly),
      ];
  }
}

function describeCalls(calls: readonly AggregateExpr[], insertOnly: boolean): string[] {
  return calls.map((call) => `${describeExpr(call)} keeps ${describeState(call, insertOnly)}`);
}

function describeOrder(keys: readonly SortExpr[]): string {
  return keys.map(({ key, descending }) => describeExpr(key) + (descending ? ' DESC' : '')).join(', ');
}

function describeState({ definition, distinct, orderBy }: AggregateExpr, insertOnly: boolean): string {
  const values = distinct ? ', and each distinct value' : '';
  if (orderBy.length > 0) return `every input in order${values}; a change folds its group again`;
  if (insertOnly || 'retract' in definition) return `one accumulator a group${values}`;
  return `every input${values}, because it has no retract; a change costs a recomputation of its whole group`;
}

function list(exprs: readonly Expr[]): string {
  return exprs.map(describeExpr).join(', ');
}

export function describeExpr(expr: Expr): string {
  switch (expr.kind) {
    case 'column':
    case 'outer':
      return expr.name;
    case 'subquery':
      return 'subquery';
    case 'constant':
      return abbreviate(
        typeof expr.value === 'string' ? `'${encodeValue(expr.value).slice(1, -1)}'` : encodeValue(expr.value),
      );
    case 'over':
      return `${expr.name} OVER`;
    case 'grouping':
      return `GROUPING(${list(expr.args)})`;
    case 'aggregate': {
      const order = describeOrder(expr.orderBy);
      const inside = `${expr.distinct ? 'DISTINCT ' : ''}${list(expr.args) || '*'}${order && ` ORDER BY ${order}`}`;
      return `${expr.name}(${inside})${expr.filter ? ` FILTER (WHERE ${describeExpr(expr.filter)})` : ''}`;
    }
    case 'call':
      if (expr.name.endsWith('CAST')) return `${expr.name}(${list(expr.args)} AS ${describeShape(expr.type)})`;
      if (expr.name.startsWith('.')) return list(expr.args) + expr.name;
      if (INFIX.test(expr.name) && expr.args.length > 1)
        return `(${expr.args.map(describeExpr).join(` ${expr.name} `)})`;
      return `${expr.name}(${list(expr.args)})`;
  }
}

// About how much a step keeps, and where one change costs more than its size.
import { present } from '../../support/errors.ts';
import type { SqlType } from '../../types/sql-type.ts';
import type { AggregateExpr } from '../expr.ts';
import { bytesOf, countValues, type Estimates } from '../optimize/estimates.ts';
import { inputsOf, type JoinNode, nodesOf, type OverNode, type PlanNode } from '../plan.ts';
import { findThresholdLender } from '../store/lender.ts';
import { describeExpr } from './describe-expr.ts';

export interface Kept {
  readonly rows: number;
  readonly bytes: number;
}

const BYTES_PER_ROW = 12;
/** An operator's table holds a row's key, the row and an accumulator, where a join's index holds the row alone. */
const COPIES_IN_TABLE = 3;
const MOST_MATCHES_UNSAID = 1000;
/** They keep a few numbers, whatever the group's size. */
const OF_FIXED_SIZE = /^(COUNT|SUM|AVG|VAR|STDDEV)/;
/** A running one of these changes only up to the next value that beats it. */
const CHOOSING = /^(MIN|MAX|FIRST_VALUE|LAST_VALUE)$/;

export function keptBy(node: PlanNode, estimates: Estimates): Kept | undefined {
  switch (node.kind) {
    case 'join':
      return node.timeBounds || findThresholdLender(node)
        ? undefined
        : sum(node.inputs.map((input) => keptRowsOf(input, estimates, 1)));
    case 'aggregate': {
      const rows = estimates.rows(node.input);
      const values = node.calls.filter(
        ({ distinct, callee }) => distinct || (callee.digest === undefined && !OF_FIXED_SIZE.test(callee.name)),
      );
      const bags = values.map(({ args }) => ({ rows: 0, bytes: rows * rowBytesOf(args) }));
      return node.closingKey === undefined ? sum([keptRowsOf(node, estimates), ...bags]) : undefined;
    }
    case 'normalize':
    case 'over':
    case 'session':
      return keptRowsOf(node.input, estimates);
    default:
      return undefined;
  }
}

export function keptRowsOf(node: PlanNode, estimates: Estimates, copies = COPIES_IN_TABLE): Kept {
  const rows = estimates.rows(node);
  return { rows, bytes: rows * copies * rowBytesOf(node.fields) };
}

/** `estimates` is given where the tables' sizes are known. */
export function costWarningsOf(node: PlanNode, estimates: Estimates | undefined): string[] {
  if (node.kind === 'join')
    return [...new Set(([0, 1] as const).flatMap((side) => joinWarning(node, side, estimates) ?? []))];
  const refolded =
    'calls' in node ? (node.calls ?? []).filter((call) => refolds(call, present(inputsOf(node)[0]))) : [];
  return [
    ...refolded.map((call) => `a change folds its whole group again for ${describeExpr(call)}`),
    ...(node.kind === 'over' ? overWarnings(node) : []),
  ];
}

export function formatRows(rows: number): string {
  const rounded = Math.round(Number(rows.toPrecision(2)));
  return `${rounded.toLocaleString('en-US')} ${rounded === 1 ? 'row' : 'rows'}`;
}

/** For a change on `side`. */
function joinWarning(node: JoinNode, side: 0 | 1, estimates: Estimates | undefined): string | undefined {
  const [own, other] = [node.inputs[side], node.inputs[side === 0 ? 1 : 0]];
  const tables = [...new Set(nodesOf([own]).flatMap((below) => (below.kind === 'scan' ? below.table.name.text : [])))];
  if (tables.length === 0 || node.threshold !== undefined || other.uniqueKey?.length === 0) return undefined;
  const change = `a change from ${tables.join(' or ')}`;
  if (node.keys.length === 0)
    return `${change} meets every row of the other side${node.ranges?.[1 - side] ? ' within its bounds' : ''}, since no equality joins them`;
  if (!estimates) return undefined;
  const values = node.keys.map(({ left, right }) =>
    countValues([estimates.origin(node.inputs[0], left), estimates.origin(node.inputs[1], right)]),
  );
  const matches = values.reduce((rows, count) => rows / count, estimates.rows(other));
  return matches > MOST_MATCHES_UNSAID ? `${change} meets about ${formatRows(matches)} of the other side` : undefined;
}

function refolds({ definition, orderBy, callee }: AggregateExpr, input: PlanNode): boolean {
  return orderBy.length > 0 ? !CHOOSING.test(callee.name) : !input.insertOnly && !('retract' in definition);
}

function overWarnings({ shape, calls }: OverNode): string[] {
  if (shape.kind === 'whole') return ["a change of the partition's result changes all of its rows"];
  const isUnbounded = shape.kind === 'sliding' && !(shape.frame.start && shape.frame.end) && !shape.shift;
  const changesLaterRows =
    shape.kind === 'running' && (shape.ranks.length > 0 || calls.some(({ callee }) => !CHOOSING.test(callee.name)));
  return isUnbounded || changesLaterRows ? ['a change can reach every row on one side of it in its partition'] : [];
}

function rowBytesOf(values: readonly { readonly type: SqlType }[]): number {
  return BYTES_PER_ROW + bytesOf(values);
}

function sum(parts: readonly Kept[]): Kept {
  return parts.reduce((a, b) => ({ rows: a.rows + b.rows, bytes: a.bytes + b.bytes }));
}

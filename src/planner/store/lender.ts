// Finds the GROUP BY that holds the rows of a sink or of a threshold's join already, so that these need not store them
// again. Whether a plan has one decides what is in its state, so what this finds is part of the state format.
import { DAY_TIME } from '../../functions/common/day-mark.ts';
import { present } from '../../support/errors.ts';
import { datumScaleOf } from '../../types/datum.ts';
import { isApproximate, isInteger, isText } from '../../types/sql-type.ts';
import { ANY_VALUE } from '../../udafs/single-value.ts';
import { type CallExpr, column, type Expr, inlined, partsOf, rewritten, shift } from '../expr.ts';
import {
  type AggregateNode,
  type CalcNode,
  expressionsOf,
  type JoinNode,
  type PlanNode,
  type SinkPlan,
} from '../plan.ts';

export interface Lender {
  readonly aggregate: AggregateNode;
  /** These lead from a group's row to the borrower's, in their order. */
  readonly calcs: readonly CalcNode[];
}

export interface SinkLender extends Lender {
  /** These give a group's key from the key of the sink's row. */
  readonly groupKey: readonly Expr[];
}

export interface ThresholdLender extends Lender {
  /** The first key is not the value that meets the threshold, but its `day_number`. */
  readonly isByDayNumber: boolean;
}

export function findLender({ table, input, appends }: SinkPlan): SinkLender | undefined {
  const lender = groupsBelow(input);
  if (appends || !table.primaryKey || !lender) return undefined;
  const { aggregate, calcs } = lender;
  const known = table.primaryKey.flatMap((index) => {
    const own = column(index, present(table.columns[index]));
    const source = calcs.reduceRight<number | undefined>(
      (at, { projections }) => sourceOf(projections[0]?.[at ?? -1]),
      index,
    );
    return source === undefined ? [] : [{ source, own }];
  });
  const groupKey = aggregate.keys.flatMap((key, i) => {
    const direct = known.find(({ source }) => source === i)?.own;
    return direct ?? fromSpelling(key, known, aggregate) ?? [];
  });
  return groupKey.length === aggregate.keys.length ? { aggregate, calcs, groupKey } : undefined;
}

/** The groups have to be stored in the order in which the threshold passes them, which is that of their first key. */
export function findThresholdLender({ inputs, keys, ranges, threshold }: JoinNode): ThresholdLender | undefined {
  if (threshold === undefined || keys.length > 0) return undefined;
  const { order } = present(ranges?.[1 - threshold]);
  const lender = groupsBelow(present(inputs[1 - threshold]));
  // A key tells -0 from 0, and a comparison does not.
  if (!lender || lender.aggregate.keys.length === 0 || isApproximate(order.type)) return undefined;
  const ordered = lender.calcs.reduceRight((expr, { projections }) => inlined(expr, present(projections[0])), order);
  const isByDayNumber = ordered.kind === 'call' && ordered.callee.kind === 'builtin' && ordered.name === DAY_TIME;
  const key = isByDayNumber ? ordered.args[0] : ordered;
  return key?.kind === 'column' && key.index === 0 ? { ...lender, isByDayNumber } : undefined;
}

function groupsBelow(node: PlanNode): Lender | undefined {
  const calcs: CalcNode[] = [];
  let below = node;
  for (; below.kind === 'calc' && isRepeatable(below); below = below.input) calcs.unshift(below);
  return below.kind === 'aggregate' && below.closingKey === undefined ? { aggregate: below, calcs } : undefined;
}

/** A user's function must not be called for rows of an earlier state, and may not give the same again. */
function isRepeatable(node: PlanNode & { kind: 'calc' }): boolean {
  const isPure = (part: Expr): boolean =>
    part.kind !== 'call' || !(part.volatile === true || part.callee.kind === 'defined');
  return node.projections.length === 1 && partsOf(expressionsOf(node)).every(isPure);
}

/** Gives the column whose datum an expression has. */
function sourceOf(expr: Expr | undefined): number | undefined {
  if (expr?.kind === 'column') return expr.index;
  if (expr?.kind !== 'call' || expr.callee.kind !== 'cast' || !expr.callee.isImplicit) return undefined;
  const { from, to } = expr.callee;
  const keepsDatum =
    [from, to].every(isInteger) ||
    [from, to].every(isText) ||
    (from.kind === 'DECIMAL' && to.kind === 'DECIMAL' && datumScaleOf(from) === datumScaleOf(to));
  return keepsDatum && !expr.callee.nullOnError ? sourceOf(expr.args[0]) : undefined;
}

/** A text is grouped by its weights and shown by one of its spellings, which has those weights. */
function fromSpelling(
  key: Expr,
  known: readonly { source: number; own: Expr }[],
  node: AggregateNode,
): Expr | undefined {
  for (const { source, own } of known) {
    const call = source >= node.keys.length ? node.calls[source - node.keys.length] : undefined;
    const text = call?.name === ANY_VALUE.name && !call.filter ? call.args[0] : undefined;
    const weight = text && weighing(node.input, key, text);
    if (weight) return rewritten(weight, (part) => (part === weight.args[0] ? own : undefined));
  }
  return undefined;
}

/** Gives the call by which `key` has the weights of `text`, which a step further down may have computed. */
function weighing(node: PlanNode, key: Expr, text: Expr): CallExpr | undefined {
  if (key.kind === 'call')
    return key.name === 'weight' && key.callee.kind === 'dialect' && key.args[0]?.id === text.id ? key : undefined;
  if (key.kind !== 'column' || text.kind !== 'column') return undefined;
  if (node.kind === 'calc') {
    const [exprs = [], second] = node.projections;
    return second ? undefined : weighing(node.input, present(exprs[key.index]), present(exprs[text.index]));
  }
  if (node.kind === 'horizon') return weighing(node.inputs[0], key, text);
  if (node.kind !== 'join') return undefined;
  // A padded row has NULL for both, and that is the weight of NULL.
  const [left, right] = node.inputs;
  const { length } = left.fields;
  if (Math.max(key.index, text.index) < length) return weighing(left, key, text);
  const isRight = node.join !== 'mark' && Math.min(key.index, text.index) >= length;
  return isRight ? weighing(right, shift(key, -length), shift(text, -length)) : undefined;
}

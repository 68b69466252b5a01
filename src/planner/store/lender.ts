// Finds the GROUP BY that holds a sink's rows already, so that the sink's result need not store them again. Whether a
// plan has one decides what is in its state, so what this finds is part of the state format.
import { present } from '../../support/errors.ts';
import { datumScaleOf } from '../../types/datum.ts';
import { isInteger, isText } from '../../types/sql-type.ts';
import { ANY_VALUE } from '../../udafs/single-value.ts';
import { column, type Expr, partsOf, rewritten } from '../expr.ts';
import { type AggregateNode, type CalcNode, expressionsOf, type PlanNode, type SinkPlan } from '../plan.ts';

export interface Lender {
  readonly aggregate: AggregateNode;
  /** These lead from a group's row to the sink's, in their order. */
  readonly calcs: readonly CalcNode[];
  /** These give a group's key from the key of the sink's row. */
  readonly groupKey: readonly Expr[];
}

export function findLender({ table, input, appends }: SinkPlan): Lender | undefined {
  const calcs: CalcNode[] = [];
  let below = input;
  for (; below.kind === 'calc' && isRepeatable(below); below = below.input) calcs.unshift(below);
  if (appends || !table.primaryKey || below.kind !== 'aggregate' || below.closingKey !== undefined) return undefined;
  const aggregate = below;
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
  const [text] = key.kind === 'call' && key.name === 'weight' && key.callee.kind === 'dialect' ? key.args : [];
  const spelling = known.find(({ source }) => {
    const call = source >= node.keys.length ? node.calls[source - node.keys.length] : undefined;
    return call?.name === ANY_VALUE.name && !call.filter && call.args[0]?.id === text?.id;
  });
  return text && spelling && rewritten(key, (part) => (part === text ? spelling.own : undefined));
}

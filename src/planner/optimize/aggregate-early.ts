// Aggregates below a join, where that leaves the join far fewer rows to keep.
//
//   COUNT(*) BY region (orders JOIN countries)   →   SUM(n) BY region ((COUNT(*) n BY country (orders)) JOIN countries)
import { present } from '../../support/errors.ts';
import { BIGINT, decimal, isInteger, MAX_DECIMAL_PRECISION, notNull } from '../../types/sql-type.ts';
import { builtinAggregate, callBuiltin, coerce } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { aggregate, named } from '../bind/queries/nodes.ts';
import { type AggregateExpr, columnsIn, constant, type Expr, partsOf, shift } from '../expr.ts';
import { type AggregateNode, type CalcNode, type JoinNode, type PlanNode, transformed } from '../plan.ts';
import { canFail } from './can-fail.ts';
import { Estimates } from './estimates.ts';
import {
  columnAt,
  inlined,
  isPlainCalc,
  type PassContext,
  project,
  projectColumns,
  projectionOf,
  rejoined,
  sharedNodes,
} from './pass.ts';
import { neededOf } from './prune.ts';

/** A group costs about as much as this many rows of a join. */
const LEAST_ROWS_PER_GROUP = 3;
const MOST_PARTS_IN_CALLS = 200;

/** A call as calls over parts of its group, and how to finish from their totals. */
interface Decomposed {
  readonly partials: readonly AggregateExpr[];
  readonly finish: (totals: readonly Expr[]) => Expr;
}

/** What is asked of a step. */
interface Request {
  readonly partials: readonly AggregateExpr[];
  /** The columns that steps above read. */
  readonly needed: ReadonlySet<number>;
  readonly isBelowJoin: boolean;
}

export function aggregateEarly(roots: readonly PlanNode[], { planning, tableSizes }: PassContext): PlanNode[] {
  const [before, shared] = [sharedNodes(roots), new Set<PlanNode>()];
  const early = new EarlyAggregation(shared, new Estimates(tableSizes, roots), planning);
  return transformed(roots, (node, original) => {
    const result = (node.kind === 'aggregate' ? early.of(node) : undefined) ?? node;
    if (before.has(original)) shared.add(result);
    return result;
  });
}

class EarlyAggregation {
  constructor(
    private readonly shared: ReadonlySet<PlanNode>,
    private readonly estimates: Estimates,
    private readonly planning: Planning,
  ) {}

  of(node: AggregateNode): PlanNode | undefined {
    const { planning } = this;
    const calls = node.calls.flatMap((call) => decomposed(call, planning) ?? []);
    // Partial results are retracted, which the steps above a stream do not expect.
    if (calls.length < node.calls.length || node.input.insertOnly) return undefined;
    const partials = calls.flatMap((call) => call.partials);
    const input = this.#below(node.input, { partials, needed: new Set(columnsIn(node.keys)), isBelowJoin: false });
    if (!input) return undefined;
    const totals = partials.map(({ callee }, i) =>
      builtinAggregate(
        callee.name === 'COUNT' ? 'SUM' : callee.name,
        [columnAt(input, node.input.fields.length + i)],
        planning,
      ),
    );
    const total = aggregate(input, named(node.keys), named(totals), node.keysWithoutInput);
    const columns = total.fields.map((_, index) => columnAt(total, index));
    const keys = columns.splice(0, node.keys.length);
    const results = calls.map((call) => call.finish(columns.splice(0, call.partials.length)));
    return project(total, [...keys, ...results], node.fields);
  }

  /** Rows that each stand for several of the node's: its needed columns in their places, and then the partial results. */
  #below(node: PlanNode, request: Request): PlanNode | undefined {
    const deeper = this.shared.has(node)
      ? undefined
      : node.kind === 'join'
        ? this.#belowJoin(node, request)
        : isPlainCalc(node)
          ? this.#belowCalc(node, request)
          : undefined;
    return deeper ?? (request.isBelowJoin ? this.#grouped(node, request) : undefined);
  }

  #belowCalc(node: CalcNode, request: Request): PlanNode | undefined {
    const exprs = projectionOf(node);
    const partials = request.partials.map((call) => inlined(call, exprs));
    if (partials.some(canFail) || partsOf(partials).length > MOST_PARTS_IN_CALLS) return undefined;
    const needed = new Set(columnsIn([node.condition, ...exprs.filter((_, i) => request.needed.has(i))]));
    const input = this.#below(node.input, { ...request, partials, needed });
    if (!input) return undefined;
    const width = node.input.fields.length;
    const kept = exprs.map((expr, i) => (request.needed.has(i) ? expr : constant(null, expr.type)));
    const results = partials.map((_, i) => columnAt(input, width + i));
    return project(input, [...kept, ...results], [...node.fields, ...input.fields.slice(width)], node.condition);
  }

  #belowJoin(node: JoinNode, request: Request): PlanNode | undefined {
    const { estimates } = this;
    const [left, right] = node.inputs;
    const width = left.fields.length;
    const read = columnsIn(request.partials);
    const side = (
      read.length > 0
        ? present(read[0]) >= width
        : node.join === 'inner' && estimates.rows(right) > estimates.rows(left)
    )
      ? 1
      : 0;
    const [own, offset] = side === 0 ? [left, 0] : [right, width];
    const isOwn = (index: number): boolean => index >= offset && index < offset + own.fields.length;
    if (!read.every(isOwn) || (node.join === 'mark' && side === 1)) return undefined;
    // A padded row has NULL for the partial results, which is right only for calls that pass it over.
    const isPadded = node.join === 'full' || node.join === (side === 0 ? 'right' : 'left');
    if (isPadded && !request.partials.every(({ args }) => args[0]?.kind === 'column')) return undefined;

    const needed = new Set(neededOf(node, [...request.needed], side));
    const partials = request.partials.map((call) => shift(call, -offset));
    const input = this.#below(own, { partials, needed, isBelowJoin: true });
    if (!input) return undefined;
    const placeOf = (index: number): number => (side === 0 && index >= width ? index + partials.length : index);
    const joined = { ...rejoined(node, side === 0 ? [input, right] : [left, input], placeOf), insertOnly: false };
    return projectColumns(joined, [
      ...node.fields.map((_, i) => placeOf(i)),
      ...partials.map((_, i) => offset + own.fields.length + i),
    ]);
  }

  #grouped(node: PlanNode, { partials, needed }: Request): PlanNode | undefined {
    const { estimates } = this;
    const keys = [...needed].sort((a, b) => a - b);
    const groups = keys.reduce(
      (product, index) => product * (estimates.origin(node, columnAt(node, index)).values ?? Infinity),
      1,
    );
    if (groups * LEAST_ROWS_PER_GROUP > estimates.rows(node)) return undefined;
    const grouped = aggregate(node, named(keys.map((index) => columnAt(node, index))), named(partials), []);
    const columns = node.fields.map(({ type }, i) =>
      needed.has(i) ? columnAt(grouped, keys.indexOf(i)) : constant(null, type),
    );
    const results = partials.map((_, i) => columnAt(grouped, keys.length + i));
    return project(grouped, [...columns, ...results], [...node.fields, ...grouped.fields.slice(keys.length)]);
  }
}

function decomposed(call: AggregateExpr, planning: Planning): Decomposed | undefined {
  const { callee, args, filter, type } = call;
  if (callee.digest !== undefined || call.distinct || call.orderBy.length > 0 || canFail(call)) return undefined;
  const partial = (name: string, own = args): AggregateExpr => builtinAggregate(name, own, planning, filter);
  const finishing = (name: string) => (totals: readonly Expr[]) =>
    coerce(callBuiltin(name, totals, planning, call.at), type, planning);
  const asItIs = ([total]: readonly Expr[]): Expr => coerce(present(total), type, planning);
  if (callee.name === 'MIN' || callee.name === 'MAX') return { partials: [partial(callee.name)], finish: asItIs };
  if (callee.name === 'COUNT')
    return {
      partials: [partial('COUNT')],
      finish: (totals) => finishing('COALESCE')([...totals, constant(0n, notNull(BIGINT))]),
    };
  const summand = args[0] && withRoomToSum(args[0], planning);
  if (summand && callee.name === 'SUM') return { partials: [partial('SUM', [summand])], finish: asItIs };
  // The mean of whole numbers is cut and not rounded.
  if (!summand || callee.name !== 'AVG' || summand.type.kind !== (isInteger(type) ? 'BIGINT' : 'DECIMAL'))
    return undefined;
  return { partials: [partial('SUM', [summand]), partial('COUNT')], finish: finishing('/') };
}

/** A part of a sum must not overflow where the whole does not. Rounded parts of a sum of doubles would not add up. */
function withRoomToSum(expr: Expr, planning: Planning): Expr | undefined {
  const { type } = expr;
  if (type.kind === 'DECIMAL') return type.precision < MAX_DECIMAL_PRECISION - 4 ? expr : undefined;
  return isInteger(type) ? coerce(expr, type.kind === 'BIGINT' ? decimal(19, 0) : BIGINT, planning) : undefined;
}

// Aggregates below a join, where that leaves the join far fewer rows to keep.
//
//   COUNT(*) BY region (orders JOIN countries)   →   SUM(n) BY region ((COUNT(*) n BY country (orders)) JOIN countries)
//
// Where the steps above need only the day of a timestamp, its rows are grouped by day. A condition on the clock is a
// join too, so `placed > CURDATE() - INTERVAL 1 YEAR` then keeps one row for each group and day, and not each order.
import { DAY_MARK, DAY_NUMBER, DAY_TIME } from '../../functions/common/day-mark.ts';
import { present } from '../../support/errors.ts';
import { INT, isDatetime, isTimestamp } from '../../types/sql-type.ts';
import { callBuiltin } from '../bind/expressions/calls.ts';
import { isClock } from '../bind/moving-time.ts';
import type { Planning } from '../bind/planning.ts';
import { aggregate, columnsOf, named, type Named } from '../bind/queries/nodes.ts';
import { type AggregateExpr, columnsIn, constant, type Expr, inlined, partsOf, shift } from '../expr.ts';
import { type AggregateNode, type CalcNode, type JoinNode, nodesOf, padsSide, type PlanNode } from '../plan.ts';
import { canFail } from '../traits.ts';
import { Estimates } from './estimates.ts';
import { type Decomposed, decomposed, hasRoomToSum, overParts } from './partial-calls.ts';
import {
  columnAt,
  extendedCalc,
  extendedJoin,
  isPlainCalc,
  type PassContext,
  project,
  projectionOf,
  transformedWithSharing,
} from './pass.ts';
import { neededOf } from './prune.ts';
import { timedColumnsIn } from './time-of-day.ts';

/** A group costs about as much as this many rows of a join. */
const LEAST_ROWS_PER_GROUP = 3;
const MOST_PARTS_IN_CALLS = 200;

/** A pass aggregates right below the joins with the clock, or below those with tables. */
type Target = 'clock' | 'tables';

/** What is asked of a step. */
interface Request {
  readonly partials: readonly AggregateExpr[];
  /** The columns that steps above read. */
  readonly needed: ReadonlySet<number>;
  /** Those of which they read the time of day. */
  readonly timed: ReadonlySet<number>;
  readonly isBelowTarget: boolean;
}

/** This comes before the joins are ordered, which would put the clock's join below the others. */
export function aggregateBeforeClock(roots: readonly PlanNode[], context: PassContext): PlanNode[] {
  return aggregateBelow('clock', roots, context);
}

export function aggregateEarly(roots: readonly PlanNode[], context: PassContext): PlanNode[] {
  return aggregateBelow('tables', roots, context);
}

function aggregateBelow(target: Target, roots: readonly PlanNode[], { planning, tableSizes }: PassContext): PlanNode[] {
  const estimates = new Estimates(tableSizes, roots);
  return transformedWithSharing(roots, (node, shared) =>
    node.kind === 'aggregate' ? (new EarlyAggregation(target, shared, estimates, planning).of(node) ?? node) : node,
  );
}

class EarlyAggregation {
  constructor(
    private readonly target: Target,
    private readonly shared: ReadonlySet<PlanNode>,
    private readonly estimates: Estimates,
    private readonly planning: Planning,
  ) {}

  of(node: AggregateNode): PlanNode | undefined {
    const { planning } = this;
    // Partial results are retracted, which the steps above a stream do not expect.
    if (node.input.insertOnly) return undefined;
    // The second try is for a MIN or a MAX of the side that is not aggregated.
    return (
      this.#inTwoSteps(node, (call) => decomposed(call, planning) ?? overParts(call)) ??
      this.#inTwoSteps(node, (call) => overParts(call) ?? decomposed(call, planning))
    );
  }

  #inTwoSteps(node: AggregateNode, decompose: (call: AggregateExpr) => Decomposed | undefined): PlanNode | undefined {
    const calls = node.calls.flatMap((call) => decompose(call) ?? []);
    if (calls.length < node.calls.length) return undefined;
    const read = [...node.keys, ...node.calls.filter((_, i) => calls[i]?.partials.length === 0)];
    const input = this.#below(node.input, {
      partials: calls.flatMap((call) => call.partials),
      needed: new Set(columnsIn(read)),
      timed: new Set(read.flatMap((expr) => timedColumnsIn(expr))),
      isBelowTarget: false,
    });
    if (!input) return undefined;
    const partials = columnsOf(input)
      .slice(node.input.fields.length)
      .map(({ expr }) => expr);
    const totals = calls.map((call) => call.totals(partials.splice(0, call.partials.length)));
    // Problems are listed under the names that the query gives.
    const namedAt = (index: number, expr: Expr): Named => ({ name: present(node.fields[index]).name, expr });
    const total = aggregate(
      input,
      node.keys.map((key, i) => namedAt(i, key)),
      totals.flatMap((own, i) => own.map((call) => namedAt(node.keys.length + i, call))),
      node.keysWithoutInput,
    );
    const columns = columnsOf(total).map(({ expr }) => expr);
    const keys = columns.splice(0, node.keys.length);
    const results = calls.map((call, i) => call.finish(columns.splice(0, present(totals[i]).length)));
    return { ...project(total, [...keys, ...results], node.fields), uniqueKey: node.uniqueKey };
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
    return deeper ?? (request.isBelowTarget ? this.#grouped(node, request) : undefined);
  }

  #belowCalc(node: CalcNode, request: Request): PlanNode | undefined {
    const exprs = projectionOf(node);
    const partials = request.partials.map((call) => inlined(call, exprs));
    if (partials.some(canFail) || partsOf(partials).length > MOST_PARTS_IN_CALLS) return undefined;
    const kept = exprs.map((expr, i) => (request.needed.has(i) ? expr : constant(null, expr.type)));
    const input = this.#below(node.input, {
      ...request,
      partials,
      needed: new Set(columnsIn([node.condition, ...kept])),
      timed: new Set([
        ...timedColumnsIn(node.condition),
        ...kept.flatMap((expr, i) => timedColumnsIn(expr, request.timed.has(i))),
      ]),
    });
    return input && extendedCalc(node, input, kept);
  }

  #belowJoin(node: JoinNode, request: Request): PlanNode | undefined {
    const side = this.#sideToAggregate(node, request.partials);
    if (side === undefined) return undefined;
    const isWithClock = readsClockAlone(node.inputs[side === 0 ? 1 : 0]);
    if (this.target === 'tables' ? isWithClock : !isWithClock && request.isBelowTarget) return undefined;
    const offset = side === 0 ? 0 : node.inputs[0].fields.length;
    const input = this.#below(node.inputs[side], {
      partials: request.partials.map((call) => shift(call, -offset)),
      needed: new Set(neededOf(node, [...request.needed], side)),
      timed: new Set([
        ...[...request.timed, ...timedColumnsIn(node.condition)].map((index) => index - offset),
        ...node.keys.flatMap(({ left, right }) => timedColumnsIn(side === 0 ? left : right)),
      ]),
      isBelowTarget: this.target === 'tables' || isWithClock,
    });
    return input && extendedJoin(node, side, input);
  }

  /** Gives the side that the calls read, or the larger one where they read neither. */
  #sideToAggregate({ join, inputs: [left, right] }: JoinNode, partials: readonly AggregateExpr[]): 0 | 1 | undefined {
    const larger = join === 'inner' && this.estimates.rows(right) > this.estimates.rows(left) ? 1 : 0;
    const [side = larger, other] = new Set(columnsIn(partials).map((index) => (index < left.fields.length ? 0 : 1)));
    if (other !== undefined || (join === 'mark' && side === 1)) return undefined;
    // A padded row has NULL for the partial results, which is right only for calls that pass it over.
    return padsSide(join, side) && !partials.every(({ args }) => args[0]?.kind === 'column') ? undefined : side;
  }

  #grouped(node: PlanNode, { partials, needed, timed }: Request): PlanNode | undefined {
    const { estimates, planning } = this;
    // With its time first, the clock's join finds the groups in its own order, and need not store them again.
    const goesFirst = (index: number): number =>
      Number(this.target === 'clock' && isDatetime(columnAt(node, index).type));
    const indexes = [...needed].sort((a, b) => goesFirst(b) - goesFirst(a) || a - b);
    const keys = indexes.map((index) => {
      const own = columnAt(node, index);
      if (!isTimestamp(own.type) || timed.has(index)) return own;
      return callBuiltin(own.type.kind === 'TIMESTAMP' ? DAY_NUMBER : DAY_MARK, [own], planning, 0);
    });
    const groups = keys.reduce((product, key) => product * (estimates.origin(node, key).likelyValues ?? Infinity), 1);
    if (groups * LEAST_ROWS_PER_GROUP > estimates.rows(node) || !partials.every(hasRoomToSum)) return undefined;
    const grouped = aggregate(node, named(keys), named(partials), []);
    const columns = node.fields.map(({ type }, i) => {
      if (!needed.has(i)) return constant(null, type);
      const key = columnAt(grouped, indexes.indexOf(i));
      if (type.kind !== 'TIMESTAMP' || timed.has(i)) return key;
      return callBuiltin(DAY_TIME, [key, constant(type.precision, INT)], planning, 0);
    });
    const results = partials.map((_, i) => columnAt(grouped, keys.length + i));
    return project(grouped, [...columns, ...results], [...node.fields, ...grouped.fields.slice(keys.length)]);
  }
}

function readsClockAlone(node: PlanNode): boolean {
  const scans = nodesOf([node]).filter((below) => below.kind === 'scan');
  return scans.length > 0 && scans.every(({ table }) => isClock(table));
}

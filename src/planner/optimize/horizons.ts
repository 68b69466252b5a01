// Keeps rows out of the state that a window on the clock had already left when the state was loaded.
//
//   (orders JOIN customers) WHERE placed > NOW() - INTERVAL 7 DAY   →   the same over (Horizon placed (orders))
//
// Such a row could count again only if the clock went back, and the horizon then asks for a rebuild.
import { present } from '../../support/errors.ts';
import { INTERVAL_MILLIS, isTimestamp } from '../../types/sql-type.ts';
import { SINGLE_VALUE } from '../../udafs/single-value.ts';
import { callBuiltin } from '../bind/expressions/calls.ts';
import { isClock } from '../bind/moving-time.ts';
import type { Planning } from '../bind/planning.ts';
import { sideOf } from '../bind/queries/plan-join.ts';
import { columnsIn, constant, type Expr, findVolatile, inlined, shift } from '../expr.ts';
import { type HorizonNode, type JoinNode, nodesOf, padsSide, type PlanNode } from '../plan.ts';
import { findThresholdLender } from '../store/lender.ts';
import { canFail } from '../traits.ts';
import { columnAt, isPlainCalc, type PassContext, projectionOf, transformedWithSharing } from './pass.ts';

/** The clock may be set back by this much at no cost. That covers time zones, and the last days of a long month. */
const MARGIN_MS = 2 * 86_400_000;

/** Puts a horizon on top of a node, for a value over its rows. */
type Place = (node: PlanNode, value: Expr) => HorizonNode;

export function addHorizons(roots: readonly PlanNode[], { planning }: PassContext): PlanNode[] {
  return transformedWithSharing(roots, (node, shared) =>
    node.kind === 'join' ? withHorizon(node, shared, planning) : node,
  );
}

function withHorizon(node: JoinNode, shared: ReadonlySet<PlanNode>, planning: Planning): JoinNode {
  if (node.threshold === undefined) return node;
  const side = node.threshold === 0 ? 1 : 0;
  const { order, low } = present(node.ranges?.[side]);
  const reading = low && overClock(node.inputs[node.threshold], low);
  // A number such as HOUR(NOW()) starts again from zero, and a stream cannot be read again.
  const isTime = isTimestamp(order.type) || order.type.kind === 'DATE';
  if (!reading || !isTime || nodesOf([node]).some((below) => below.kind === 'scan' && below.isStream)) return node;
  const [clock, bound] = reading;
  const earlier = clock.fields.map((_, i) =>
    callBuiltin('-', [columnAt(clock, i), constant(MARGIN_MS, INTERVAL_MILLIS)], planning, 0),
  );
  const place: Place = (rows, value) => ({
    kind: 'horizon',
    inputs: [rows, clock],
    value,
    bound,
    earlierBound: inlined(bound, earlier),
    fields: rows.fields,
    insertOnly: rows.insertOnly,
    uniqueKey: rows.uniqueKey,
  });
  return new Descent(shared, place).belowSide(node, side, order);
}

/** Gives the clock's scan, and the expression as one over its row. */
function overClock(node: PlanNode, expr: Expr): [PlanNode, Expr] | undefined {
  if (node.kind === 'scan') return isClock(node.table) ? [node, expr] : undefined;
  if (isPlainCalc(node)) return overClock(node.input, inlined(expr, projectionOf(node)));
  if (node.kind !== 'aggregate' || node.keys.length > 0) return undefined;
  const values = node.calls.flatMap(({ name, args }) => (name === SINGLE_VALUE.name ? args : []));
  return values.length === node.calls.length ? overClock(node.input, inlined(expr, values)) : undefined;
}

/** Finds the lowest step with state that the value's rows pass, and puts the horizon right below it. */
class Descent {
  constructor(
    private readonly shared: ReadonlySet<PlanNode>,
    private readonly place: Place,
  ) {}

  belowSide(node: JoinNode, side: 0 | 1, value: Expr): JoinNode {
    const own = node.inputs[side];
    // Nothing may come between a threshold and the groups that it reads.
    const input = this.#within(own, value) ?? (findThresholdLender(node) ? own : this.place(own, value));
    return { ...node, inputs: side === 0 ? [input, node.inputs[1]] : [node.inputs[0], input] };
  }

  #within(node: PlanNode, value: Expr): PlanNode | undefined {
    if (this.shared.has(node)) return undefined;
    if (isPlainCalc(node)) {
      const own = inlined(value, projectionOf(node));
      const input = canFail(own) ? undefined : this.#within(node.input, own);
      return input && { ...node, input };
    }
    if (node.kind === 'aggregate') {
      const isOfKeys = columnsIn([value]).every((index) => index < node.keys.length);
      const own = isOfKeys && node.keysWithoutInput.length === 0 ? inlined(value, node.keys) : undefined;
      if (!own || canFail(own) || findVolatile([own])) return undefined;
      return { ...node, input: this.#within(node.input, own) ?? this.place(node.input, own) };
    }
    if (node.kind !== 'join') return undefined;
    const width = node.inputs[0].fields.length;
    const side = sideOf(value, width);
    if (side === undefined || side === node.threshold) return undefined;
    // Without one of its rows, a join that pads or searches this side would give other rows, and not just fewer.
    if (padsSide(node.join, side) || (node.join === 'mark' && side === 1)) return undefined;
    return this.belowSide(node, side, side === 0 ? value : shift(value, -width));
  }
}

// Finds the window and interval joins between two streams. A row of theirs is dropped once the other side's watermark
// has passed all that it could match.
import { conjunctsOf, type Expr } from '../expr.ts';
import { type JoinNode, nodesOf, type PlanNode, type TimeBound, transformed } from '../plan.ts';
import { ordersOf } from '../traits.ts';

/** A column of a pair of rows, plus a constant. */
interface Moment {
  readonly index: number;
  readonly offsetMs: number;
}

export function findTimeBounds(roots: readonly PlanNode[]): PlanNode[] {
  return transformed(roots, withTimeBounds);
}

function withTimeBounds(own: PlanNode): PlanNode {
  if (own.kind !== 'join' || !own.inputs.every(isStream)) return own;
  const orders = ordersIn(own);
  const timeBounds = ([0, 1] as const).map((side) => orders.flatMap((order) => boundOf(own, side, ...order) ?? [])[0]);
  return timeBounds.some(Boolean) ? { ...own, timeBounds } : own;
}

function isStream(input: PlanNode): boolean {
  const nodes = nodesOf([input]);
  return (
    input.insertOnly &&
    nodes.some(({ kind }) => kind === 'watermark') &&
    nodes.some((node) => node.kind === 'scan' && node.isStream)
  );
}

/** Each says that in a matching pair, its first moment is not after its second. */
function ordersIn({ keys, condition, inputs }: JoinNode): (readonly [Moment, Moment])[] {
  const width = inputs[0].fields.length;
  const pairs = keys.flatMap(({ left, right, matchesNull }) => {
    const [first, second] = matchesNull ? [] : [momentOf(left), momentOf(right, width)];
    return [
      [first, second],
      [second, first],
    ];
  });
  for (const { lesser, greater } of conjunctsOf(condition).flatMap(ordersOf))
    pairs.push([momentOf(lesser), momentOf(greater)]);
  return pairs.flatMap(([first, second]) => (first && second ? [[first, second] as const] : []));
}

function momentOf(expr: Expr, shift = 0): Moment | undefined {
  if (expr.kind === 'column') return { index: expr.index + shift, offsetMs: 0 };
  if (expr.kind !== 'call' || expr.callee.kind !== 'builtin' || !['+', '-'].includes(expr.name)) return undefined;
  const [time, interval] = expr.args;
  const base = time && momentOf(time, shift);
  if (!base || interval?.kind !== 'constant' || interval.type.kind !== 'INTERVAL_MILLIS') return undefined;
  return { ...base, offsetMs: base.offsetMs + Number(interval.value) * (expr.name === '+' ? 1 : -1) };
}

function boundOf({ inputs }: JoinNode, side: 0 | 1, earlier: Moment, later: Moment): TimeBound | undefined {
  const width = inputs[0].fields.length;
  const [ownTime, otherTime] = side === 0 ? [later.index, earlier.index - width] : [later.index - width, earlier.index];
  const [own, other] = [inputs[side].fields[ownTime], inputs[side === 0 ? 1 : 0].fields[otherTime]];
  const slackMs = later.offsetMs - earlier.offsetMs;
  if (own?.role?.clock !== 'event' || other?.role?.clock !== 'event' || own.type.kind !== other.type.kind)
    return undefined;
  // A window's start says nothing of when its last row comes.
  if (own.role.bound !== other.role.bound || own.role.bound === 'start' || own.role.isZoned !== other.role.isZoned)
    return undefined;
  return own.role.bound && slackMs !== 0 ? undefined : { ownTime, otherTime, slackMs };
}

import { ExpiringJoin } from '../../operators/join/expiring-join.ts';
import type { Join, Side } from '../../operators/join/join.ts';
import { ThresholdJoin } from '../../operators/join/threshold-join.ts';
import type { JoinNode } from '../../planner/plan.ts';
import { Encoder } from '../../state/codec/encode.ts';
import { holdsMap } from '../../state/codec/tuple-codec.ts';
import { present } from '../../support/errors.ts';
import { rowUnboxer, type Tuple } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import { type Conversion, entriesOf, pushAll, type Steps } from './conversion.ts';
import { convertTime } from './convert-groups.ts';

export function* convertJoin(node: JoinNode, conversion: Conversion<Join | ExpiringJoin | ThresholdJoin>): Steps {
  const { operator } = conversion;
  if (operator instanceof ThresholdJoin) {
    yield* convertThresholds(node, { ...conversion, operator });
    return;
  }
  const expiring = operator instanceof ExpiringJoin ? operator : undefined;
  for (const [side, own] of (expiring?.join ?? (operator as Join)).sides.entries()) {
    for (const row of convertSide(node, side, own, conversion)) yield expiring?.setTimer(row, side);
    const timers = expiring?.expiries[side]?.timers;
    if (timers) convertTime(conversion, `expiry${side}.timers`, timers);
  }
}

function* convertThresholds(node: JoinNode, conversion: Conversion<ThresholdJoin>): Steps {
  const { operator } = conversion;
  const side = present(node.threshold);
  const unbox = rowUnboxer(node.inputs[side].fields);
  if (!operator.spec.groups) yield* convertSide(node, 1 - side, operator.rows, conversion);
  for (const [, earlier] of entriesOf<Row>(conversion, 'thresholds')) {
    const threshold = unbox(earlier);
    yield operator.thresholds.set(present(operator.keyOf(threshold)), threshold);
  }
  for (const [, { to }] of entriesOf<{ to?: Row }>(conversion, 'moved'))
    yield* pushAll(conversion, to ? [{ row: unbox(to), weight: 1 }] : [], side);
}

function* convertSide(
  { inputs }: JoinNode,
  side: number,
  { layout, index }: Side,
  { earlier, scope }: Conversion,
): Generator<Tuple> {
  const { fields } = present(inputs[side]);
  const unbox = rowUnboxer(fields);
  const entry = new Encoder();
  const hasMaps = fields.some(({ type }) => holdsMap(type));
  for (const { row, copies, matches } of earlier.joinRows(`${scope}.${side === 0 ? 'left' : 'right'}`, hasMaps)) {
    const tuple = unbox(row);
    layout.writeKey(tuple, entry);
    layout.writeRest(tuple, entry);
    index.add({ entry, keyEnd: entry.keyEnd, rowEnd: entry.rowEnd }, copies, matches);
    yield tuple;
  }
}

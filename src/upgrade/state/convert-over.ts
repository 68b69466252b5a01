// Earlier, a partition was one value, with a view from each row's place to the row and what was given for it.
import { WITHIN_LIMIT } from '../../operators/over/limit.ts';
import type { Partitions } from '../../operators/over/partitions.ts';
import { carriedRanks, type RankKind, ranksAfter } from '../../operators/over/ranks.ts';
import type { Given } from '../../operators/over/walker.ts';
import { type OverNode, shownRanksOf } from '../../planner/plan.ts';
import { holdsMap } from '../../state/codec/tuple-codec.ts';
import type { MapView } from '../../state/views/views.ts';
import { sameRow } from '../../types/compare.ts';
import { rowUnboxer, type Tuple } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import { type Conversion, entriesOf, type Steps } from './conversion.ts';
import { type EarlierOutcome, outcomeConverter } from './convert-accumulators.ts';

type Place = readonly [sort: Row, tie: Row, serial: number];

interface EarlierEntry extends EarlierOutcome {
  readonly row: Row;
  readonly ranks?: Readonly<Record<RankKind, number>>;
}

/** A LIMIT kept bare rows, and so did a Top-N in format 1. */
type Entries = MapView<Place, EarlierEntry | Row>;

export function* convertOver(node: OverNode, conversion: Conversion<Partitions>): Steps {
  const { operator, earlier, scope, run } = conversion;
  const { fields } = node.input;
  const unbox = rowUnboxer(fields);
  // Format 1 ignored the ORDER BY of a frame without bounds, and tied rows with maps have another order today.
  const mayDiffer = (earlier.format === 1 && node.shape.kind === 'whole') || fields.some(({ type }) => holdsMap(type));
  let lastSerial = 0;
  for (const [key, { entries }] of entriesOf<{ entries: Entries }>(conversion, 'partitions')) {
    const isTouched = earlier.get(`${scope}.touched`, key) !== undefined;
    let member: Tuple | undefined;
    for (const [[, , serial], row, given] of rowsOf(node, entries, isTouched)) {
      lastSerial = Math.max(lastSerial, Math.abs(serial));
      yield operator.restore((member = unbox(row)), serial, given);
    }
    if (member && (isTouched || mayDiffer)) yield* run(operator.recompute(member));
  }
  operator.lastSerial = lastSerial;
}

/** Only an unfinished load leaves a LIMIT touched, and has then given nothing. */
function* rowsOf(
  { shape, fields, input }: OverNode,
  entries: Entries,
  isTouched: boolean,
): Generator<[Place, Row, Given | undefined]> {
  const shown = shownRanksOf(shape);
  const kinds = carriedRanks(shown);
  const outcomeOf = outcomeConverter(fields.slice(input.fields.length + shown.length));
  let number = 0;
  let previous: { readonly sort: Row; readonly ranks: number[] } | undefined;
  for (const [place, entry] of entries) {
    const [sort] = place;
    if ('row' in entry) {
      const outcome = outcomeOf(entry);
      yield [place, entry.row, outcome && { ranks: kinds.map((kind) => entry.ranks?.[kind] ?? 0), outcome }];
    } else if (shape.kind === 'limit') {
      yield [place, entry, ++number > shape.offset && number <= shape.limit && !isTouched ? WITHIN_LIMIT : undefined];
    } else if (shape.kind === 'top') {
      const ranks = ranksAfter(kinds, previous?.ranks, previous !== undefined && sameRow(previous.sort, sort));
      previous = { sort, ranks };
      yield [place, entry, (ranks[0] ?? 0) <= shape.limit ? { ranks, outcome: [] } : undefined];
    }
  }
}

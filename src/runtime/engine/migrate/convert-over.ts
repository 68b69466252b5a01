import type { Partition, Place } from '../../../operators/over/partitions.ts';
import { type RankedRow, type RankKind, ranksAfter, withRanks } from '../../../operators/over/ranks.ts';
import { unknownTotals } from '../../../operators/over/whole-partition.ts';
import type { OverNode } from '../../../planner/plan.ts';
import { Encoder } from '../../../state/codec/encode.ts';
import { type Conversion, removeView } from '../../../state/format-one.ts';
import type { StateStore } from '../../../state/state-store.ts';
import type { TableValues } from '../../../state/table-values.ts';
import { StoredEntries } from '../../../state/views/stored-entries.ts';
import { ENTRIES, MapView } from '../../../state/views/views.ts';
import type { Row } from '../../../types/value.ts';
import { isChained } from '../build/build-over.ts';

/** In format 1 a Top-N kept bare rows, and every other partition without a sliding frame had running accumulators. */
export function overConversions(node: OverNode, name: string, store: StateStore): [table: string, Conversion][] {
  const { shape } = node;
  if (shape.kind !== 'top' && shape.kind !== 'whole' && !isChained(node)) return [];
  const table = `${name}.partitions`;
  const target = store.valuesOf(table);
  const convert: Conversion = (old) => {
    const partition = old.read(target) as Partition<Row, unknown>;
    const entries =
      shape.kind === 'top' ? rankedView(partition.entries, shape.rank, shape.limit, target) : partition.entries;
    const memory = shape.kind === 'whole' ? unknownTotals() : new MapView();
    target.write(old.key, { ...partition, entries, memory }, undefined);
    // The next flush folds its rows afresh.
    if (shape.kind === 'whole') store.table(`${name}.touched`).set(old.key, true);
    if (entries !== partition.entries) removeView(partition.entries);
    // Encoding visits every view in the value.
    new Encoder((view) => (removeView(view), [])).value(partition.memory);
  };
  return [[table, convert]];
}

function rankedView(
  rows: MapView<Place, Row>,
  kind: RankKind,
  limit: number,
  target: TableValues,
): MapView<Place, RankedRow> {
  const view = new MapView<Place, RankedRow>();
  const ranked = rankedRows(rows, kind, limit);
  if (rows[ENTRIES] instanceof StoredEntries) view[ENTRIES] = target.createView().addAll(ranked);
  else for (const [place, entry] of ranked) view.set(place, entry);
  return view;
}

function* rankedRows(rows: MapView<Place, Row>, kind: RankKind, limit: number): Generator<[Place, RankedRow]> {
  let previous: [Place, RankedRow] | undefined;
  for (const [place, row] of rows) {
    const entry: RankedRow = { row, ranks: ranksAfter(previous, place), output: undefined, problem: undefined };
    if (entry.ranks[kind] <= limit) entry.output = withRanks(entry, [kind]);
    yield (previous = [place, entry]);
  }
}

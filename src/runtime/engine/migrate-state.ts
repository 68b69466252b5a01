// Brings state of format 1 to today's, in one transaction of its own file. A crash leaves it as it was.
import type { Checkpoint } from '../../connectors/sink.ts';
import type { Partition, Place } from '../../operators/over/partitions.ts';
import { type RankedRow, type RankKind, ranksAfter, withRanks } from '../../operators/over/ranks.ts';
import { unknownTotals } from '../../operators/over/whole-partition.ts';
import { UnverifiedKeys } from '../../operators/result/unverified-keys.ts';
import type { Expr } from '../../planner/expr.ts';
import { type JobPlan, nodesOf, type PlanNode } from '../../planner/plan.ts';
import type { FormatOneEntries } from '../../state/backend.ts';
import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import { type FormatOneValue, formatOneValues } from '../../state/format-one.ts';
import type { RowIndex } from '../../state/row-index.ts';
import { scoped } from '../../state/state.ts';
import type { StateStore } from '../../state/state-store.ts';
import type { TableValues } from '../../state/table-values.ts';
import { StoredEntries } from '../../state/views/stored-entries.ts';
import { ENTRIES, MapView } from '../../state/views/views.ts';
import { present } from '../../support/errors.ts';
import type { Row, Value } from '../../types/value.ts';
import { joinIndexes } from './build/build-operator.ts';
import { isChained } from './build/build-over.ts';
import { compileRow } from './build/build-time.ts';

type Conversion = (old: FormatOneValue) => void;

/** Undefined where the first load did not finish. */
export function formatOneCheckpoint(entries: FormatOneEntries): Checkpoint | undefined {
  const bytes = entries.get('meta/checkpoint');
  return bytes && (new Decoder(bytes).value() as Checkpoint);
}

/** `plan` filled the state. It pauses after each value. */
export function* migrateState(entries: FormatOneEntries, plan: JobPlan, store: StateStore): Generator<void> {
  const conversions = new Map(
    [...plan.stateNames].flatMap(([node, name]) => ('kind' in node ? conversionsOf(node, name, store) : [])),
  );
  for (const old of formatOneValues(entries)) {
    const convert = conversions.get(old.table) ?? intoTable(store.valuesOf(old.table));
    conversions.set(old.table, convert);
    convert(old);
    store.trim();
    yield;
  }
  // Format 1 ignored the ORDER BY of a frame without bounds, so such a sink may hold wrong rows.
  for (const sink of plan.sinks)
    if (nodesOf([sink.input]).some((node) => node.kind === 'over' && node.shape.kind === 'whole'))
      new UnverifiedKeys(scoped(store, present(plan.stateNames.get(sink)))).addAll();
  entries.drop();
  store.save();
}

/** By table, for those that a step now keeps in another way. */
function conversionsOf(node: PlanNode, name: string, store: StateStore): [string, Conversion][] {
  const state = scoped(store, name);
  if (node.kind === 'join') {
    const [left, right] = joinIndexes(node, state);
    return [
      [
        `${name}.left`,
        intoIndex(
          left,
          node.keys.map((key) => key.left),
          store,
        ),
      ],
      [
        `${name}.right`,
        intoIndex(
          right,
          node.keys.map((key) => key.right),
          store,
        ),
      ],
    ];
  }
  if (node.kind !== 'over') return [];
  const target = store.valuesOf(`${name}.partitions`);
  const { shape } = node;
  const convert: Conversion = (old) => {
    const partition = old.read(target) as Partition<unknown, unknown>;
    const stale = viewsIn(partition.memory);
    if (shape.kind === 'top') {
      const rows = partition.entries as MapView<Place, Row>;
      stale.push(rows);
      const entries = new MapView<Place, unknown>();
      const ranked = rankedRows(rows, shape.rank, shape.limit);
      if (rows[ENTRIES] instanceof StoredEntries) entries[ENTRIES] = target.createView().addAll(ranked);
      else for (const [place, entry] of ranked) entries.set(place, entry);
      Object.assign(partition, { entries });
    }
    if (shape.kind === 'whole') state.table('touched').set(old.key, true);
    target.write(
      old.key,
      { ...partition, memory: shape.kind === 'whole' ? unknownTotals() : new MapView() },
      undefined,
    );
    stale.forEach(removeView);
  };
  return shape.kind === 'top' || shape.kind === 'whole' || isChained(node) ? [[`${name}.partitions`, convert]] : [];
}

/** A Top-N kept bare rows, and its top ones once more as a list. */
function* rankedRows(rows: MapView<Place, Row>, kind: RankKind, limit: number): Generator<[Place, RankedRow]> {
  let previous: [Place, RankedRow] | undefined;
  for (const [place, row] of rows) {
    const entry: RankedRow = { row, ranks: ranksAfter(previous, place), output: undefined, problem: undefined };
    if (entry.ranks[kind] <= limit) entry.output = withRanks(entry, [kind]);
    yield (previous = [place, entry]);
  }
}

function viewsIn(value: unknown): MapView<Value, unknown>[] {
  const views: MapView<Value, unknown>[] = [];
  new Encoder((view) => (views.push(view), [])).value(value);
  return views;
}

function removeView({ [ENTRIES]: entries }: MapView<Value, unknown>): void {
  if (entries instanceof StoredEntries) entries.remove();
}

function intoTable(target: TableValues): Conversion {
  return (old) => target.write(old.key, old.read(target), undefined);
}

/** A join kept a view for each key, from each distinct row to its copies and its matches. */
function intoIndex(index: RowIndex, keys: readonly Expr[], store: StateStore): Conversion {
  const [keyOf, scratch] = [compileRow(keys), store.valuesOf('migration')];
  return (old) => {
    const rows = old.read(scratch) as MapView<Row, [number, number]>;
    for (const [row, [copies, matches]] of rows) index.add(keyOf(row), row, copies, matches);
    removeView(rows);
  };
}

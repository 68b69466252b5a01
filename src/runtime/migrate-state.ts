// Brings state of format 1 to today's, in one transaction of its own file. A crash leaves it as it was.
import type { Checkpoint } from '../connectors/sink.ts';
import type { Expr } from '../planner/expr.ts';
import type { JobPlan } from '../planner/plan.ts';
import type { FormatOneEntries } from '../state/backend.ts';
import { Decoder } from '../state/codec/decode.ts';
import { type FormatOneValue, formatOneValues } from '../state/format-one.ts';
import type { RowIndex } from '../state/row-index.ts';
import { scoped } from '../state/state.ts';
import type { StateStore } from '../state/state-store.ts';
import type { TableValues } from '../state/table-values.ts';
import { StoredEntries } from '../state/views/stored-entries.ts';
import { ENTRIES, type MapView } from '../state/views/views.ts';
import type { Row } from '../types/value.ts';
import { joinIndexes } from './build-operator.ts';
import { compileRow } from './build-time.ts';

type Conversion = (old: FormatOneValue) => void;

/** Undefined where the first load did not finish. */
export function formatOneCheckpoint(entries: FormatOneEntries): Checkpoint | undefined {
  const bytes = entries.get('meta/checkpoint');
  return bytes && (new Decoder(bytes).value() as Checkpoint);
}

/** `plan` filled the state. It pauses after each value. */
export function* migrateState(entries: FormatOneEntries, plan: JobPlan, store: StateStore): Generator<void> {
  const conversions = new Map<string, Conversion>();
  for (const [node, name] of plan.stateNames) {
    if (!('kind' in node) || node.kind !== 'join') continue;
    const [left, right] = joinIndexes(node, scoped(store, name));
    conversions.set(
      `${name}.left`,
      intoIndex(
        left,
        node.keys.map((key) => key.left),
        store,
      ),
    );
    conversions.set(
      `${name}.right`,
      intoIndex(
        right,
        node.keys.map((key) => key.right),
        store,
      ),
    );
  }
  for (const old of formatOneValues(entries)) {
    const convert = conversions.get(old.table) ?? intoTable(store.valuesOf(old.table));
    conversions.set(old.table, convert);
    convert(old);
    yield;
  }
  entries.drop();
  store.save();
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
    if (rows[ENTRIES] instanceof StoredEntries) rows[ENTRIES].remove();
  };
}

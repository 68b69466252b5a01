// Brings state of format 1 to today's, in one transaction of its own file. A crash leaves it as it was.
import type { Checkpoint } from '../connectors/sink.ts';
import type { FormatOneEntries } from '../state/backend.ts';
import { Decoder } from '../state/codec/decode.ts';
import { formatOneValues } from '../state/format-one.ts';
import type { StateStore } from '../state/state-store.ts';
import type { TableValues } from '../state/table-values.ts';

/** Undefined where the first load did not finish. */
export function formatOneCheckpoint(entries: FormatOneEntries): Checkpoint | undefined {
  const bytes = entries.get('meta/checkpoint');
  return bytes && (new Decoder(bytes).value() as Checkpoint);
}

/** It pauses after each value. */
export function* migrateState(entries: FormatOneEntries, store: StateStore): Generator<void> {
  const tables = new Map<string, TableValues>();
  for (const old of formatOneValues(entries)) {
    const target = tables.get(old.table) ?? store.valuesOf(old.table);
    tables.set(old.table, target);
    target.write(old.key, old.read(target), undefined);
    yield;
  }
  entries.drop();
  store.save();
}

// Brings state of format 1 to today's, in one transaction of its own file. A crash leaves it as it was.
import type { Checkpoint } from '../../../connectors/sink.ts';
import { UnverifiedKeys } from '../../../operators/result/unverified-keys.ts';
import { type JobPlan, nodesOf, type PlanNode } from '../../../planner/plan.ts';
import type { FormatOneEntries } from '../../../state/backend.ts';
import { Decoder } from '../../../state/codec/decode.ts';
import { type Conversion, formatOneValues } from '../../../state/format-one.ts';
import { scoped } from '../../../state/state.ts';
import type { StateStore } from '../../../state/state-store.ts';
import type { TableValues } from '../../../state/table-values.ts';
import { present } from '../../../support/errors.ts';
import { joinConversions } from './convert-join.ts';
import { overConversions } from './convert-over.ts';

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
  if (node.kind === 'join') return joinConversions(node, name, store);
  return node.kind === 'over' ? overConversions(node, name, store) : [];
}

function intoTable(target: TableValues): Conversion {
  return (old) => target.write(old.key, old.read(target), undefined);
}

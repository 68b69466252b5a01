// Files and other sources that are read once travel in the jar. Flink would read a header or a BOM as data.
import type { Table } from '../planner/plan.ts';
import { nodesOf } from '../planner/plan.ts';
import type { Connected } from '../runtime/engine/engine.ts';
import { MemoryBackend } from '../state/memory-backend.ts';
import { StateStore } from '../state/state-store.ts';
import { JobError } from '../support/errors.ts';
import { rowBoxer } from '../types/datum.ts';
import type { Row } from '../types/value.ts';

const MOST_ROWS = 100_000;

export async function readConstantTables({ feeds, plan }: Connected, signal: AbortSignal): Promise<Map<Table, Row[]>> {
  const scans = nodesOf(plan.sinks.map(({ input }) => input)).filter((node) => node.kind === 'scan');
  const onlyGrows = (table: Table): boolean => scans.some((scan) => scan.table === table && scan.insertOnly);
  const constants = new Map<Table, Row[]>();
  for (const feed of feeds.filter(({ isBounded, tables }) => isBounded && tables.every(onlyGrows))) {
    for (const table of feed.tables) constants.set(table, []);
    for await (const batch of feed.load(new StateStore(new MemoryBackend()), signal)) {
      for (const [table, changes] of batch.changes) {
        const rows = constants.get(table) ?? [];
        const box = rowBoxer(table.columns);
        for (const { row } of changes) rows.push(box(row));
        if (rows.length > MOST_ROWS)
          throw new JobError(
            `On Flink this table travels in the jar, so it may have ${MOST_ROWS.toLocaleString('en-US')} rows. Load it into MySQL.`,
            table.name.at,
          );
      }
    }
  }
  return constants;
}

// Holds binfold's answer for each view against the server's own, both from one snapshot.
import type { Resolution, ServerSnapshot } from '../../connectors/resolution.ts';
import type { Table } from '../../planner/plan.ts';
import { withScope } from '../../support/abort.ts';
import type { Logger } from '../../support/logger.ts';
import { encodeKey } from '../../types/key.ts';
import type { Row } from '../../types/value.ts';
import type { Engine } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import { withLoadedEngine } from './evaluate.ts';

export interface CrossCheck {
  readonly table: Table;
  /** Undefined where the server cannot run the query. */
  readonly differences: number | undefined;
  /** The first few. */
  readonly examples: readonly { readonly row: string; readonly onlyIn: 'binfold' | 'server' }[];
}

const MOST_EXAMPLES = 20;
const ROWS_PER_STEP = 1000;

export function crossCheck(
  job: Job,
  resolution: Resolution,
  logger: Logger,
  signal: AbortSignal,
): Promise<CrossCheck[]> {
  return withScope(signal, async (scope) => {
    const snapshot = await resolution.snapshot(
      job.plan.sources.map(({ table }) => table),
      scope,
    );
    return withLoadedEngine({ ...job, feeds: [snapshot.feed] }, logger, scope, async (engine) => {
      const checks = [];
      for (const { table } of job.plan.sinks) checks.push(await checkOne(engine, snapshot, table));
      return checks;
    });
  });
}

async function checkOne(engine: Engine, snapshot: ServerSnapshot, table: Table): Promise<CrossCheck> {
  const answer = snapshot.answerFor(table);
  if (!answer) return { table, differences: undefined, examples: [] };
  const likenessOf = await snapshot.likenessFor(table);
  const surplus = engine.store.table<readonly [Row, number]>(`surplus of ${table.name.text}`);
  const add = (row: Row, copies: number): void => {
    const likeness = likenessOf(row);
    const sum = (surplus.get(likeness)?.[1] ?? 0) + copies;
    if (sum === 0) surplus.delete(likeness);
    else surplus.set(likeness, [row, sum]);
  };
  const { rows } = engine.dataflow.resultOf(table);
  for (let writes; (writes = rows.takeWrites(ROWS_PER_STEP)); await engine.pause())
    for (const { row, copies } of writes) add(row, copies);
  for await (const { items } of answer) {
    for (const row of items) add(row, -1);
    await engine.pause();
  }
  const examples: CrossCheck['examples'][number][] = [];
  let differences = 0;
  for (let entry; (entry = surplus.shift()); await engine.pause()) {
    const [, [row, copies]] = entry;
    differences += Math.abs(copies);
    if (examples.length < MOST_EXAMPLES)
      examples.push({ row: encodeKey(row), onlyIn: copies > 0 ? 'binfold' : 'server' });
  }
  return { table, differences, examples };
}

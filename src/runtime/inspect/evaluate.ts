import type { Problem } from '../../operators/operator.ts';
import type { RowWrite } from '../../operators/result/result-table.ts';
import type { Table } from '../../planner/plan.ts';
import { SqliteBackend } from '../../state/sqlite/sqlite-backend.ts';
import { StateStore } from '../../state/state-store.ts';
import { withScope } from '../../support/abort.ts';
import { drain } from '../../support/drain.ts';
import { WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { compareRows } from '../../types/compare.ts';
import { pick, type Row } from '../../types/value.ts';
import { systemClock } from '../clock.ts';
import { type Connected, Engine } from '../engine/engine.ts';
import type { Result } from '../engine/vertex.ts';
import { withOpenFunctions } from '../functions/function-host.ts';
import type { Job } from '../job.ts';

export interface Answer {
  readonly table: Table;
  /** The rows are sorted by the sink's key if it has one, and otherwise in the order in which they came. */
  readonly rows: readonly Row[];
  readonly problems: readonly Problem[];
}

/** Runs `action` on an engine that has loaded the sources into state of its own. Nothing is written or kept. */
export function withLoadedEngine<T>(
  job: Job,
  connected: Connected,
  logger: Logger,
  signal: AbortSignal,
  action: (engine: Engine) => Promise<T> | T,
): Promise<T> {
  return withOpenFunctions({ ...job, functions: connected.plan.functions }, logger, () =>
    withScope(signal, async (scope) => {
      const store = new StateStore(SqliteBackend.scratch());
      try {
        const engine = new Engine(connected, { store, metrics: job.metrics, clock: systemClock, signal: scope });
        await drain(engine.load());
        await drain(engine.flush());
        return await action(engine);
      } finally {
        store.close();
      }
    }),
  );
}

/** Gives what the sinks would hold for what the sources hold now. */
export async function evaluate(job: Job, connected: Connected, logger: Logger, signal: AbortSignal): Promise<Answer[]> {
  try {
    return await withLoadedEngine(job, connected, logger, signal, (engine) => engine.dataflow.results.map(takeAnswer));
  } catch (error) {
    throw error instanceof RebuildNeeded
      ? new WorldError(`The load broke off, because ${error.message}. Try again.`)
      : error;
  }
}

/** Takes a whole answer. Nothing of the result may have been written yet. */
function takeAnswer({ table, rows, failures }: Result): Answer {
  const writes: RowWrite[] = rows.takeWrites(Infinity) ?? [];
  const all = writes.flatMap(({ row, copies }) => Array<Row>(copies).fill(row));
  const key = table.primaryKey;
  if (key) all.sort((a, b) => compareRows(pick(a, key), pick(b, key)));
  return { table, rows: all, problems: (failures.takeWrites(Infinity) ?? []).flatMap(({ problem }) => problem ?? []) };
}

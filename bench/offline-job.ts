// A query on the engine alone, with its state in a SQLite file and no server.
import { FunctionRegistry } from '../src/functions/registry.ts';
import { finish } from '../src/operators/operator.ts';
import type { RowWrite } from '../src/operators/result/result-table.ts';
import type { Table } from '../src/planner/plan.ts';
import { planJob } from '../src/planner/plan-job.ts';
import { Dataflow } from '../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../src/runtime/metrics.ts';
import { parseJob } from '../src/sql/parse-job.ts';
import type { Backend } from '../src/state/backend.ts';
import { StateStore } from '../src/state/state-store.ts';
import { present } from '../src/support/errors.ts';
import { type Change, rowUnboxer } from '../src/types/datum.ts';
import { TimeZone } from '../src/types/time-zone.ts';
import type { Row } from '../src/types/value.ts';

export class OfflineJob {
  readonly store: StateStore;
  readonly #tables: ReadonlyMap<string, Table>;
  readonly #dataflow: Dataflow;

  /** `sql` has one sink. */
  constructor(sql: string, backend: Backend, cacheBytes?: number) {
    const plan = planJob(parseJob(sql), {
      registry: new FunctionRegistry(),
      zone: TimeZone.UTC,
      traitsOf: () => ({ insertOnly: false, metadata: {} }),
    });
    this.store = new StateStore(backend, cacheBytes);
    this.#tables = new Map(plan.sources.map(({ table }) => [table.name.text, table]));
    this.#dataflow = new Dataflow(plan, this.store, new JobMetrics());
  }

  push(table: string, changes: readonly Change<Row>[]): void {
    const source = present(this.#tables.get(table));
    const unbox = rowUnboxer(source.columns);
    finish(
      this.#dataflow.push(
        source,
        changes.map(({ row, weight }) => ({ row: unbox(row), weight })),
      ),
    );
  }

  /** Returns what a sink would be sent. */
  flush(): RowWrite[] {
    finish(this.#dataflow.flush());
    return present(this.#dataflow.results[0]).rows.takeWrites(Infinity) ?? [];
  }
}

// A job in memory, on a plan for any sizes of its tables and from any of the optimizer's passes.
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { finish } from '../../src/operators/operator.ts';
import { bindJob } from '../../src/planner/bind/bind-job.ts';
import { choosePlan } from '../../src/planner/plan-job.ts';
import { restorePlan, storePlan } from '../../src/planner/store/stored-plan.ts';
import { Dataflow } from '../../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { Decoder } from '../../src/state/codec/decode.ts';
import { Encoder } from '../../src/state/codec/encode.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { rowUnboxer } from '../../src/types/datum.ts';
import { TimeZone } from '../../src/types/time-zone.ts';

export function planOf(sql, sizes = {}, passes?, zone = TimeZone.UTC) {
  const traitsOf = () => ({ insertOnly: false, metadata: {} });
  const job = bindJob(parseJob(sql), { registry: new FunctionRegistry(), zone, traitsOf });
  return planFor(job, sizes, passes);
}

/** The plan goes through its stored form, as it does when a job resumes. */
export function planFor(job, sizes = {}, passes?) {
  const known = job.sources.filter(({ name }) => name.text in sizes).map((table) => [table, sizes[table.name.text]]);
  return throughStore(job, choosePlan(job, new Map(known), passes));
}

const idOf = ({ name }) => name.text;

/** Stores a plan, and restores it for `job`, which finds its sources by their names. */
export function throughStore(job, plan) {
  const stored = new Decoder(Buffer.from(new Encoder().encode(storePlan(plan, idOf)))).value();
  return restorePlan(job, stored, {
    sinkAt: (place) => job.sinks[place].table,
    sourceOf: (id) => job.sources.find((table) => idOf(table) === id),
  });
}

export class PlannedJob {
  readonly metrics = new JobMetrics();
  readonly #dataflow;
  readonly #held;

  constructor(readonly plan) {
    this.#dataflow = new Dataflow(plan, new StateStore(new MemoryBackend()), this.metrics);
    this.#held = plan.sinks.map(() => new Map());
    finish(this.#dataflow.pushConstants());
  }

  /** As a connector does, it gives only the columns that the plan asks for. */
  change(name, row, weight = 1) {
    const { table, usedColumns } = this.plan.sources.find((source) => source.table.name.text === name) ?? {};
    if (table)
      finish(
        this.#dataflow.push(table, [
          { row: rowUnboxer(table.columns)(row.map((value, i) => (usedColumns.has(i) ? value : null))), weight },
        ]),
      );
  }

  /** Commits, and gives a sink's rows as sorted text. */
  rows(sink = 0) {
    finish(this.#dataflow.flush());
    for (const { key, row, copies } of this.#dataflow.results[sink].rows.takeWrites(Infinity) ?? [])
      this.#held[sink].set(key, Array(copies).fill(row.join()));
    return [...this.#held[sink].values()].flat().sort();
  }

  /** For each sink, the keys that have failed. */
  get failures() {
    return this.#dataflow.results.map(({ failures }) => failures.size);
  }

  /** The rows that all steps have given so far. */
  get rowsMoved() {
    return [...this.metrics.steps.values()].reduce((sum, { rowsOut }) => sum + rowsOut, 0);
  }
}

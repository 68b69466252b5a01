import { Registry } from '../connectors/registry.ts';
import { withPlaceholders } from '../connectors/table-options.ts';
import { finish, type Problem } from '../operators/operator.ts';
import type { JobPlan, SourceTraits, Table } from '../planner/plan.ts';
import { planJob } from '../planner/plan-job.ts';
import { Dataflow } from '../runtime/engine/dataflow.ts';
import { withOpenFunctions } from '../runtime/functions/function-host.ts';
import { JobMetrics } from '../runtime/metrics.ts';
import { parseJob } from '../sql/parse-job.ts';
import { MemoryBackend } from '../state/memory-backend.ts';
import { StateStore } from '../state/state-store.ts';
import { silentLogger } from '../support/logger.ts';
import { matchName, suggest } from '../support/names.ts';
import { compareRows } from '../types/compare.ts';
import { rowUnboxer } from '../types/datum.ts';
import { encodeKey } from '../types/key.ts';
import { TimeZone } from '../types/time-zone.ts';
import type { Row } from '../types/value.ts';
import { registryOf, withPlace } from './in-process.ts';
import { fromInputRow, type InputRow, type NamedRow, toNamedRow } from './records.ts';

export interface TestJobOptions {
  /** Definitions by name, such as a module's exports. */
  readonly functions?: object;
}

/** Changes wait until `rows` or `errors` is called, and then commit together. */
export interface TestJob {
  insert(table: string, ...rows: InputRow[]): void;
  delete(table: string, ...rows: InputRow[]): void;
  /** What a sink holds, sorted. */
  rows(sink: string): NamedRow[];
  /** What `binfold_errors` would say. */
  errors(): string[];
}

/** Runs a job in memory, with `test` in place of its connectors. A table without options can be updated. */
export async function testJob(
  sql: string,
  { functions = {} }: TestJobOptions,
  test: (job: TestJob) => void | Promise<void>,
): Promise<void> {
  const connectors = new Registry(withPlaceholders({}));
  const traitsOf = (table: Table): SourceTraits =>
    table.options.length === 0
      ? { insertOnly: false, metadata: {} }
      : { ...connectors.traitsOf(table), hasSplits: false };
  let plan: JobPlan;
  try {
    plan = planJob(parseJob(sql), { registry: registryOf(functions, ''), zone: TimeZone.UTC, traitsOf });
  } catch (error) {
    throw withPlace(error, sql);
  }
  if (plan.lookups.length > 0 || plan.clockUse === 'windows')
    throw new Error('testJob has no lookups and no windows of processing time. Start such a job with createJob.');
  const metrics = new JobMetrics();
  await withOpenFunctions({ ...plan, metrics, folder: process.cwd() }, silentLogger, async () =>
    test(new MemoryJob(plan, metrics)),
  );
}

class MemoryJob implements TestJob {
  /** With no cache, every commit reads its state back from bytes, as after a restart. */
  readonly #store = new StateStore(new MemoryBackend(), -1);
  readonly #dataflow: Dataflow;
  readonly #copies = new Map<string, number>();
  readonly #sinks = new Map<Table, Map<string, Row[]>>();
  readonly #problems = new Map<string, Problem>();

  constructor(
    private readonly plan: JobPlan,
    metrics: JobMetrics,
  ) {
    this.#dataflow = new Dataflow(plan, this.#store, metrics);
    finish(this.#dataflow.pushConstants());
  }

  insert(table: string, ...rows: InputRow[]): void {
    this.#push(table, rows, 1);
  }

  delete(table: string, ...rows: InputRow[]): void {
    this.#push(table, rows, -1);
  }

  rows(sink: string): NamedRow[] {
    const { table } = findTable(sink, this.plan.sinks);
    this.#commit();
    return [...(this.#sinks.get(table)?.values() ?? [])]
      .flat()
      .sort(compareRows)
      .map((row) => toNamedRow(table.columns, row));
  }

  errors(): string[] {
    this.#commit();
    return [...this.#problems.values()].map((problem) => Object.values(problem).filter(Boolean).join(': '));
  }

  #push(name: string, inputs: readonly InputRow[], weight: 1 | -1): void {
    const { table } = findTable(name, this.plan.sources);
    for (const input of inputs) {
      const row = fromInputRow(table.columns, input, this.plan.zone);
      const id = encodeKey([table.name.text, ...row]);
      const copies = (this.#copies.get(id) ?? 0) + weight;
      if (copies < 0) throw new Error(`The table '${name}' does not hold the row to delete. Give all of its columns.`);
      this.#copies.set(id, copies);
      finish(this.#dataflow.push(table, [{ row: rowUnboxer(table.columns)(row), weight }]));
    }
  }

  #commit(): void {
    finish(this.#dataflow.flush());
    for (const [i, { table, rows, failures }] of this.#dataflow.results.entries()) {
      const held = this.#sinks.get(table) ?? new Map<string, Row[]>();
      this.#sinks.set(table, held);
      for (const { key, row, copies } of rows.takeWrites(Infinity) ?? []) held.set(key, Array<Row>(copies).fill(row));
      for (const { id, problem } of failures.takeWrites(Infinity) ?? []) {
        if (problem) this.#problems.set(`${i} ${id}`, problem);
        else this.#problems.delete(`${i} ${id}`);
      }
    }
    this.#store.trim();
  }
}

function findTable<T extends { readonly table: Table }>(name: string, candidates: readonly T[]): T {
  const [found] = matchName(name, candidates, ({ table }) => table.name.text);
  if (found) return found;
  throw new Error(
    `The job uses no table '${name}' in this way.${suggest(
      name,
      candidates.map(({ table }) => table.name.text),
    )}`,
  );
}

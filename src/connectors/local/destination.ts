import { Readable } from 'node:stream';
import type { Problem } from '../../operators/operator.ts';
import type { RowWrite } from '../../operators/result/result-table.ts';
import type { Table } from '../../planner/plan.ts';
import type { Logger } from '../../support/logger.ts';
import { sameRow } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import { pick, type Row } from '../../types/value.ts';
import {
  type Destination,
  type ProblemSummary,
  type Refusals,
  type SinkSession,
  type StoredRow,
  SUMMARY_ROWS,
} from '../sink.ts';
import { NO_FINDINGS } from '../source.ts';

export interface Outlet {
  /** Where to keep the answer, by key, so that a rebuild publishes only the difference. */
  readonly held?: Map<string, Row[]>;
  /** Called for each commit, with the retractions first. `current` needs `held`. */
  publish?(changes: readonly Change<Row>[], current: () => Change<Row>[]): void | Promise<void>;
}

const NO_REFUSALS: Refusals = new Map();

/** A sink inside this process. It keeps no checkpoint, so each start of the job is a first load. */
export class LocalDestination implements Destination {
  readonly tables: readonly Table[];
  readonly identity = '';
  readonly dropsRows: boolean;
  readonly check = NO_FINDINGS;
  readonly #held: Map<string, Row[]>;

  constructor(
    private readonly table: Table,
    private readonly logger: Logger,
    private readonly outlet: Outlet,
  ) {
    this.tables = [table];
    this.dropsRows = !outlet.publish;
    this.#held = outlet.held ?? new Map<string, Row[]>();
  }

  connect(): Promise<SinkSession> {
    const problems = new Map<string, Problem>();
    const pending: Change<Row>[] = [];
    const stored = (): StoredRow[] =>
      [...this.#held.values()].flat().map((row) => ({ row, matches: (expected) => sameRow(row, expected) }));
    const summary = (): ProblemSummary => ({
      count: problems.size,
      first: [...problems.values()]
        .slice(0, SUMMARY_ROWS)
        .map((problem) => ({ ...problem, sink: this.table.name.text })),
    });
    return Promise.resolve({
      tryLead: () => Promise.resolve(true),
      claim: () => Promise.resolve(undefined),
      begin: () => Promise.resolve(),
      awaitEarlierWrites: () => Promise.resolve(),
      refresh: () => Promise.resolve(),
      scan: () => Readable.from([stored()]),
      find: () => Promise.resolve(stored()),
      remove(_, rows) {
        for (const { row } of rows) pending.push({ row, weight: -1 });
        return Promise.resolve();
      },
      write: (_, writes) => {
        for (const change of writes.flatMap((write) => this.#changesOf(write))) pending.push(change);
        return Promise.resolve(NO_REFUSALS);
      },
      writeClashes: () => Promise.resolve(NO_REFUSALS),
      writeProblems: (_, writes) => {
        for (const { id, problem } of writes) this.#note(problems, id, problem);
        return Promise.resolve();
      },
      clearProblems: () => Promise.resolve(problems.clear()),
      listedRefusals: () => Readable.from([]),
      listProblems: () => Promise.resolve(summary()),
      commit: () => this.#commit(pending.splice(0).sort((a, b) => a.weight - b.weight)),
      rollback: () => Promise.resolve(void pending.splice(0)),
    });
  }

  #changesOf({ key, row, copies, heldRow, heldCopies }: RowWrite): Change<Row>[] {
    const repeated = (change: Change<Row>, count: number): Change<Row>[] =>
      Array<Change<Row>>(Math.max(count, 0)).fill(change);
    const held = heldCopies ?? 1;
    const old = this.#held.get(key)?.[0] ?? heldRow;
    const kept = sameRow(old, row) ? Math.min(held, copies) : 0;
    return [...repeated({ row: old, weight: -1 }, held - kept), ...repeated({ row, weight: 1 }, copies - kept)];
  }

  #note(problems: Map<string, Problem>, id: string, problem: Problem | undefined): void {
    if (!problem) return void problems.delete(id);
    problems.set(id, problem);
    this.logger.warn(`A key is left out of ${this.table.name.text}`, { ...problem });
  }

  async #commit(changes: readonly Change<Row>[]): Promise<void> {
    const { primaryKey } = this.table;
    for (const { row, weight } of this.outlet.held ? changes : []) {
      const key = encodeKey(primaryKey ? pick(row, primaryKey) : row);
      const rows = this.#held.get(key) ?? [];
      if (weight > 0) rows.push(row);
      else rows.pop();
      if (rows.length > 0) this.#held.set(key, rows);
      else this.#held.delete(key);
    }
    await this.outlet.publish?.(changes, () => [...this.#held.values()].flat().map((row) => ({ row, weight: 1 })));
  }
}

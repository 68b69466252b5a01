import type { Checkpoint, Destination, SinkSession } from '../../connectors/sink.ts';
import type { RowWrite } from '../../operators/result/result-table.ts';
import type { TakeChanges } from '../../operators/result/tap.ts';
import type { Table } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';
import type { AfterChunk, Engine } from '../engine/engine.ts';
import type { Result } from '../engine/graph.ts';
import { JobMetrics } from '../metrics.ts';
import { KEYS_PER_WRITE, SinkWriter, skipWrites } from './sink-writer.ts';

/** A destination that this daemon leads. */
export interface Lease {
  readonly destination: Destination;
  readonly session: SinkSession;
  /** The last one that the session read or committed. */
  checkpoint: Checkpoint | undefined;
}

export function takersAmong(leases: readonly Lease[]): Map<Table, TakeChanges> {
  return new Map(
    leases.flatMap(({ destination: { tables }, session: { take } }) =>
      take ? tables.map((table) => [table, take]) : [],
    ),
  );
}

/** A commit of up to so many keys is first tried in one round trip. */
const SMALL_COMMIT_KEYS = 500;

/**
 * Runs a fold, and where its flush is long, begins the commit and writes the rows as they come. Then the sink works
 * while the engine does, and the rows need not wait on disk.
 */
export async function writingAhead<T>(
  writers: readonly DestinationWriter[],
  next: () => Checkpoint,
  fold: (afterChunk: AfterChunk) => Promise<T>,
): Promise<T> {
  try {
    return await fold(async () => {
      for (const writer of writers) await writer.writeAhead(next);
    });
  } finally {
    // Also after an error: a statement that came after the rollback would commit by itself.
    await Promise.allSettled(writers.flatMap(({ writing }) => writing ?? []));
  }
}

/** Writes one destination's transactions: the rows of its sinks, its report of problems and the checkpoint. */
export class DestinationWriter {
  /** The last write ahead, which may still be on its way. */
  writing: Promise<void> | undefined;
  /** `deferred`: it cannot begin ahead, because the sinks have to be compared with the whole answer first. */
  #transaction: 'none' | 'deferred' | 'open' = 'none';
  readonly #sinks: readonly SinkWriter[];
  readonly #metrics: JobMetrics;
  #rowsWritten = 0;
  /** A comparison would no longer see all that the transaction has written. */
  #isStaged = false;

  /** It writes those of the destination's tables that the engines have. */
  constructor(
    engines: readonly Engine[],
    readonly lease: Lease,
    private readonly index: number,
    private readonly clock: Clock,
  ) {
    this.#metrics = present(engines[0]).job.metrics;
    this.#sinks = lease.destination.tables.flatMap((table) =>
      engines.flatMap((engine) => {
        const result = engine.dataflow.results.find((own) => own.table === table);
        return result ? new SinkWriter(engine, lease.session, result, (rows) => this.#noteWritten(rows)) : [];
      }),
    );
  }

  get hasUnverifiedKeys(): boolean {
    return this.#sinks.some(({ result }) => result.unverified.extent !== 'none');
  }

  get isInRetryPass(): boolean {
    return this.#sinks.some((sink) => sink.isInRetryPass);
  }

  count(list: 'failures' | 'refusals'): number {
    return this.#sinks.reduce((sum, { result }) => sum + result[list].size, 0);
  }

  /** Sends the rows that are ready for the commit of `next`, if there are many, and does not wait for the answer. */
  async writeAhead(nextCheckpoint: () => Checkpoint): Promise<void> {
    for (const sink of this.#sinks) {
      const { appends, rows } = sink.result;
      // A row that is forgotten after its write must not come again before the commit.
      if (appends || rows.keysSettled < (this.lease.session.writesAheadFrom ?? Infinity)) continue;
      const next = nextCheckpoint();
      await this.writing;
      if (this.#transaction === 'none') await this.#beginAhead(next);
      if (this.#transaction === 'deferred') return;
      this.writing = sink.send(rows.takeWrites(KEYS_PER_WRITE, { isAhead: true }) ?? []);
      this.writing.catch(() => undefined); // Whoever waits for it next gets the error.
      await this.clock.yieldNow(); // The statement leaves before the fold goes on.
    }
  }

  /** `beforeCommit` runs when all is written. Returns the rows written. */
  async commit(next: Checkpoint, retryMs: number, beforeCommit?: () => void): Promise<number> {
    const { session } = this.lease;
    await this.writing;
    const taken = retryMs === 0 && !isLoad(next) ? this.#takeSmallCommit() : undefined;
    if (taken && (await this.#commitAtOnce(next, taken))) return this.#end(next);
    const hasReported = await this.#write(next, retryMs, taken);
    beforeCommit?.();
    await session.commit(this.count('refusals'));
    const rowsWritten = this.#end(next);
    if (hasReported) await this.#readReport();
    return rowsWritten;
  }

  /** Writes all that there is, and leaves the transaction open for more. */
  async stage(next: Checkpoint): Promise<void> {
    await this.writing;
    await this.#write(next, 0, undefined);
    this.#isStaged = true;
  }

  /** After a replay up to its checkpoint. `isSaved`: the state was at that very checkpoint, and knows the refusals. */
  async skip(isSaved: boolean): Promise<void> {
    const { refusedKeys } = present(this.lease.checkpoint);
    if ((!isSaved || refusedKeys === undefined) && (refusedKeys !== 0 || this.count('refusals') > 0))
      for (const sink of this.#sinks) await sink.readRefusals();
    for (const { engine, result } of this.#sinks) {
      await skipWrites(engine, result);
      if (await this.lease.session.needsComparison?.(result.table)) result.unverified.addAll();
    }
  }

  /** Has the next commit list the problems again where someone has deleted them from the report. */
  async checkReport(): Promise<void> {
    if (await this.#readReport()) return;
    for (const { result } of this.#sinks) for (const problems of [result.failures, result.refusals]) problems.rewrite();
  }

  /** Returns whether the report of problems has changed. */
  async #write(
    next: Checkpoint,
    retryMs: number,
    taken: ReadonlyMap<Table, readonly RowWrite[]> | undefined,
  ): Promise<boolean> {
    if (this.#transaction !== 'open') await this.#begin(next);
    let hasReported = false;
    for (const sink of this.#sinks) {
      hasReported ||= sink.result.unverified.extent === 'all';
      if (!this.#isStaged) await sink.verify(isLoad(next));
      if (taken) await sink.send(present(taken.get(sink.result.table)));
      await sink.writeChanges();
      if (retryMs > 0) await sink.retry(this.clock, retryMs);
      hasReported = (await sink.finish()) || hasReported;
    }
    return hasReported;
  }

  /** Undefined unless a few rows are all that there is to write. */
  #takeSmallCommit(): Map<Table, readonly RowWrite[]> | undefined {
    if (this.#transaction !== 'none' || !this.lease.session.commitAtOnce || this.hasUnverifiedKeys) return undefined;
    const results = this.#sinks.map(({ result }) => result);
    const isSmall = ({ rows, failures, refusals }: Result): boolean =>
      rows.keysBehind <= SMALL_COMMIT_KEYS && !failures.hasWrites && !refusals.hasWrites;
    if (!results.every(isSmall)) return undefined;
    return new Map(results.map(({ table, rows }) => [table, rows.takeWrites(SMALL_COMMIT_KEYS) ?? []]));
  }

  /** False where nothing was written, and the rows have to go step by step. */
  async #commitAtOnce(next: Checkpoint, taken: ReadonlyMap<Table, readonly RowWrite[]>): Promise<boolean> {
    const writesOf = ({ result }: SinkWriter): readonly RowWrite[] => present(taken.get(result.table));
    const isPlain = (sink: SinkWriter): boolean =>
      !sink.result.rows.isBehind && !writesOf(sink).some(({ key }) => sink.result.refusals.has(key));
    if (!this.#sinks.every(isPlain) || !(await this.lease.session.commitAtOnce?.(next, taken))) return false;
    for (const sink of this.#sinks) sink.noteWritten(writesOf(sink));
    return true;
  }

  async #begin(next: Checkpoint): Promise<void> {
    const { session } = this.lease;
    if (this.hasUnverifiedKeys) await session.awaitEarlierWrites();
    await session.begin(next);
    this.#transaction = 'open';
    if (isLoad(next)) await session.clearProblems();
  }

  /** The empty sinks of a load need no comparison. */
  async #beginAhead(next: Checkpoint): Promise<void> {
    if (isLoad(next) && (await this.#areSinksEmpty())) for (const { result } of this.#sinks) result.unverified.clear();
    if (this.hasUnverifiedKeys) this.#transaction = 'deferred';
    else await this.#begin(next);
  }

  async #areSinksEmpty(): Promise<boolean> {
    const { session } = this.lease;
    await session.awaitEarlierWrites();
    for (const { table } of this.#sinks.map(({ result }) => result)) {
      await session.refresh(table);
      for await (const page of session.scan(table)) if (page.length > 0) return false;
    }
    return true;
  }

  #end(committed: Checkpoint): number {
    const rowsWritten = this.#rowsWritten;
    this.lease.checkpoint = { ...committed, refusedKeys: this.count('refusals') };
    [this.#transaction, this.#rowsWritten] = ['none', 0];
    return rowsWritten;
  }

  /** Returns whether the report is whole. */
  async #readReport(): Promise<boolean> {
    const listed = await this.lease.session.listProblems();
    const count = this.count('failures') + this.count('refusals');
    this.#metrics.problems[this.index] = { ...listed, count };
    return listed.count >= count;
  }

  #noteWritten(rows: number): void {
    const { load } = this.#metrics;
    this.#rowsWritten += rows;
    if (load?.stage === 'Writing') load.done += rows;
  }
}

export function isLoad({ sequence }: Checkpoint): boolean {
  return sequence === 1;
}

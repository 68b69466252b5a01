import type { Checkpoint, Destination, SinkSession } from '../../connectors/sink.ts';
import type { RowWrite } from '../../operators/result/result-table.ts';
import type { Table } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';
import type { Engine } from '../engine/engine.ts';
import type { Result } from '../engine/graph.ts';
import { KEYS_PER_WRITE, SinkWriter } from './sink-writer.ts';

/** A destination that this daemon leads. */
export interface Lease {
  readonly destination: Destination;
  readonly session: SinkSession;
  /** The last one that the session read or committed. */
  checkpoint: Checkpoint | undefined;
}

/** A commit of up to so many keys is first tried in one round trip. */
const SMALL_COMMIT_KEYS = 500;
/** The rows of a larger commit would only push each other out of the cache. */
const BULK_ROWS = 20_000;

/** Writes one destination's transactions: the rows of its sinks, its report of problems and the checkpoint. */
export class DestinationWriter {
  /** The last write ahead, which may still be on its way. */
  writing: Promise<void> | undefined;
  /** `deferred`: it cannot begin ahead, because the sinks have to be compared with the whole answer first. */
  #transaction: 'none' | 'deferred' | 'open' = 'none';
  readonly #sinks: readonly SinkWriter[];
  #rowsWritten = 0;

  constructor(
    private readonly engine: Engine,
    readonly lease: Lease,
    private readonly index: number,
    private readonly clock: Clock,
  ) {
    this.#sinks = lease.destination.tables.map(
      (table) =>
        new SinkWriter(engine, lease.session, engine.dataflow.resultOf(table), (rows) => this.#noteWritten(rows)),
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
  async writeAhead(next: Checkpoint): Promise<void> {
    for (const sink of this.#sinks) {
      const { appends, rows } = sink.result;
      // A row that is forgotten after its write must not come again before the commit.
      if (appends || rows.keysBehind < (this.lease.session.writesAheadFrom ?? Infinity)) continue;
      await this.writing;
      if (this.#transaction === 'none') await this.#beginAhead(next);
      if (this.#transaction === 'deferred') return;
      this.writing = sink.send(rows.takeWrites(KEYS_PER_WRITE, { isAhead: true }) ?? []);
      this.writing.catch(() => undefined); // Whoever waits for it next gets the error.
      await this.clock.yieldNow(); // The statement leaves before the fold goes on.
      if (isLoad(next) || this.#rowsWritten > BULK_ROWS) rows.evict();
    }
  }

  /** `beforeCommit` runs when all is written. Returns the rows written. */
  async commit(next: Checkpoint, retryMs: number, beforeCommit?: () => void): Promise<number> {
    const { session } = this.lease;
    await this.writing;
    const taken = retryMs === 0 && !isLoad(next) ? this.#takeSmallCommit() : undefined;
    if (taken && (await this.#commitAtOnce(next, taken))) return this.#end(next);
    if (this.#transaction !== 'open') await this.#begin(next);
    let hasReported = false;
    for (const sink of this.#sinks) {
      hasReported ||= sink.result.unverified.extent === 'all';
      await sink.verify(isLoad(next));
      if (taken) await sink.send(present(taken.get(sink.result.table)));
      await sink.writeChanges();
      if (retryMs > 0) await sink.retry(this.clock, retryMs);
      hasReported = (await sink.finish()) || hasReported;
    }
    beforeCommit?.();
    await session.commit(this.count('refusals'));
    const rowsWritten = this.#end(next);
    if (hasReported) await this.#readReport();
    return rowsWritten;
  }

  /** After a replay up to its checkpoint. `isSaved`: the state was at that very checkpoint, and knows the refusals. */
  async skip(isSaved: boolean): Promise<void> {
    const { refusedKeys } = present(this.lease.checkpoint);
    if ((!isSaved || refusedKeys === undefined) && (refusedKeys !== 0 || this.count('refusals') > 0))
      for (const sink of this.#sinks) await sink.readRefusals();
    for (const sink of this.#sinks) await sink.skip();
  }

  /** Apart from those whose rows are not kept. */
  doubtSinks(): void {
    for (const { result } of this.#sinks) if (!result.appends) result.unverified.addAll();
  }

  /** Has the next commit list the problems again where someone has deleted them from the report. */
  async checkReport(): Promise<void> {
    if (await this.#readReport()) return;
    for (const { result } of this.#sinks) for (const problems of [result.failures, result.refusals]) problems.rewrite();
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
    const { destination, session } = this.lease;
    await session.awaitEarlierWrites();
    for (const table of destination.tables) {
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
    this.engine.job.metrics.problems[this.index] = { ...listed, count };
    return listed.count >= count;
  }

  #noteWritten(rows: number): void {
    const { phase, load } = this.engine.job.metrics;
    this.#rowsWritten += rows;
    if (phase === 'loading' && load?.stage === 'Writing') load.done += rows;
  }
}

export function isLoad({ sequence }: Checkpoint): boolean {
  return sequence === 1;
}

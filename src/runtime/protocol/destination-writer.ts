import type { Checkpoint, Destination, SinkSession, ViewStatus } from '../../connectors/sink.ts';
import type { RowWrite } from '../../operators/result/result-table.ts';
import { present } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';
import type { JobMetrics } from '../metrics.ts';
import { KEYS_PER_WRITE, type SinkWriter } from './sink-writer.ts';

/** A destination that this daemon leads. */
export interface Lease {
  destination: Destination;
  readonly session: SinkSession;
  /** This is the last checkpoint that the session read or committed. */
  checkpoint: Checkpoint | undefined;
}

/** Says what one transaction writes. */
export interface Commit {
  /** Readers see these tables, so they get their whole answer and their problems are listed. */
  readonly shown: readonly SinkWriter[];
  /** These hidden tables get their whole answer too. */
  readonly ready: readonly SinkWriter[];
  /** These tables get a bounded part of their answer. With `follows`, the answer changes with the live views. */
  readonly filling: readonly { readonly writer: SinkWriter; readonly follows: boolean }[];
  readonly statuses: readonly ViewStatus[];
  /** This is undefined where the checkpoint stays as it is. */
  readonly next: Checkpoint | undefined;
  /** The commit spends up to this long on retrying each table's refused keys. */
  readonly retryMs: number;
}

/** A commit of up to this many keys is first tried in one round trip. */
const SMALL_COMMIT_KEYS = 500;
/** A commit with live views fills other tables with at most this many keys, because the live changes wait for them. */
const KEYS_FILLED_BESIDE_LIVE = 250;

/** Writes one destination's transactions: the rows of its tables, its reports and the checkpoint. */
export class DestinationWriter {
  /** These writers have rows in the open transaction. */
  readonly #writtenAhead = new Set<SinkWriter>();
  /** The last write ahead may still be on its way. */
  #writing: Promise<void> | undefined;

  constructor(
    readonly lease: Lease,
    private readonly index: number,
    private readonly metrics: JobMetrics,
    private readonly clock: Clock,
  ) {}

  get isInTransaction(): boolean {
    return this.#writtenAhead.size > 0;
  }

  /** Resolves when no statement is on its way. A statement that came after a rollback would commit by itself. */
  async settled(): Promise<void> {
    await this.#writing?.catch(() => undefined);
  }

  /**
   * Begins the commit in the middle of a long flush, and sends the rows that are ready without waiting for the answer.
   * The sink then works while the engine does, and the rows need not wait on disk.
   */
  async writeAhead(writers: readonly SinkWriter[]): Promise<void> {
    // A row that is forgotten after its write must not come again before the commit.
    const due = this.#own(writers).filter((writer) => writer.hasRowsToFill && !writer.result.appends);
    // A comparison would not see what the transaction has written.
    if (due.length === 0 || this.#own(writers).some(({ result }) => result.unverified.extent !== 'none')) return;
    for (const writer of due) {
      await this.#writing;
      const isFirst = !this.isInTransaction;
      this.#writtenAhead.add(writer);
      if (isFirst) await this.lease.session.begin();
      const { rows, isRetired } = writer.result;
      this.#writing = writer.send((isRetired ? undefined : rows.takeWrites(KEYS_PER_WRITE, { isAhead: true })) ?? []);
      this.#writing.catch(() => undefined); // Whoever waits for it next gets the error.
      await this.clock.yieldNow(); // The statement leaves before the fold goes on.
    }
  }

  /** Rolls back if a version that was written ahead has been retired. The other such tables must then be compared. */
  async withdrawRetired(): Promise<void> {
    if (![...this.#writtenAhead].some(({ result }) => result.isRetired)) return;
    await this.#writing;
    await this.lease.session.rollback();
    for (const { result } of this.#writtenAhead) if (!result.isRetired) result.unverified.addAll();
    this.#writtenAhead.clear();
  }

  /** `beforeCommit` runs when all is written. */
  async commit(given: Commit, beforeCommit?: () => void): Promise<void> {
    const { session } = this.lease;
    const commit = { ...given, shown: this.#own(given.shown) };
    await this.#writing;
    const taken = this.#takeSmallCommit(commit);
    if (taken && (await this.#commitAtOnce(commit, taken))) return;
    const hasReported = await this.#write(commit, taken);
    beforeCommit?.();
    const next = this.#withRefusals(commit);
    await session.commit(next);
    this.#writtenAhead.clear();
    this.lease.checkpoint = next ?? this.lease.checkpoint;
    if (hasReported) await this.#readReport(commit.shown);
  }

  /** Makes the next commit list the problems again if someone has deleted them from the report. */
  async checkReport(shown: readonly SinkWriter[]): Promise<void> {
    const own = this.#own(shown);
    if (await this.#readReport(own)) return;
    for (const { result } of own) for (const problems of [result.failures, result.refusals]) problems.rewrite();
  }

  /** Returns whether the report of problems has changed. */
  async #write(commit: Commit, taken: ReadonlyMap<SinkWriter, readonly RowWrite[]> | undefined): Promise<boolean> {
    const { session } = this.lease;
    const { shown, ready, filling, statuses, retryMs } = commit;
    if (!this.isInTransaction) {
      if (shown.some(({ result }) => result.unverified.extent !== 'none')) await session.awaitEarlierWrites();
      await session.begin();
    }
    let hasReported = false;
    for (const writer of shown) {
      if (!taken?.has(writer) && !writer.hasChanges && retryMs === 0 && !this.#writtenAhead.has(writer)) continue;
      await writer.verify();
      if (taken?.has(writer)) await writer.send(present(taken.get(writer)));
      await writer.writeChanges();
      if (retryMs > 0) await writer.retry(this.clock, retryMs);
      await writer.writeClashes();
      hasReported = (await writer.writeProblems()) || hasReported;
    }
    for (const writer of ready) await writer.writeChanges();
    let keysLeft = shown.length > 0 ? KEYS_FILLED_BESIDE_LIVE : KEYS_PER_WRITE;
    for (const { writer, follows } of filling) if (keysLeft > 0) keysLeft -= await writer.fill(keysLeft, follows);
    for (const writer of [...ready, ...filling.map((own) => own.writer)]) await writer.writeClashes();
    if (statuses.length > 0) await session.report?.(statuses);
    return hasReported;
  }

  /** Gives undefined unless a few rows are all that there is to write. */
  #takeSmallCommit({
    shown,
    ready,
    filling,
    statuses,
    next,
    retryMs,
  }: Commit): Map<SinkWriter, readonly RowWrite[]> | undefined {
    const hasMore = ready.length + filling.length + statuses.length + retryMs > 0;
    if (hasMore || !next || this.isInTransaction || !this.lease.session.commitAtOnce) return undefined;
    if (shown.some((writer) => writer.needsSteps || writer.result.rows.keysBehind > SMALL_COMMIT_KEYS))
      return undefined;
    const behind = shown.filter(({ result }) => result.rows.isBehind);
    return new Map(behind.map((writer) => [writer, writer.result.rows.takeWrites(SMALL_COMMIT_KEYS) ?? []]));
  }

  /** Gives false if nothing was written, and the rows have to go step by step. */
  async #commitAtOnce(commit: Commit, taken: ReadonlyMap<SinkWriter, readonly RowWrite[]>): Promise<boolean> {
    const isPlain = ([{ result }, writes]: [SinkWriter, readonly RowWrite[]]): boolean =>
      !result.rows.isBehind && !writes.some(({ key }) => result.refusals.has(key));
    const next = present(this.#withRefusals(commit));
    const byTable = new Map(Array.from(taken, ([{ table }, writes]) => [table, writes]));
    if (![...taken].every(isPlain) || !(await this.lease.session.commitAtOnce?.(next, byTable))) return false;
    for (const [writer, writes] of taken) writer.noteWritten(writes);
    this.lease.checkpoint = next;
    return true;
  }

  #withRefusals({ next, shown }: Commit): Checkpoint | undefined {
    return next && { ...next, refusedKeys: countProblems(shown, 'refusals') };
  }

  /** Returns whether the report lists all problems. */
  async #readReport(shown: readonly SinkWriter[]): Promise<boolean> {
    const listed = await this.lease.session.listProblems();
    const count = countProblems(shown, 'failures') + countProblems(shown, 'refusals');
    this.metrics.problems[this.index] = { ...listed, count };
    return listed.count >= count;
  }

  #own(writers: readonly SinkWriter[]): SinkWriter[] {
    return writers.filter(({ lease }) => lease === this.lease);
  }
}

export function countProblems(writers: readonly SinkWriter[], list: 'failures' | 'refusals'): number {
  return writers.reduce((sum, { result }) => sum + result[list].size, 0);
}

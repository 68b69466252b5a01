import type { Checkpoint, Destination, SinkSession } from '../../connectors/sink.ts';
import type { Table } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';
import type { Engine, Meanwhile } from '../engine/engine.ts';
import type { JobMetrics } from '../metrics.ts';
import { KEYS_PER_WRITE, SinkWriter } from './sink-writer.ts';

/** A destination that this daemon leads. */
export interface Lease {
  readonly destination: Destination;
  readonly session: SinkSession;
  /** The last one that the session read or committed. */
  checkpoint: Checkpoint | undefined;
}

/** The rows of a larger commit would only push each other out of the cache. */
const BULK_ROWS = 20_000;
/** The job stands still during a save, so many small ones delay less than a few large ones. */
const SAVE_INTERVAL_MS = 100;

const CHECKPOINT = 'checkpoint';

/** Makes an engine's answer durable: first in the sinks, which are the truth, and from time to time in the state. */
export class Committer {
  /** The state's version when it last equalled `checkpoint` in every sink. */
  #committedVersion: number | undefined;
  #savedSequence: number;
  #nextSave = 0;
  /** By lease that `overlap` has considered: whether it began the next commit there. */
  readonly #hasBegun = new Map<Lease, boolean>();
  readonly #writers: ReadonlyMap<Lease, readonly SinkWriter[]>;
  #writing: Promise<void> | undefined;
  #rowsWritten = 0;

  constructor(
    private readonly engine: Engine,
    private readonly leases: readonly Lease[],
    private readonly clock: Clock,
    private readonly metrics: JobMetrics,
    private checkpoint: Checkpoint,
  ) {
    this.#savedSequence = checkpoint.sequence;
    const writerOf = (session: SinkSession, table: Table): SinkWriter =>
      new SinkWriter(engine, session, engine.dataflow.resultOf(table), (rows) => this.#noteWritten(rows));
    this.#writers = new Map(
      leases.map((lease) => [lease, lease.destination.tables.map((table) => writerOf(lease.session, table))]),
    );
    // Writing out the state blocks the process, but for less time than making it took. To lose the lead then would lose
    // that work, and again at every try.
    for (const { session } of leases) session.outlastStalls?.(() => engine.busyMs);
  }

  static savedIn(store: Engine['store']): Checkpoint | undefined {
    return store.table<Checkpoint>('meta').get(CHECKPOINT);
  }

  /** Input that changes no state changes no answer, and so needs no commit. */
  get hasChanges(): boolean {
    return this.engine.store.version !== this.#committedVersion;
  }

  get hasProblems(): boolean {
    return this.leases.some((lease) => this.#count(lease, 'failures') + this.#count(lease, 'refusals') > 0);
  }

  get hasRefusals(): boolean {
    return this.leases.some((lease) => this.#count(lease, 'refusals') > 0);
  }

  get isInRetryPass(): boolean {
    return [...this.#writers.values()].flat().some((writer) => writer.isInRetryPass);
  }

  /**
   * Runs a fold, and where its flush is long, begins the commit and writes the rows as they come. Then the sink works
   * while the engine does, and the rows need not wait on disk. `commit` must follow.
   */
  async overlap<T>(fold: (meanwhile: Meanwhile) => Promise<T>): Promise<T> {
    try {
      return await fold(() => this.#writeAhead());
    } finally {
      // Also after an error: a statement that came after the rollback would commit by itself.
      await this.#writing;
    }
  }

  /** One transaction in each destination. It spends up to `retryMs` on each sink's refused keys. Returns the rows written. */
  async commit(retryMs = 0): Promise<number> {
    const { engine } = this;
    const started = this.clock.now();
    const next = this.#next;
    this.#committedVersion = undefined;
    engine.signals.renewPosition = engine.signals.touchedSources = false;
    for (const lease of this.leases) {
      if (!this.#hasBegun.get(lease)) await this.#begin(lease);
      let hasReported = false;
      for (const writer of this.#writersOf(lease)) {
        hasReported ||= writer.result.unverified.extent === 'all';
        await writer.verify(this.#isLoad);
        await writer.writeChanges();
        if (retryMs > 0) await writer.retry(this.clock, retryMs);
        hasReported = (await writer.finish()) || hasReported;
      }
      // A load is too dear to lose to a crash just after its commit. Until that commit, its lineage matches no sink.
      if (this.#isLoad && lease === this.leases.at(-1)) this.#save(next);
      const refusedKeys = this.#count(lease, 'refusals');
      await lease.session.commit(refusedKeys);
      lease.checkpoint = { ...next, refusedKeys };
      if (hasReported) await this.#readReport(lease);
    }
    this.#reach(next);
    this.#hasBegun.clear();
    const written = this.#rowsWritten;
    this.#rowsWritten = 0;
    this.metrics.noteCommit(this.clock.now() - started, written);
    return written;
  }

  /** After a replay up to a sink's checkpoint: that sink has the answer already. */
  async skip(lease: Lease, checkpoint: Checkpoint): Promise<void> {
    const writers = this.#writersOf(lease);
    const { refusedKeys, sequence } = checkpoint;
    const isRecordStale = sequence !== this.#savedSequence || refusedKeys === undefined;
    if (isRecordStale && (refusedKeys !== 0 || this.#count(lease, 'refusals') > 0))
      for (const writer of writers) await writer.readRefusals();
    for (const writer of writers) await writer.skip();
    this.checkpoint = checkpoint;
    if (this.leases.every((other) => other.checkpoint?.sequence === sequence)) this.#reach(checkpoint);
    // Someone has deleted from the report, or it is from a release that did not count.
    if (this.#count(lease, 'refusals') !== refusedKeys) this.doubt(lease);
  }

  /** Has the next commit compare the sinks with the answer, apart from those whose rows are not kept. */
  doubt(lease: Lease): void {
    for (const { result } of this.#writersOf(lease)) if (!result.appends) result.unverified.addAll();
  }

  /** Has the next commit list the problems again where someone has deleted them from the report. */
  async checkReports(): Promise<void> {
    for (const lease of this.leases) {
      if (await this.#readReport(lease)) continue;
      for (const { result } of this.#writersOf(lease))
        for (const problems of [result.failures, result.refusals]) problems.rewrite();
    }
  }

  saveIfDue(): void {
    if (this.clock.now() >= this.#nextSave && !this.engine.store.isBusy) this.save();
  }

  /** Does nothing while the state is ahead of a sink. */
  save(): void {
    if (this.hasChanges || this.#savedSequence === this.checkpoint.sequence) return;
    this.#save(this.checkpoint);
    this.#reach(this.checkpoint);
  }

  get #next(): Checkpoint {
    return { ...this.checkpoint, sequence: this.checkpoint.sequence + 1, positions: this.engine.positions };
  }

  get #isLoad(): boolean {
    return this.checkpoint.sequence === 0;
  }

  #save(checkpoint: Checkpoint): void {
    const started = this.clock.now();
    this.engine.store.table<Checkpoint>('meta').set(CHECKPOINT, checkpoint);
    this.engine.store.save();
    this.#savedSequence = checkpoint.sequence;
    // Saving may take a tenth of the time at most.
    this.#nextSave = this.clock.now() + Math.max(SAVE_INTERVAL_MS, (this.clock.now() - started) * 9);
  }

  #reach(checkpoint: Checkpoint): void {
    this.checkpoint = checkpoint;
    this.#committedVersion = this.engine.store.version;
  }

  #writersOf(lease: Lease): readonly SinkWriter[] {
    return present(this.#writers.get(lease));
  }

  #count(lease: Lease, list: 'failures' | 'refusals'): number {
    return this.#writersOf(lease).reduce((sum, { result }) => sum + result[list].size, 0);
  }

  #isUnverified(lease: Lease): boolean {
    return this.#writersOf(lease).some(({ result }) => result.unverified.extent !== 'none');
  }

  /** Returns whether the report is whole. */
  async #readReport(lease: Lease): Promise<boolean> {
    const listed = await lease.session.listProblems();
    const count = this.#count(lease, 'failures') + this.#count(lease, 'refusals');
    this.metrics.problems[this.leases.indexOf(lease)] = { ...listed, count };
    return listed.count >= count;
  }

  #noteWritten(rows: number): void {
    this.#rowsWritten += rows;
    if (this.#isLoad && this.metrics.load?.stage === 'Writing') this.metrics.load.done += rows;
  }

  async #begin(lease: Lease): Promise<void> {
    if (this.#isUnverified(lease)) await lease.session.awaitEarlierWrites();
    await lease.session.begin(this.#next);
    if (this.#isLoad) await lease.session.clearProblems();
  }

  async #writeAhead(): Promise<void> {
    for (const [lease, writers] of this.#writers) {
      for (const writer of writers) {
        const { appends, rows } = writer.result;
        // A row that is forgotten after its write must not come again meanwhile.
        if (appends || rows.keysBehind < (lease.session.writesAheadFrom ?? Infinity)) continue;
        await this.#writing;
        if (!this.#hasBegun.has(lease)) this.#hasBegun.set(lease, await this.#beginAhead(lease));
        if (!this.#hasBegun.get(lease)) continue;
        this.#writing = writer.send(rows.takeWrites(KEYS_PER_WRITE, { isAhead: true }) ?? []);
        this.#writing.catch(() => undefined); // Whoever waits for it next gets the error.
        // The pause lets the statement leave first.
        await this.clock.sleep(0, new AbortController().signal);
        if (this.#isLoad || this.#rowsWritten > BULK_ROWS) rows.evict();
      }
    }
  }

  /** Not where the sink has to be compared with the whole answer first. For a load, an empty one need not be. */
  async #beginAhead(lease: Lease): Promise<boolean> {
    const { destination, session } = lease;
    if (!this.#isLoad && this.#isUnverified(lease)) return false;
    if (this.#isLoad) {
      await session.awaitEarlierWrites();
      for (const table of destination.tables) {
        await session.refresh(table);
        for await (const page of session.scan(table)) if (page.length > 0) return false;
      }
      for (const { result } of this.#writersOf(lease)) result.unverified.clear();
    }
    await this.#begin(lease);
    return true;
  }
}

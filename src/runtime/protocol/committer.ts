import type { Checkpoint } from '../../connectors/sink.ts';
import type { StateStore } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';
import type { AfterChunk, Engine } from '../engine/engine.ts';
import { DestinationWriter, isLoad, type Lease } from './destination-writer.ts';

const CHECKPOINT = 'checkpoint';

export function savedCheckpoint(store: StateStore): Checkpoint | undefined {
  return store.table<Checkpoint>('meta').get(CHECKPOINT);
}

/** Makes an engine's answer durable: first in the sinks, which are the truth, and from time to time in the state. */
export class Committer {
  lastSaveMs = 0;
  readonly #writers: readonly DestinationWriter[];
  /** The state's version when it last equalled `checkpoint` in every sink. */
  #committedVersion: number | undefined;
  #savedSequence: number;

  /** `checkpoint` is the state's. That of a load has the sequence 0. */
  constructor(
    private readonly engine: Engine,
    leases: readonly Lease[],
    private readonly clock: Clock,
    private checkpoint: Checkpoint,
  ) {
    this.#savedSequence = checkpoint.sequence;
    this.#writers = leases.map((lease, index) => new DestinationWriter(engine, lease, index, clock));
  }

  /** Input that changes no state changes no answer, and so needs no commit. */
  get hasChanges(): boolean {
    return this.engine.store.version !== this.#committedVersion || this.hasUnverifiedKeys;
  }

  get isSaved(): boolean {
    return this.#savedSequence === this.checkpoint.sequence;
  }

  get hasProblems(): boolean {
    return this.#writers.some((writer) => writer.count('failures') + writer.count('refusals') > 0);
  }

  get hasRefusals(): boolean {
    return this.#writers.some((writer) => writer.count('refusals') > 0);
  }

  get hasUnverifiedKeys(): boolean {
    return this.#writers.some((writer) => writer.hasUnverifiedKeys);
  }

  get isInRetryPass(): boolean {
    return this.#writers.some((writer) => writer.isInRetryPass);
  }

  /**
   * Runs a fold, and where its flush is long, begins the commit and writes the rows as they come. Then the sink works
   * while the engine does, and the rows need not wait on disk. `commit` must follow.
   */
  async writingAhead<T>(fold: (afterChunk: AfterChunk) => Promise<T>): Promise<T> {
    try {
      return await fold(async () => {
        for (const writer of this.#writers) await writer.writeAhead(this.#next);
      });
    } finally {
      // Also after an error: a statement that came after the rollback would commit by itself.
      await Promise.allSettled(this.#writers.flatMap(({ writing }) => writing ?? []));
    }
  }

  /** One transaction in each destination. Returns the rows written. */
  async commit(retryMs = 0): Promise<number> {
    const started = this.clock.now();
    const next = this.#next;
    let rowsWritten = 0;
    this.#committedVersion = undefined;
    for (const writer of this.#writers) {
      // A load is too dear to lose to a crash just after its commit. Until that commit, its lineage matches no sink.
      const savesFirst = isLoad(next) && writer === this.#writers.at(-1);
      rowsWritten += await writer.commit(next, retryMs, savesFirst ? () => this.#saveAt(next) : undefined);
    }
    this.#reach(next);
    this.engine.job.metrics.noteCommit(this.clock.now() - started, rowsWritten);
    return rowsWritten;
  }

  /** After a replay up to a lease's checkpoint: its sinks have the answer already. */
  async skip(lease: Lease): Promise<void> {
    const writer = present(this.#writers.find((candidate) => candidate.lease === lease));
    const checkpoint = (this.checkpoint = present(lease.checkpoint));
    await writer.skip(this.isSaved);
    if (this.#writers.every((other) => other.lease.checkpoint?.sequence === checkpoint.sequence))
      this.#reach(checkpoint);
    // Someone has deleted from the report, or it is from a release that did not count.
    if (writer.count('refusals') !== checkpoint.refusedKeys) writer.doubtSinks();
  }

  /** Has the next commit compare the sinks with the answer. */
  doubtSinks(): void {
    for (const writer of this.#writers) writer.doubtSinks();
  }

  async checkReports(): Promise<void> {
    for (const writer of this.#writers) await writer.checkReport();
  }

  /** Does nothing while the state is ahead of a sink. */
  save(): void {
    if (this.hasChanges || this.isSaved) return;
    this.#saveAt(this.checkpoint);
    this.#reach(this.checkpoint);
  }

  /** Writes the cache back in small steps, until input arrives. When nothing is left, the save itself is quick. */
  async saveGradually(): Promise<void> {
    const { engine } = this;
    if (engine.store.isBusy) return;
    while (engine.store.writeBackSome()) if (await engine.hasInput()) return;
    this.save();
  }

  get #next(): Checkpoint {
    return { ...this.checkpoint, sequence: this.checkpoint.sequence + 1, positions: this.engine.positions };
  }

  #saveAt(checkpoint: Checkpoint): void {
    const started = this.clock.now();
    this.engine.store.table<Checkpoint>('meta').set(CHECKPOINT, checkpoint);
    this.engine.store.save();
    this.#savedSequence = checkpoint.sequence;
    this.lastSaveMs = this.clock.now() - started;
  }

  #reach(checkpoint: Checkpoint): void {
    this.checkpoint = checkpoint;
    this.#committedVersion = this.engine.store.version;
  }
}

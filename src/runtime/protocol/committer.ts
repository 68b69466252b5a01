import { isDeepStrictEqual } from 'node:util';
import type { Checkpoint } from '../../connectors/sink.ts';
import { present } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';
import type { AfterChunk } from '../engine/engine.ts';
import { INCOMPLETE, loadsIn, storedLoads } from './checkpoints.ts';
import type { Cohort, Cohorts } from './cohorts.ts';
import { DestinationWriter, isLoad, writingAhead, type Lease } from './destination-writer.ts';
import { saveAt } from './local-state.ts';

/** A cohort is saved with its own loads alone: a sink that has left it may have come back in another. */
export function saveCohort(cohort: Cohort, checkpoint: Checkpoint): void {
  saveAt({ ...checkpoint, loads: storedLoads(cohort.loads, cohort.job) }, cohort.store);
  cohort.savedSequence = checkpoint.sequence;
}

/** Makes the cohorts' answer durable: first in the sinks, which are the truth, and from time to time in the state. */
export class Committer {
  lastSaveMs = 0;
  readonly #writers: readonly DestinationWriter[];
  /** What each commit says of the sinks. */
  readonly #roster: Pick<Checkpoint, 'fingerprint' | 'loads' | 'author'>;
  /** The state's version when it last equalled `checkpoint` in every sink. */
  #committedVersion: number | undefined;

  /** `checkpoint` is the state's. That of a load has the sequence 0. */
  constructor(
    private readonly cohorts: Cohorts,
    leases: readonly Lease[],
    private readonly clock: Clock,
    public checkpoint: Checkpoint,
  ) {
    const { job, loads } = cohorts;
    const fingerprint = loads.size === job.plan.sinks.length ? job.fingerprint : INCOMPLETE;
    this.#roster = { fingerprint, loads: storedLoads(loads, job), author: checkpoint.author };
    this.#writers = leases.map((lease, index) => new DestinationWriter(cohorts.engines, lease, index, clock));
  }

  /** Input that changes no state changes no answer, and so needs no commit. */
  get hasChanges(): boolean {
    return this.cohorts.version !== this.#committedVersion || this.hasUnverifiedKeys;
  }

  get isSaved(): boolean {
    return this.#unsaved.length === 0;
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

  /** `commit` must follow. */
  writingAhead<T>(fold: (afterChunk: AfterChunk) => Promise<T>): Promise<T> {
    return writingAhead(this.#writers, () => this.#next, fold);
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
    this.cohorts.job.metrics.noteCommit(this.clock.now() - started, rowsWritten);
    return rowsWritten;
  }

  /** After a replay up to a lease's checkpoint: its sinks have the answer already. */
  async skip(lease: Lease): Promise<void> {
    const { job, loads } = this.cohorts;
    const writer = present(this.#writers.find((candidate) => candidate.lease === lease));
    const checkpoint = (this.checkpoint = present(lease.checkpoint));
    await writer.skip(this.isSaved);
    const { fingerprint, author } = this.#roster;
    const hasRoster =
      isDeepStrictEqual([checkpoint.fingerprint, checkpoint.author], [fingerprint, author]) &&
      Object.keys(checkpoint.loads ?? {}).length <= loads.size &&
      loadsIn(checkpoint, job).size === loads.size;
    if (hasRoster && this.#writers.every((other) => other.lease.checkpoint?.sequence === checkpoint.sequence))
      this.#reach(checkpoint);
    // Someone has deleted from the report, or it is from a release that did not count.
    if (writer.count('refusals') !== checkpoint.refusedKeys)
      for (const cohort of this.cohorts.members) this.doubt(cohort, writer);
  }

  /** Has the next commit compare the cohort's sinks with the answer. */
  doubt({ engine }: Cohort, only?: DestinationWriter): void {
    for (const { table, appends, unverified } of engine.dataflow.results)
      // The rows of one that appends are not kept.
      if (!appends && (only?.lease.destination.tables.includes(table) ?? true)) unverified.addAll();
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

  /** Writes the caches back in small steps, until input arrives. When nothing is left, the save itself is quick. */
  async saveGradually(): Promise<void> {
    const stores = this.#unsaved.map(({ store }) => store);
    if (stores.some(({ isBusy }) => isBusy)) return;
    for (const store of stores) while (store.writeBackSome()) if (await this.cohorts.hasInput()) return;
    this.save();
  }

  get #unsaved(): Cohort[] {
    return this.cohorts.members.filter(({ savedSequence }) => savedSequence !== this.checkpoint.sequence);
  }

  get #next(): Checkpoint {
    const { lineage, sequence } = this.checkpoint;
    return { lineage, sequence: sequence + 1, ...this.#roster, ...this.cohorts.place };
  }

  #saveAt(checkpoint: Checkpoint): void {
    const started = this.clock.now();
    for (const cohort of this.cohorts.members) saveCohort(cohort, checkpoint);
    this.cohorts.shareMemory();
    this.lastSaveMs = this.clock.now() - started;
  }

  #reach(checkpoint: Checkpoint): void {
    this.checkpoint = checkpoint;
    this.#committedVersion = this.cohorts.version;
  }
}

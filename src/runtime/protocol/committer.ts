// Makes the views' answers durable: first in the sinks, which are the truth, and from time to time in the state.
import { isDeepStrictEqual } from 'node:util';
import type { Checkpoint, ViewStatus } from '../../connectors/sink.ts';
import { present } from '../../support/errors.ts';
import type { LogFields, Logger } from '../../support/logger.ts';
import { remembered } from '../../support/memo.ts';
import type { Clock } from '../clock.ts';
import { failureOf } from '../views/life.ts';
import type { LocalState } from '../views/local-state.ts';
import type { ViewVersion } from '../views/view-version.ts';
import type { Views } from '../views/views.ts';
import { type Commit, DestinationWriter, type Lease } from './destination-writer.ts';
import type { SinkWriter } from './sink-writer.ts';

export interface CommitterOptions {
  readonly leases: readonly Lease[];
  readonly state: LocalState;
  readonly clock: Clock;
  readonly logger: Logger;
}

export class Committer {
  /** The state has taken in more than the last checkpoint covers, so it cannot be saved before the next. */
  isAhead = false;
  /** binfold itself has asked for the comparisons of the next commit, so they show no edit by someone else. */
  expectsComparison = true;
  /** So many rows of each writer have been counted in the metrics. */
  readonly #counted = new WeakMap<SinkWriter, number>();
  #lastListing: Checkpoint['views'] | undefined;
  readonly #writers: readonly DestinationWriter[];
  /** These statuses have been reported, and the lives were at this revision then. */
  readonly #reported = new Map<string, ViewStatus>();
  #reportedRevision = -1;
  /** The store had this version at the last commit. */
  #committedVersion: number | undefined;

  constructor(
    private readonly views: Views,
    private readonly options: CommitterOptions,
  ) {
    const { leases, clock, state } = options;
    this.#writers = leases.map((lease, index) => new DestinationWriter(lease, index, views.job.metrics, clock));
    this.#committedVersion = state.store?.version;
  }

  get shown(): SinkWriter[] {
    return writersOf(this.views.shown);
  }

  /** A transaction is open for a load that writes its user's tables as it folds. Nothing else can be committed meanwhile. */
  get isReserved(): boolean {
    return this.#writers.some(({ isInTransaction }) => isInTransaction) && this.views.shown.length === 0;
  }

  /** Says whether a commit would write anything but a new position. */
  get hasChanges(): boolean {
    const { ready, filling } = this.#tablesToWrite();
    return ready.length + filling.length > 0 || this.#hasChangesToShown || this.#changedStatuses().length > 0;
  }

  /** Call after each chunk of the live views' flush, and in each round while a load folds. */
  async writeAhead(): Promise<void> {
    const { live, loads, coming, shown } = this.views;
    const isOnlyLoad = !live && loads.all.size === 1;
    // A table that binfold has made may have to appear with hidden ones, and those need commits to be filled.
    const loading = isOnlyLoad ? coming.filter(({ stage, writer }) => stage === 'filling' && !writer?.table.mark) : [];
    const writers = writersOf([...shown, ...loading]).filter(({ result }) => !result.isRetired);
    for (const writer of this.#writers) await writer.writeAhead(writers);
  }

  /** Call when the state has caught up with the sinks. */
  noteReplayed(): void {
    this.isAhead = false;
    this.#committedVersion = this.options.state.store?.version;
  }

  async withdrawRetired(): Promise<void> {
    for (const writer of this.#writers) await writer.withdrawRetired();
  }

  /** Resolves when no statement is on its way. */
  async settled(): Promise<void> {
    for (const writer of this.#writers) await writer.settled();
  }

  async checkReports(): Promise<void> {
    for (const writer of this.#writers) await writer.checkReport(this.shown);
  }

  /** Runs one transaction in each destination, and spends up to `retryMs` on each table's refused keys. */
  async commit(retryMs = 0): Promise<void> {
    const { views } = this;
    const { state, clock, logger } = this.options;
    const started = clock.now();
    const { revision } = views.lives;
    const commit: Commit = {
      ...this.#tablesToWrite(),
      statuses: this.#changedStatuses(),
      next: this.#nextCheckpoint(),
      retryMs,
    };
    const { next, shown, ready, filling, statuses } = commit;
    const writers = [...shown, ...ready, ...filling.map(({ writer }) => writer)];
    const wasEdited =
      shown.some(({ isNew, result }) => !isNew && result.unverified.extent !== 'none') && !this.expectsComparison;
    const advance = (): void => void (state.stamp = next ? { ...state.stamp, sequence: next.sequence } : state.stamp);
    // A load is too dear to lose to a crash just after its first commit. Until that commit, its lineage matches no sink.
    const saveFirst = (): void => {
      advance();
      if (views.loads.areAtMilestones) views.save();
    };
    this.isAhead = true;
    for (const writer of this.#writers)
      await writer.commit(commit, next?.sequence === 1 && writer === this.#writers.at(-1) ? saveFirst : undefined);
    advance();
    this.isAhead = this.expectsComparison = false;
    this.#committedVersion = state.store?.version;
    if (next && next.views !== this.#lastListing) views.lives.noteListed((this.#lastListing = next.views));
    this.#reportedRevision = revision;
    for (const status of statuses) this.#noteReported(status);
    const rowsWritten = writers.reduce((sum, writer) => sum + writer.rowsWritten - (this.#counted.get(writer) ?? 0), 0);
    for (const writer of writers) this.#counted.set(writer, writer.rowsWritten);
    views.job.metrics.noteCommit(clock.now() - started, rowsWritten);
    if (wasEdited) logger.warn('Something else changed a sink, so it was compared with the answer', { rowsWritten });
    if (statuses.length > 0) this.#logLoaded();
  }

  /** Does nothing while the state is ahead of a sink, or a load is between two milestones. */
  save(): void {
    const { views } = this;
    const { state, leases } = this.options;
    const isListed = views.shown.length > 0;
    if (!state.store || !views.loads.areAtMilestones || (isListed && (this.isAhead || this.#hasChangesToShown))) return;
    views.save(isListed ? leases[0]?.checkpoint : undefined);
    this.#committedVersion = state.store.version;
  }

  get #hasChangesToShown(): boolean {
    const { shown } = this;
    // What a stream's sinks hold depends on where the commits fall, so its state never goes on without one.
    const hasMoved =
      !this.views.job.isDivisible && shown.length > 0 && this.options.state.store?.version !== this.#committedVersion;
    const isWrittenAhead = shown.length > 0 && this.#writers.some(({ isInTransaction }) => isInTransaction);
    return hasMoved || isWrittenAhead || shown.some(({ hasChanges }) => hasChanges) || this.#isListingOutdated();
  }

  #tablesToWrite(): Pick<Commit, 'shown' | 'ready' | 'filling'> {
    const hidden = this.views.coming.filter(({ writer, result }) => writer?.table.isHidden && result.rows.isBehind);
    const filling = hidden.flatMap(({ stage, writer, engine }) => {
      const follows = engine === this.views.live;
      return stage === 'filling' && writer && (follows || writer.hasRowsToFill) ? { writer, follows } : [];
    });
    return { shown: this.shown, ready: writersOf(hidden.filter(({ stage }) => stage === 'ready')), filling };
  }

  /** A lineage gets its first checkpoint when its first view is shown. */
  #nextCheckpoint(): Checkpoint | undefined {
    const { live, lives, shown } = this.views;
    const { stamp } = this.options.state;
    const last = this.options.leases[0]?.checkpoint;
    if (shown.length === 0 && !this.#isListingOutdated()) return undefined;
    const { positions, histories } = shown.length > 0 ? present(live).place : present(last);
    return { ...stamp, sequence: stamp.sequence + 1, positions, histories, views: lives.listing };
  }

  #isListingOutdated(): boolean {
    const { leases, state } = this.options;
    const { lineage, sequence, author } = state.stamp;
    const isOutdated = ({ checkpoint: held }: Lease): boolean =>
      held?.lineage === lineage &&
      (held.views !== this.views.lives.listing ||
        held.sequence !== sequence ||
        held.author !== author ||
        held.earlier !== undefined);
    return sequence > 0 && leases.every(({ checkpoint }) => checkpoint) && leases.some(isOutdated);
  }

  #changedStatuses(): ViewStatus[] {
    const { lives } = this.views;
    if (lives.revision === this.#reportedRevision) return [];
    const changed = lives.statuses.filter((status) => !isDeepStrictEqual(status, this.#reported.get(status.name)));
    for (const name of this.#reported.keys()) if (!lives.of(name)) this.#reported.delete(name);
    if (changed.length === 0) this.#reportedRevision = lives.revision;
    return changed;
  }

  #noteReported(status: ViewStatus): void {
    const { name, detail } = status;
    const phase = this.views.lives.of(name)?.phase;
    if (phase && failureOf(phase) && detail !== this.#reported.get(name)?.detail)
      this.options.logger.warn(
        `The view '${name}' is ${status.status === 'stale' ? 'stale' : 'not loaded'}, and the others go on. ${detail}`,
      );
    this.#reported.set(name, status);
  }

  #logLoaded(): void {
    const { views } = this;
    const { clock, logger } = this.options;
    const byLoad = new Map<string, ViewVersion[]>();
    for (const version of views.shown)
      if (version.loaded) remembered(byLoad, version.loaded.id, () => []).push(version);
    for (const versions of byLoad.values()) {
      const { rowsRead, startedAt } = present(versions[0]?.loaded);
      const rowsWritten = writersOf(versions).reduce((sum, writer) => sum + writer.rowsWritten, 0);
      const named: LogFields =
        versions.length === views.lives.all.length ? {} : { sinks: versions.map(({ name }) => name).join(', ') };
      logger.info('Loaded', {
        ...named,
        rowsRead,
        rowsWritten,
        seconds: Math.round((clock.now() - startedAt) / 10) / 100,
      });
      for (const version of versions) version.loaded = undefined;
      views.loads.wantsSave ||= this.options.state.savedSequence === undefined;
    }
  }
}

function writersOf(versions: readonly ViewVersion[]): SinkWriter[] {
  return versions.flatMap(({ writer }) => writer ?? []);
}

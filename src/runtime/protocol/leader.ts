// The commit and recovery protocol, for a daemon that holds the job's leases.
import { randomUUID } from 'node:crypto';
import type { Checkpoint } from '../../connectors/sink.ts';
import type { Position } from '../../connectors/source.ts';
import { ON_EARLIER_PLAN } from '../../planner/explain.ts';
import { digestOf, type StoredPlan, storePlan } from '../../planner/store/stored-plan.ts';
import type { Backend, FormatOneEntries, StateHome } from '../../state/backend.ts';
import { StateStore } from '../../state/state-store.ts';
import { withScope } from '../../support/abort.ts';
import { present, TransientError, WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';
import { Engine } from '../engine/engine.ts';
import { formatOneCheckpoint, migrateState } from '../engine/migrate-state.ts';
import type { Job } from '../job.ts';
import { LoadProgress } from '../load-progress.ts';
import { Committer, type Lease } from './committer.ts';
import { RebuildPacer } from './rebuild-pacer.ts';

export interface LeaderOptions {
  readonly home: StateHome;
  readonly cacheBytes?: number;
  readonly clock: Clock;
  readonly logger: Logger;
  /** Stop at the positions that the sources have now. */
  readonly once: boolean;
  /** Called when the sinks are known to hold an exact answer. */
  readonly onExact: () => void;
}

/** Between two passes over the refused keys. */
const RETRY_INTERVAL_MS = 2000;
/** A pass goes in slices this long and this far apart, so that it never holds up the other keys for longer. */
const [RETRY_MS, RETRY_PAUSE_MS] = [100, 900];
/** Changes that leave the answer as it is still move the stored position after this long, so that it shows no lag. */
const IDLE_COMMIT_MS = 5000;

export class Leader {
  #store: StateStore | undefined;
  #committer: Committer | undefined;
  #hasTriedLoad = false;
  readonly #pacer: RebuildPacer;

  constructor(
    private readonly job: Job,
    private readonly leases: readonly Lease[],
    private readonly options: LeaderOptions,
  ) {
    this.#pacer = new RebuildPacer(options.clock, options.logger);
  }

  /** Goes on from the state where it can, and rebuilds whenever it cannot. `rebuildCause` forces a first rebuild. */
  async run(rebuildCause: RebuildNeeded | undefined, signal: AbortSignal): Promise<void> {
    const goal = this.options.once ? await Promise.all(this.job.feeds.map((feed) => feed.head(signal))) : undefined;
    for (let cause = rebuildCause; ;) {
      try {
        await withScope(signal, async (scope) => {
          const engine = await (cause === undefined ? this.#resume(scope) : this.#rebuild(cause, scope, goal));
          await this.#follow(engine, present(this.#committer), goal);
        });
        this.#committer?.save();
        return;
      } catch (error) {
        if (signal.aborted || error instanceof TransientError) this.#committer?.save();
        if (signal.aborted || !(error instanceof RebuildNeeded)) throw error;
        cause = error;
        for (const { session } of this.leases) await session.rollback();
        await this.#refuseLossyRebuild(cause.message, signal);
      } finally {
        this.#store?.close();
        this.#store = this.#committer = undefined;
      }
    }
  }

  /** A rebuild is automatic only where the sources still hold all that the sinks were computed from. */
  async #refuseLossyRebuild(cause: string, signal: AbortSignal): Promise<void> {
    const { feeds, plan } = this.job;
    const positions = this.leases.find(({ checkpoint }) => checkpoint)?.checkpoint?.positions;
    if (!positions) return;
    const reasons = await Promise.all(
      feeds.map(async (feed, i) => feed.whyNotReloadable?.(positions[i] ?? '{}', signal)),
    );
    const reason =
      plan.clockUse === 'windows'
        ? 'rows that are read again fall into other windows of processing time'
        : reasons.find(Boolean);
    if (reason)
      throw new WorldError(
        `The job needs a rebuild, because ${cause}. But ${reason}, so rows that the sinks hold would be lost. Run with --rebuild to accept that.`,
      );
  }

  /** Replays from the state's checkpoint to each sink's, writing nothing. */
  async #resume(signal: AbortSignal): Promise<Engine> {
    const { home, clock, logger } = this.options;
    const behindFirst = this.leases
      .map((lease) => ({ lease, held: this.#usable(lease.checkpoint) }))
      .sort((a, b) => a.held.sequence - b.held.sequence);
    const backend = home.open();
    if (backend) this.#open(backend);
    const saved =
      backend && (backend.formatOne ? formatOneCheckpoint(backend.formatOne) : Committer.savedIn(present(this.#store)));
    if (!saved) throw new RebuildNeeded('noState');
    if (behindFirst.some(({ held }) => held.lineage !== saved.lineage)) throw new RebuildNeeded('foreignState');
    if (behindFirst.some(({ held }) => held.sequence < saved.sequence)) throw new RebuildNeeded('stateAhead');

    if (backend.formatOne) await this.#migrate(backend.formatOne, signal);
    const job = this.#onStoredPlan();
    const { plan, metrics } = job;
    const engine = new Engine(job, present(this.#store), clock, signal, saved.positions);
    const committer = (this.#committer = new Committer(engine, this.leases, clock, metrics, saved));
    const replayed = present(behindFirst.at(-1)).held.sequence - saved.sequence;
    if (replayed > 1 && plan.clockUse === 'windows') throw new RebuildNeeded('stateTooOld');
    metrics.phase = 'replaying';
    await engine.startFollowing();
    for (const { lease, held } of behindFirst) {
      await engine.replayTo(held.positions);
      await committer.skip(lease, held);
    }
    // The replay may have given other values than were written: for NOW(), a lookup, or rows in another order.
    if (replayed > 0 && (plan.isVolatile || plan.followsBatching))
      for (const lease of this.leases) committer.doubt(lease);
    logger.info('Resumed from the local state', { replayedCommits: replayed });
    return engine;
  }

  async #migrate(entries: FormatOneEntries, signal: AbortSignal): Promise<void> {
    const { home, clock, logger } = this.options;
    const { plan } = this.job.onPlan(undefined);
    logger.info("Converting the local state to this release's format");
    home.writePlan(storePlan(plan));
    for (const steps = migrateState(entries, plan, present(this.#store)); !steps.next().done;) {
      await clock.breathe();
      signal.throwIfAborted();
    }
  }

  /** State fits only the plan that filled it, whatever the planner would choose today. */
  #onStoredPlan(): Job {
    const { home, logger } = this.options;
    const stored = home.readPlan() as StoredPlan | undefined;
    if (!stored) throw new RebuildNeeded('damagedState', 'its plan is missing');
    const job = this.job.onPlan(stored);
    if (digestOf(job.plan) !== digestOf(this.job.plan)) logger.warn(ON_EARLIER_PLAN);
    return job;
  }

  #usable(checkpoint: Checkpoint | undefined): Checkpoint {
    if (!checkpoint) throw new RebuildNeeded('noCheckpoint');
    if (checkpoint.fingerprint !== this.job.fingerprint) throw new RebuildNeeded('jobChanged');
    return checkpoint;
  }

  /** The one cure: load afresh, and write only the difference. */
  async #rebuild(cause: RebuildNeeded, signal: AbortSignal, goal: readonly Position[] | undefined): Promise<Engine> {
    const { clock, logger } = this.options;
    const { metrics } = this.job;
    metrics.phase = 'loading';
    if (cause.cause === 'noCheckpoint') {
      logger.info('Loading the sources');
    } else {
      metrics.noteRebuild(cause);
      metrics.load = undefined;
      await clock.sleep(this.#pacer.announce(cause), signal);
    }
    const [started, startedAt] = [clock.now(), Date.now()];
    // Once the sinks have moved on, what an unfinished load has read may be older than what they hold.
    const purpose = JSON.stringify([this.job.fingerprint, this.leases.map(({ checkpoint }) => checkpoint)]);
    const engine = new Engine(this.#unfinishedLoad(purpose) ?? this.#newLoad(), present(this.#store), clock, signal);
    const start = { fingerprint: this.job.fingerprint, lineage: randomUUID(), sequence: 0, positions: [] };
    const committer = (this.#committer = new Committer(engine, this.leases, clock, metrics, start));
    for (const { unverified } of engine.dataflow.results) unverified.addAll();
    const rowsRead = await committer.overlap((meanwhile) => engine.load(purpose, meanwhile));
    metrics.load = new LoadProgress('Writing');
    const rowsWritten = await committer.commit();
    this.#pacer.noteRebuilt();
    metrics.currentAsOf = startedAt;
    logger.info('Loaded', { rowsRead, rowsWritten, seconds: Math.round((clock.now() - started) / 10) / 100 });
    if (!goal || !engine.hasReached(goal)) await engine.startFollowing();
    return engine;
  }

  #newLoad(): Job {
    const { home } = this.options;
    this.#open(home.create());
    home.writePlan(storePlan(this.job.plan));
    return this.job;
  }

  /** Only the first load of a term goes on from an earlier one, so that one which cannot does not repeat. */
  #unfinishedLoad(purpose: string): Job | undefined {
    if (this.#hasTriedLoad) return undefined;
    this.#hasTriedLoad = true;
    try {
      const backend = this.options.home.open();
      if (backend && Engine.hasUnfinishedLoad(this.#open(backend), purpose)) {
        const job = this.#onStoredPlan();
        this.options.logger.info('Going on with the load where it stopped');
        return job;
      }
    } catch (error) {
      if (!(error instanceof RebuildNeeded)) throw error;
    }
    this.#store?.close();
    return undefined;
  }

  /** Each round takes all that arrived while the last one ran, so batches grow with the load. */
  async #follow(engine: Engine, committer: Committer, goal: readonly Position[] | undefined): Promise<void> {
    const { clock, logger, onExact } = this.options;
    const { signals } = engine;
    const { plan, metrics } = engine.job;
    const advance = (): Promise<void> => committer.overlap((meanwhile) => engine.advance(meanwhile));
    await committer.checkReports();
    if (committer.hasChanges) await committer.commit();
    onExact();
    metrics.phase = 'following';
    if (!goal && !engine.isFinished) logger.info('Following changes');
    for (let [nextRetry, idleCommitAt] = [0, Infinity]; ; await advance()) {
      const isDone = engine.isFinished || (goal !== undefined && engine.hasReached(goal));
      const started = clock.now();
      idleCommitAt = signals.touchedSources ? Math.min(idleCommitAt, started + IDLE_COMMIT_MS) : Infinity;
      const revisits = committer.hasProblems && (isDone || started >= nextRetry);
      if (revisits) await committer.checkReports();
      const retryMs = !revisits || !committer.hasRefusals ? 0 : isDone ? Infinity : RETRY_MS;
      if (retryMs > 0 || committer.hasChanges || signals.renewPosition || started >= idleCommitAt) {
        const rowsWritten = await committer.commit(retryMs);
        if (signals.sinkWasEdited)
          logger.warn('Something else changed a sink, so it was compared with the answer', { rowsWritten });
        signals.sinkWasEdited = false;
      }
      if (revisits) nextRetry = clock.now() + (committer.isInRetryPass ? RETRY_PAUSE_MS : RETRY_INTERVAL_MS);
      if (!signals.touchedSources) idleCommitAt = Infinity;
      metrics.noteCurrent(engine.currentAsOf, engine.replications);

      if (isDone) return;
      // Which rows are late depends on where commits fall, so a replay must never span more than one.
      if (plan.closesWindows || plan.clockUse) committer.save();
      else committer.saveIfDue();
    }
  }

  #open(backend: Backend): StateStore {
    return (this.#store = new StateStore(backend, this.options.cacheBytes));
  }
}

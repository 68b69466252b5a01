// Does the work of each state in protocol.ts, for a daemon that holds the job's leases.
import { randomUUID } from 'node:crypto';
import type { Checkpoint } from '../../connectors/sink.ts';
import type { Position } from '../../connectors/source.ts';
import type { StateHome } from '../../state/backend.ts';
import { childOf } from '../../support/abort.ts';
import { present, TransientError, WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';
import { Engine, type Round } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import { LoadProgress } from '../load-progress.ts';
import { Committer } from './committer.ts';
import type { Lease } from './destination-writer.ts';
import { LocalState, type OpenState } from './local-state.ts';
import { type Event, firstState, nextState, type State } from './protocol.ts';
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

type Working = Exclude<State, { name: 'finished' | 'halted' }>;

export class Leader {
  readonly #local: LocalState;
  readonly #pacer: RebuildPacer;
  #goal: readonly Position[] | undefined;
  /** From a replay or a load until the state is discarded. Its scope closes the sources. */
  #run: { readonly engine: Engine; readonly committer: Committer; readonly scope: AbortController } | undefined;

  constructor(
    private readonly job: Job,
    private readonly leases: readonly Lease[],
    private readonly options: LeaderOptions,
    private readonly signal: AbortSignal,
  ) {
    this.#local = new LocalState(job, options);
    this.#pacer = new RebuildPacer(options.clock, options.logger);
  }

  async run(isRebuildAsked: boolean): Promise<void> {
    const { job, signal } = this;
    if (this.options.once) this.#goal = await Promise.all(job.feeds.map((feed) => feed.head(signal)));
    try {
      let state = firstState(this.#checkpoints, job.fingerprint, isRebuildAsked);
      while (state.name !== 'finished') {
        if (state.name === 'halted') throw new WorldError(state.reason);
        state = nextState(state, await this.#workOrBreak(state));
      }
      this.#noteCurrent();
      this.#run?.committer.save();
    } catch (error) {
      if (signal.aborted || error instanceof TransientError) this.#run?.committer.save();
      throw error;
    } finally {
      this.#close();
    }
  }

  async #workOrBreak(state: Working): Promise<Event> {
    try {
      return await this.#work(state);
    } catch (error) {
      if (this.signal.aborted || state.name === 'discarding' || !(error instanceof RebuildNeeded)) throw error;
      return { type: 'broken', rebuild: error };
    }
  }

  async #work(state: Working): Promise<Event> {
    switch (state.name) {
      case 'opening':
        return {
          type: 'opened',
          saved: this.#local.open(),
          inSinks: this.#checkpoints.map(present),
          hasClockWindows: this.job.plan.clockUse === 'windows',
        };
      case 'replaying':
        await this.#replay(state.from, state.commits);
        return this.#done();
      case 'discarding':
        this.#close();
        for (const { session } of this.leases) await session.rollback();
        return { type: 'discarded', loss: await this.#lossOfRebuild() };
      case 'loading':
        await this.#load(state.rebuild);
        return this.#done();
      case 'reconciling':
        await this.#reconcile();
        return this.#done();
      case 'folding':
        this.#noteCurrent();
        return this.#done(await this.#committer.writingAhead((afterChunk) => this.#engine.advance(afterChunk)));
      case 'reviewing':
        await this.#committer.checkReports();
        return this.#done();
      case 'committing':
        await this.#commit(state.retryMs);
        return this.#done();
      case 'saving':
        this.#noteCurrent();
        if (state.isGradual) await this.#committer.saveGradually();
        else this.#committer.save();
        return this.#done();
    }
  }

  #done(round?: Round): Event {
    const [engine, committer] = [this.#engine, this.#committer];
    const { closesWindows, clockUse } = engine.job.plan;
    const status = {
      now: this.options.clock.now(),
      isAtEnd: engine.isFinished || this.#hasReachedGoal,
      hasChanges: committer.hasChanges,
      hasProblems: committer.hasProblems,
      hasRefusals: committer.hasRefusals,
      isInRetryPass: committer.isInRetryPass,
      isSaved: committer.isSaved,
      lastSaveMs: committer.lastSaveMs,
      savesEachCommit: closesWindows || clockUse !== undefined,
    };
    return { type: 'done', status, round };
  }

  async #replay(from: Checkpoint, commits: number): Promise<void> {
    await this.#start(await this.#local.resume(this.signal), from);
    const [engine, committer] = [this.#engine, this.#committer];
    const { plan, metrics } = engine.job;
    metrics.phase = 'replaying';
    await engine.startFollowing();
    const sequenceOf = ({ checkpoint }: Lease): number => present(checkpoint).sequence;
    for (const lease of this.leases.toSorted((a, b) => sequenceOf(a) - sequenceOf(b))) {
      await engine.replayTo(present(lease.checkpoint).positions);
      await committer.skip(lease);
    }
    // The replay may have given other values than were written: for NOW(), a lookup, or rows in another order.
    if (commits > 0 && (plan.isVolatile || plan.followsBatching)) committer.doubtSinks();
    this.options.logger.info('Resumed from the local state', { replayedCommits: commits });
  }

  async #lossOfRebuild(): Promise<string | undefined> {
    const { feeds, plan } = this.job;
    const positions = this.#checkpoints.find(Boolean)?.positions;
    if (!positions) return undefined;
    if (plan.clockUse === 'windows') return 'rows that are read again fall into other windows of processing time';
    const losses = feeds.map(async (feed, i) => feed.whyNotReloadable?.(positions[i] ?? '{}', this.signal));
    return (await Promise.all(losses)).find(Boolean);
  }

  async #load(rebuild: RebuildNeeded): Promise<void> {
    const { clock, logger } = this.options;
    const { metrics, fingerprint } = this.job;
    metrics.phase = 'loading';
    if (rebuild.cause === 'noCheckpoint') {
      logger.info('Loading the sources');
    } else {
      metrics.noteRebuild(rebuild);
      metrics.load = undefined;
      await clock.sleep(this.#pacer.announce(rebuild), this.signal);
    }
    const [started, startedAt] = [clock.now(), Date.now()];
    // Once the sinks have moved on, what an unfinished load has read may be older than what they hold.
    const purpose = JSON.stringify([fingerprint, this.#checkpoints]);
    await this.#start(this.#local.openForLoad(purpose), {
      fingerprint,
      lineage: randomUUID(),
      sequence: 0,
      positions: [],
    });
    const [engine, committer] = [this.#engine, this.#committer];
    for (const { unverified } of engine.dataflow.results) unverified.addAll();
    const rowsRead = await committer.writingAhead((afterChunk) => engine.load(purpose, afterChunk));
    metrics.load = new LoadProgress('Writing');
    const rowsWritten = await committer.commit();
    this.#pacer.noteRebuilt();
    metrics.currentAsOf = startedAt;
    logger.info('Loaded', { rowsRead, rowsWritten, seconds: Math.round((clock.now() - started) / 10) / 100 });
    if (!this.#hasReachedGoal) await engine.startFollowing();
  }

  async #reconcile(): Promise<void> {
    await this.#committer.checkReports();
    if (this.#committer.hasChanges) await this.#committer.commit();
    this.options.onExact();
    this.job.metrics.phase = 'following';
    if (!this.#goal && !this.#engine.isFinished) this.options.logger.info('Following changes');
  }

  async #commit(retryMs: number): Promise<void> {
    const wasEdited = this.#committer.hasUnverifiedKeys;
    const rowsWritten = await this.#committer.commit(retryMs);
    if (wasEdited)
      this.options.logger.warn('Something else changed a sink, so it was compared with the answer', { rowsWritten });
  }

  async #start({ job, store }: OpenState, checkpoint: Checkpoint): Promise<void> {
    const { clock } = this.options;
    const scope = childOf(this.signal);
    const dropped = job.destinations.flatMap(({ tables, dropsRows }) => (dropsRows ? tables : []));
    const engine = new Engine(job, store, { clock, signal: scope.signal, positions: checkpoint.positions, dropped });
    this.#run = { engine, committer: new Committer(engine, this.leases, clock, checkpoint), scope };
    // To lose the lead in a long stall would lose that work, and again at every try.
    for (const { session } of this.leases) await session.outlastStalls?.(() => engine.longestStallMs);
  }

  #close(): void {
    this.#run?.scope.abort();
    this.#run = undefined;
    this.#local.close();
  }

  #noteCurrent(): void {
    this.job.metrics.noteCurrent(this.#engine.currentAsOf, this.#engine.replications);
  }

  get #hasReachedGoal(): boolean {
    return this.#goal !== undefined && this.#engine.hasReached(this.#goal);
  }

  get #checkpoints(): (Checkpoint | undefined)[] {
    return this.leases.map(({ checkpoint }) => checkpoint);
  }

  get #engine(): Engine {
    return present(this.#run).engine;
  }

  get #committer(): Committer {
    return present(this.#run).committer;
  }
}

// Does the work of each state in protocol.ts, for a daemon that holds the job's leases.
import { randomUUID } from 'node:crypto';
import type { Checkpoint } from '../../connectors/sink.ts';
import { hasOneAnswer } from '../../planner/arrival.ts';
import type { Table } from '../../planner/plan.ts';
import type { StateHome } from '../../state/backend.ts';
import { childOf } from '../../support/abort.ts';
import { present, TransientError, WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';
import type { Round } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import { LoadProgress } from '../load-progress.ts';
import { SinkReporter, type Standing } from '../sink-reports.ts';
import { loadsIn, placeOf, positionsIn, type Place } from './checkpoints.ts';
import type { Lease } from './destination-writer.ts';
import { LocalState, type OpenState } from './local-state.ts';
import { firstState, nextState, type Event, type State } from './protocol.ts';
import { RebuildPacer } from './rebuild-pacer.ts';
import { serveRequests } from './requests.ts';
import { Run } from './run.ts';
import { Waiters } from './waiters.ts';

export interface LeaderOptions {
  readonly home: StateHome;
  readonly cacheBytes?: number;
  readonly clock: Clock;
  readonly logger: Logger;
  /** Stop at the positions that the sources have now. */
  readonly once: boolean;
  /** Called when the sinks are known to hold an exact answer. */
  readonly onExact: () => void;
  /** The job took the place of another while that ran, so a sink that cannot be loaded must not stop the others. */
  readonly wasReloaded: boolean;
  /** Those who wait then mean the next version's sinks. */
  readonly isReloading: () => boolean;
}

type Working = Exclude<State, { name: 'finished' | 'halted' }>;

const SETTINGS_POLL_MS = 1000;

export class Leader {
  readonly waiters: Waiters;
  readonly #local: LocalState;
  readonly #pacer: RebuildPacer;
  readonly #scope: AbortController;
  readonly #checkSettings: (() => Promise<void>) | undefined;
  /** The sinks whose state has broken, and why the last did. */
  readonly #broken = new Set<Table>();
  #cause: RebuildNeeded | undefined;
  #goal: Place | undefined;
  #isYielding = false;
  /** From a replay or a load until the state is discarded. */
  #run: Run | undefined;

  constructor(
    private readonly job: Job,
    private readonly leases: readonly Lease[],
    private readonly options: LeaderOptions,
    signal: AbortSignal,
  ) {
    this.#scope = childOf(signal);
    this.#local = new LocalState(job, options);
    this.#pacer = new RebuildPacer(options.clock, options.logger);
    this.#checkSettings = job.watchSettings?.(this.#signal);
    this.waiters = new Waiters(job, this.#signal, () => this.#run?.cohorts.wake(), this.#checkSettings);
  }

  async run(isRebuildAsked: boolean): Promise<void> {
    const { job, options, waiters } = this;
    const signal = this.#signal;
    const requests = job.destinations.find((destination) => destination.requests)?.requests;
    const standing = (sink: Table): Standing => this.#run?.standingOf(sink) ?? { state: 'stale', engine: undefined };
    job.metrics.readSinks = new SinkReporter(job, standing).read;
    if (requests && !options.once) void serveRequests(requests, { ...options, job, waiters }, signal);
    if (!options.once) void this.#watchSettings();
    try {
      if (options.once) this.#goal = placeOf(await Promise.all(job.feeds.map((feed) => feed.head(signal))), job);
      const keepsSome = this.#checkpoints.every((checkpoint) => loadsIn(checkpoint, job).size > 0);
      let state = firstState(this.#checkpoints, keepsSome, isRebuildAsked);
      while (state.name !== 'finished') {
        if (state.name === 'halted') throw new WorldError(state.reason);
        state = nextState(state, await this.#workOrBreak(state));
      }
      this.#current.noteCurrent();
      this.#run?.committer.save();
    } catch (error) {
      if (signal.aborted || error instanceof TransientError) this.#run?.committer.save();
      if (!signal.aborted) throw error;
      if (!this.#isYielding) throw signal.reason as Error;
    } finally {
      await this.#close();
      this.#scope.abort();
    }
  }

  /** Has `run` end soon and keep the leases: after the next commit, or at once where that is far off. */
  yield(): void {
    this.#isYielding = true;
    if (this.job.metrics.phase === 'following') this.#run?.cohorts.wake();
    else this.#scope.abort();
  }

  /** A change ends the term, so that the next one plans the job under the new settings. */
  async #watchSettings(): Promise<void> {
    try {
      for (; this.#checkSettings; await this.options.clock.sleep(SETTINGS_POLL_MS, this.#signal))
        await this.#checkSettings();
    } catch (error) {
      this.#scope.abort(error);
    }
  }

  async #workOrBreak(state: Working): Promise<Event> {
    try {
      return await this.#work(state);
    } catch (error) {
      if (this.#signal.aborted || state.name === 'discarding' || !(error instanceof RebuildNeeded)) throw error;
      return { type: 'broken', rebuild: error };
    }
  }

  async #work(state: Working): Promise<Event> {
    switch (state.name) {
      case 'opening': {
        const inSinks = this.#checkpoints.map(present);
        const saved = this.#local.open(inSinks, this.#broken);
        if (saved instanceof RebuildNeeded) throw this.#cause ?? saved;
        return { type: 'opened', saved, inSinks };
      }
      case 'replaying':
        await this.#replay(state.commits);
        return this.#done();
      case 'discarding':
        return this.#discard(state.rebuild);
      case 'loading':
        await this.#load(state.rebuild);
        return this.#done();
      case 'joining':
        for (const sink of await this.#current.join()) this.#broken.delete(sink);
        return this.#done();
      case 'reconciling':
        await this.#reconcile();
        return this.#done();
      case 'folding':
        await this.#current.swapIn();
        this.#current.noteCurrent();
        return this.#done(await this.#current.advance());
      case 'reviewing':
        await this.#current.committer.checkReports();
        return this.#done();
      case 'committing':
        await this.#commit(state.retryMs);
        return this.#done();
      case 'saving':
        this.#current.noteCurrent();
        if (state.isGradual) await this.#current.committer.saveGradually();
        else this.#current.committer.save();
        return this.#done();
    }
  }

  #done(round?: Round): Event {
    const { committer, backfill } = this.#current;
    const { closesWindows, clockUse } = this.job.plan;
    const status = {
      now: this.options.clock.now(),
      isAtEnd: this.#isYielding || this.#isAtEnd,
      hasChanges: committer.hasChanges,
      hasProblems: committer.hasProblems && !this.#isYielding,
      hasRefusals: committer.hasRefusals,
      isInRetryPass: committer.isInRetryPass,
      isSaved: committer.isSaved,
      lastSaveMs: committer.lastSaveMs,
      savesEachCommit: closesWindows || clockUse !== undefined,
      isAwaited: this.waiters.some(this.#hasArrived),
      isJoinDue: backfill.isJoinDue,
    };
    return { type: 'done', status, round };
  }

  async #replay(commits: number): Promise<void> {
    const states = await this.#local.resume(this.#signal);
    const inOrder = this.leases.toSorted((a, b) => present(a.checkpoint).sequence - present(b.checkpoint).sequence);
    const first = present(inOrder[0]?.checkpoint);
    const isForeign = (saved: Checkpoint | undefined): boolean => saved?.author !== first.author;
    const author = states.some(({ saved }) => isForeign(saved)) ? newAuthor() : first.author;
    const { cohorts, committer } = await this.#start(states, { ...first, author });
    this.job.metrics.phase = 'replaying';
    await cohorts.each(({ engine }) => engine.startFollowing());
    for (const lease of inOrder) {
      await cohorts.each(({ engine }) =>
        engine.replayTo(positionsIn(present(lease.checkpoint), engine.job).map(present)),
      );
      await committer.skip(lease);
    }
    for (const cohort of cohorts.members) {
      const { plan } = cohort.job;
      // The replay may have given other values than were written: for NOW(), a lookup, or rows in another order.
      const isSettled = this.job.division !== undefined && hasOneAnswer(plan);
      const mayDiffer = isForeign(cohort.saved)
        ? !isSettled || committer.hasProblems
        : commits > 0 && !isSettled && (plan.isVolatile || plan.followsBatching);
      if (mayDiffer) committer.doubt(cohort);
    }
    this.options.logger.info('Resumed from the local state', { replayedCommits: commits });
  }

  async #discard(rebuild: RebuildNeeded): Promise<Event> {
    const { broken = [], loads } = this.#run?.cohorts ?? {};
    await this.#close();
    for (const { session } of this.leases) await session.rollback();
    if (!this.job.division || broken.length === 0 || broken.length === loads?.size)
      return { type: 'discarded', loss: await this.#lossOfRebuild() };
    for (const sink of broken) this.#broken.add(sink);
    this.#cause = rebuild;
    return { type: 'contained' };
  }

  async #lossOfRebuild(): Promise<string | undefined> {
    const { feeds, plan } = this.job;
    const positions = this.#checkpoints.find(Boolean)?.positions;
    if (!positions) return undefined;
    if (plan.clockUse === 'windows') return 'rows that are read again fall into other windows of processing time';
    const losses = feeds.map(async (feed, i) => feed.whyNotReloadable?.(positions[i] ?? '{}', this.#signal));
    return (await Promise.all(losses)).find(Boolean);
  }

  async #load(rebuild: RebuildNeeded): Promise<void> {
    const { clock, logger } = this.options;
    const { metrics, fingerprint } = this.job;
    metrics.phase = 'loading';
    this.#broken.clear();
    this.#cause = undefined;
    if (rebuild.cause === 'noCheckpoint') {
      logger.info('Loading the sources');
    } else {
      metrics.noteRebuild(rebuild);
      metrics.load = undefined;
      await clock.sleep(this.#pacer.announce(rebuild), this.#signal);
    }
    const [started, startedAt, lineage] = [clock.now(), Date.now(), randomUUID()];
    // Once the sinks have moved on, what an unfinished load has read may be older than what they hold.
    const purpose = JSON.stringify([fingerprint, this.#checkpoints]);
    const state = await this.#local.openForLoad(purpose, lineage, this.#signal);
    const { cohorts, committer } = await this.#start([state], { fingerprint, lineage, sequence: 0, positions: [] });
    const engine = present(cohorts.engines[0]);
    for (const { unverified } of engine.dataflow.results) unverified.addAll();
    const rowsRead = await committer.writingAhead((afterChunk) => engine.load(purpose, afterChunk));
    metrics.load = new LoadProgress('Writing');
    const rowsWritten = await committer.commit();
    this.#pacer.noteRebuilt();
    metrics.currentAsOf = startedAt;
    logger.info('Loaded', { rowsRead, rowsWritten, seconds: Math.round((clock.now() - started) / 10) / 100 });
    await this.#current.swapIn();
    if (!this.#goal || !this.#isAtEnd) await engine.startFollowing();
  }

  async #reconcile(): Promise<void> {
    const [run, { metrics }] = [this.#current, this.job];
    await run.committer.checkReports();
    if (run.committer.hasChanges) await run.committer.commit();
    await run.swapIn();
    this.options.onExact();
    run.backfill.start(this.#cause);
    this.#cause = undefined;
    if (metrics.phase !== 'following' && !this.#goal && !this.#isAtEnd) this.options.logger.info('Following changes');
    metrics.phase = 'following';
  }

  async #commit(retryMs: number): Promise<void> {
    const { committer } = this.#current;
    const wasEdited = committer.hasUnverifiedKeys;
    const rowsWritten = await committer.commit(retryMs);
    this.waiters.release(this.#hasArrived);
    if (wasEdited)
      this.options.logger.warn('Something else changed a sink, so it was compared with the answer', { rowsWritten });
  }

  async #start(states: readonly OpenState[], checkpoint: Checkpoint): Promise<Run> {
    const { job, leases, options } = this;
    const surroundings = { ...options, job, leases, local: this.#local, pacer: this.#pacer };
    const run = (this.#run = new Run(surroundings, this.#signal, states, checkpoint));
    // To lose the lead in a long stall would lose that work, and again at every try.
    for (const { session } of leases) await session.outlastStalls?.(() => run.longestStallMs);
    return run;
  }

  async #close(): Promise<void> {
    const run = this.#run;
    this.#run = undefined;
    await run?.close();
    this.#local.close();
  }

  readonly #hasArrived = (place: Place, sinks: readonly Table[]): boolean =>
    !this.options.isReloading() && this.#current.areLive(sinks) && this.#current.cohorts.hasReached(place);

  get #isAtEnd(): boolean {
    const { cohorts, isComplete } = this.#current;
    const hasReachedGoal = this.#goal !== undefined && cohorts.hasReached(this.#goal);
    return isComplete && (hasReachedGoal || cohorts.engines.every(({ isFinished }) => isFinished));
  }

  get #checkpoints(): (Checkpoint | undefined)[] {
    return this.leases.map(({ checkpoint }) => checkpoint);
  }

  get #signal(): AbortSignal {
    return this.#scope.signal;
  }

  get #current(): Run {
    return present(this.#run);
  }
}

function newAuthor(): string {
  return randomUUID().slice(0, 8);
}

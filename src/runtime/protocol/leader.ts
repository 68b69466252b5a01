// Does the work of each state in lead.ts, for a daemon that holds the job's leases.
import { hasOneAnswer } from '../../planner/arrival.ts';
import type { JobPlan } from '../../planner/plan.ts';
import { childOf } from '../../support/abort.ts';
import { messageOf, present, throwAll, TransientError, WorldError } from '../../support/errors.ts';
import type { RateLimit } from '../../support/rate-limit.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Place } from '../engine/engine.ts';
import type { FunctionHost } from '../functions/function-host.ts';
import { failureOf } from '../views/life.ts';
import { LocalState, newAuthor, type StateOptions } from '../views/local-state.ts';
import { RebuildPacer } from '../views/rebuild-pacer.ts';
import { reportOn } from '../views/reports.ts';
import { Views } from '../views/views.ts';
import { Committer } from './committer.ts';
import type { Definitions } from './definitions.ts';
import { countProblems, type Lease } from './destination-writer.ts';
import { type Event, nextState, type State, whyUnusable } from './lead.ts';
import { serveRequests } from './requests.ts';
import { Rounds } from './rounds.ts';
import { skipWrites } from './sink-writer.ts';
import { Waiters } from './waiters.ts';

export interface LeaderOptions extends StateOptions {
  /** The job stops at the positions that the sources have now. */
  readonly once: boolean;
  readonly rebuild: boolean;
  readonly loadRate?: RateLimit;
  /** This is called when the sinks are known to hold an exact answer. */
  readonly onExact: () => void;
  /** The job took the place of another while that ran. */
  readonly wasReloaded: () => boolean;
}

export class Leader {
  readonly waiters: Waiters;
  readonly #state: LocalState;
  readonly #pacer: RebuildPacer;
  readonly #scope: AbortController;
  #goal: Place | undefined;
  #isYielding = false;
  /** These last until the state is discarded. */
  #running: { readonly views: Views; readonly committer: Committer } | undefined;

  constructor(
    private readonly definitions: Definitions,
    private readonly leases: readonly Lease[],
    private readonly functions: FunctionHost,
    private readonly options: LeaderOptions,
    signal: AbortSignal,
  ) {
    const wake = (): void => this.#running?.views.wakeup.wake();
    this.#scope = childOf(signal);
    this.#state = new LocalState(options);
    this.#pacer = new RebuildPacer(options.clock, options.logger);
    this.waiters = new Waiters(definitions, this.#scope.signal, wake);
    definitions.onChange = wake;
  }

  async run(): Promise<void> {
    const { definitions, options, waiters, leases } = this;
    const { metrics, destinations } = definitions.job;
    const { signal } = this.#scope;
    const requests = destinations.find((destination) => destination.requests)?.requests;
    reportOn(definitions, () => this.#running?.views);
    if (requests && !options.once) void serveRequests(requests, { ...options, definitions, waiters }, signal);
    try {
      for (const { session } of leases) await session.outlastStalls?.(() => metrics.stalls.longestMs);
      if (options.once) this.#goal = await waiters.head();
      for (
        let state: State = { name: 'resuming' };
        state.name !== 'finished';
        state = nextState(state, await this.#work(state))
      );
      this.#save();
      if (options.once) this.#throwFailures();
    } catch (error) {
      if (signal.aborted || error instanceof TransientError) this.#save();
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
    if (this.definitions.job.metrics.phase === 'following') this.#running?.views.wakeup.wake();
    else this.#scope.abort();
  }

  async #work(state: State): Promise<Event> {
    if (state.name === 'halted') throw new WorldError(state.reason);
    if (state.name === 'discarding') return { type: 'discarded', loss: await this.#discard(state.cause) };
    try {
      await (state.name === 'resuming' ? this.#resume() : this.#follow());
      return { type: state.name === 'resuming' ? 'resumed' : 'ended' };
    } catch (error) {
      if (this.#scope.signal.aborted || !(error instanceof RebuildNeeded)) throw error;
      const isFirstLoad = state.name === 'resuming' && this.leases.some(({ checkpoint }) => !checkpoint);
      if (state.name === 'resuming' && this.options.rebuild)
        return { type: 'broken', cause: new RebuildNeeded('asked') };
      return { type: 'broken', cause: isFirstLoad ? new RebuildNeeded('noCheckpoint') : error };
    }
  }

  async #resume(): Promise<void> {
    const { job } = this.definitions;
    const checkpoints = this.leases.map(({ checkpoint }) => checkpoint);
    const isListed = ({ name, fingerprint }: { name: string; fingerprint: string }): boolean =>
      checkpoints[0]?.views.some((listed) => listed.name === name && listed.fingerprint === fingerprint) ?? false;
    const isChanged = checkpoints[0] !== undefined && !job.views.some(isListed);
    const saved = await this.#state.open(job, this.#scope.signal).catch((error: unknown) => {
      throw isChanged && error instanceof RebuildNeeded ? new RebuildNeeded('jobChanged') : error;
    });
    const cause = whyUnusable(saved.stamp, checkpoints, job.hasClockWindows);
    if (cause) throw new RebuildNeeded(cause);
    if (this.options.rebuild && saved.stamp.sequence > 0) throw new RebuildNeeded('asked');
    const { views, committer } = this.#start();
    const plan = views.resume(saved);
    const isWhole =
      views.shown.length === job.views.length && views.lives.all.every(({ phase }) => phase.name === 'live');
    const isOneLoad = !views.live && views.loads.built.length > 0;
    if (job.isDivisible ? !views.live && !isOneLoad : !isWhole && !isOneLoad)
      throw new RebuildNeeded(isChanged ? 'jobChanged' : 'unfinishedState');
    // Another leader may have written the tables since, even where there is no checkpoint to say so.
    if (views.coming.length > 0) views.floor = await this.waiters.head();
    await views.tables?.reopen(views.lives.all.filter(({ shown }) => shown));
    views.contain();
    if (plan && saved.stamp.lineage === checkpoints[0]?.lineage) await this.#replay(views, committer, plan);
    views.startResumedLoads();
  }

  /** Folds up to each destination's checkpoint, and writes nothing on the way. */
  async #replay(views: Views, committer: Committer, plan: JobPlan): Promise<void> {
    const { metrics, isDivisible } = views.job;
    const state = this.#state;
    const live = present(views.live);
    const saved = state.stamp;
    const inOrder = this.leases
      .map((lease) => ({ lease, checkpoint: present(lease.checkpoint) }))
      .sort((a, b) => a.checkpoint.sequence - b.checkpoint.sequence);
    const { sequence, author } = present(inOrder.at(-1)).checkpoint;
    const isForeign = author !== saved.author;
    metrics.phase = 'replaying';
    committer.isAhead = true;
    await live.follow();
    for (const { lease, checkpoint } of views.shown.length > 0 ? inOrder : []) {
      await live.replayTo(checkpoint);
      views.contain();
      const writers = committer.shown.filter((writer) => writer.lease === lease);
      const { refusedKeys } = checkpoint;
      // State that was saved at this very checkpoint knows the refusals.
      const knowsRefusals = checkpoint.sequence === saved.sequence && refusedKeys !== undefined;
      if (!knowsRefusals && (refusedKeys !== 0 || countProblems(writers, 'refusals') > 0))
        for (const writer of writers) await writer.readRefusals();
      for (const { result } of writers) await skipWrites(views.pause, result);
      // Someone has deleted from the report, or it is from a release that did not count.
      const isReportWrong = countProblems(writers, 'refusals') !== refusedKeys;
      for (const { table, result } of writers) {
        const isSettled = isDivisible && hasOneAnswer(present(plan.sinks.find((sink) => sink.table === result.table)));
        // The replay may have given other values than were written: for NOW(), a lookup, or rows in another order.
        const mayDiffer = isForeign
          ? !isSettled || result.failures.size + result.refusals.size > 0
          : sequence > saved.sequence && !isSettled && (plan.isVolatile || plan.followsBatching);
        if (!result.appends && (mayDiffer || isReportWrong || (await table.needsComparison?.())))
          result.unverified.addAll();
      }
    }
    state.stamp = { lineage: saved.lineage, sequence, author: isForeign ? newAuthor() : author };
    committer.noteReplayed();
    await committer.checkReports();
    this.options.logger.info('Resumed from the local state', { replayedCommits: sequence - saved.sequence });
  }

  /** Gives the reason why a new load would lack rows that the sinks hold, if there is one. */
  async #discard(cause: RebuildNeeded): Promise<string | undefined> {
    const { feeds, hasClockWindows } = this.definitions.job;
    await this.#close();
    for (const { session } of this.leases) await session.rollback();
    this.#start().views.startAfresh(cause);
    const positions = this.leases.find(({ checkpoint }) => checkpoint)?.checkpoint?.positions;
    if (!positions || cause.cause === 'asked') return undefined;
    if (hasClockWindows) return 'rows that are read again fall into other windows of processing time';
    const losses = feeds.map(async (feed, i) => feed.whyNotReloadable?.(positions[i] ?? '{}', this.#scope.signal));
    return (await Promise.all(losses)).find(Boolean);
  }

  #follow(): Promise<void> {
    const { definitions, waiters, options } = this;
    const isYielding = (): boolean => this.#isYielding;
    return new Rounds({
      ...options,
      ...present(this.#running),
      definitions,
      waiters,
      state: this.#state,
      goal: this.#goal,
      isYielding,
    }).run();
  }

  #start(): { readonly views: Views; readonly committer: Committer } {
    const { definitions, leases, functions, options } = this;
    const common = { ...options, leases, state: this.#state };
    const { checkpoint } = present(leases[0]);
    const views = new Views(
      { ...common, definitions, functions, checkpoint, pacer: this.#pacer, acceptsFailures: options.rebuild },
      this.#scope.signal,
    );
    return (this.#running = { views, committer: new Committer(views, common) });
  }

  #save(): void {
    const { views, committer } = this.#running ?? {};
    if (views?.live && !committer?.isAhead && this.#state.savedSequence !== this.#state.stamp.sequence)
      committer?.save();
  }

  /** A single pass has brought the other views up to date by now. */
  #throwFailures(): void {
    const failures = (this.#running?.views.lives.all ?? []).flatMap(({ name, phase, listed, textDigest }) => {
      const failure = failureOf(phase);
      if (!failure) return [];
      return listed?.textDigest === textDigest
        ? new WorldError(`The view '${name}' is stale. ${messageOf(failure)}`)
        : failure;
    });
    throwAll(failures);
  }

  async #close(): Promise<void> {
    const running = this.#running;
    this.#running = undefined;
    await running?.views.close();
    this.#state.close();
  }
}

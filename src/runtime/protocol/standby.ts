// A daemon that waits for the lead. It has the views that the leader lists, replays each of its commits, and writes no sink.
import type { Checkpoint, SinkSession } from '../../connectors/sink.ts';
import { withScope } from '../../support/abort.ts';
import type { RateLimit } from '../../support/rate-limit.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { upgradeCheckpoint } from '../../upgrade/earlier-job.ts';
import { isWokenWithin } from '../clock.ts';
import type { FunctionHost } from '../functions/function-host.ts';
import { loadingVersionOf } from '../views/lives.ts';
import { LocalState, type StateOptions } from '../views/local-state.ts';
import { RebuildPacer } from '../views/rebuild-pacer.ts';
import { reportOn } from '../views/reports.ts';
import { Views } from '../views/views.ts';
import type { Definitions } from './definitions.ts';
import { whyUnusable } from './lead.ts';
import { askToWait } from './requests.ts';
import { skipWrites } from './sink-writer.ts';

export interface StandbyOptions extends StateOptions {
  readonly loadRate?: RateLimit;
}

const POLL_MS = 200;
/** A takeover saves what has changed since, and then opens the state as any leader does. */
const SAVE_INTERVAL_MS = 5000;
/** No leader is of this name, so none takes this state for its own. */
const AUTHOR = 'standby';

export class Standby {
  readonly #state: LocalState;
  readonly #pacer: RebuildPacer;
  #views: Views | undefined;
  #isEnding = false;
  /** The saved state has broken for all views, although the leader's may not have. */
  #isStateBroken = false;
  #isAsking = false;

  constructor(
    private readonly definitions: Definitions,
    private readonly session: SinkSession,
    private readonly options: StandbyOptions,
  ) {
    this.#state = new LocalState(options);
    this.#pacer = new RebuildPacer(options.clock, options.logger);
  }

  /** Runs until `end`, or until `signal` aborts. It ends by itself where the state folder is the leader's. */
  async run(functions: FunctionHost, signal: AbortSignal): Promise<void> {
    const { clock, logger } = this.options;
    reportOn(this.definitions, () => this.#views);
    for (; !this.#isEnding; await clock.sleep(POLL_MS, signal)) {
      const checkpoint = await this.#peek(signal);
      try {
        if (checkpoint) await withScope(signal, (scope) => this.#follow(checkpoint, functions, scope));
      } catch (error) {
        if (signal.aborted || !(error instanceof RebuildNeeded)) throw error;
        if (error.cause === 'lockedState')
          return logger.info('Another daemon has this state folder open, so this one keeps no state for now');
        this.#pacer.warn(`The standby loads its views again, because ${error.message}`, {});
        this.#isStateBroken = true;
      } finally {
        await this.#views?.close();
        this.#views = undefined;
        this.#state.close();
      }
    }
  }

  /** Has `run` save and return, after the step that it is in. */
  end(): void {
    this.#isEnding = true;
    this.#views?.wakeup.wake();
  }

  /** Runs for as long as the leader's lineage lasts. */
  async #follow(first: Checkpoint, functions: FunctionHost, signal: AbortSignal): Promise<void> {
    const { clock, logger } = this.options;
    const { metrics } = this.definitions.job;
    const views = await this.#open(first, functions, signal);
    let savedAt = -Infinity;
    for (
      let checkpoint: Checkpoint | undefined = first;
      checkpoint?.lineage === first.lineage;
      checkpoint = await this.#peek(signal)
    ) {
      const { live, loads } = views;
      const hasReached = await this.#replay(views, checkpoint);
      const hasOtherViews = this.#state.savedSequence === undefined;
      const isSaveDue = this.#isEnding || loads.wantsSave || hasOtherViews || clock.now() - savedAt > SAVE_INTERVAL_MS;
      const isUnsaved = loads.wantsSave || (live && this.#state.savedSequence !== this.#state.stamp.sequence);
      if (hasReached && isSaveDue && isUnsaved && loads.areAtMilestones) {
        views.save();
        savedAt = clock.now();
      }
      if (this.#isEnding) return;
      await views.settle(false);
      if (!hasReached || loads.all.size > 0) this.#askForCommit(views, signal);
      const isWarm = views.isSettled && hasReached && views.live === live;
      if (isWarm && !metrics.isWarm) logger.info('The standby is warm');
      metrics.isWarm = isWarm;
      this.#state.store?.emptyTrash();
      await isWokenWithin(POLL_MS, views.wakeup, clock, signal);
      signal.throwIfAborted();
    }
  }

  async #open(checkpoint: Checkpoint, functions: FunctionHost, signal: AbortSignal): Promise<Views> {
    const { definitions, options } = this;
    const state = this.#state;
    const saved = await state.open(definitions.job, signal).catch((error: unknown) => {
      if (error instanceof RebuildNeeded && error.cause !== 'lockedState') return undefined;
      throw error;
    });
    const own = {
      definitions,
      state,
      functions,
      checkpoint,
      pacer: this.#pacer,
      once: false,
      acceptsFailures: true,
      wasReloaded: () => true,
    };
    const views = (this.#views = new Views({ ...options, ...own }, signal));
    definitions.onChange = views.wakeup.wake;
    const isUsable = saved?.stamp.lineage === checkpoint.lineage && !whyUnusable(saved.stamp, [checkpoint], false);
    if (isUsable && !this.#isStateBroken) views.resume(saved);
    this.#isStateBroken = false;
    for (const life of views.lives.all.filter(({ phase }) => phase.name === 'waiting'))
      views.lives.move(life, { type: 'wanted' });
    views.startResumedLoads();
    return views;
  }

  /** Gives false where the live views are ahead of the checkpoint, as they are just after their load. */
  async #replay(views: Views, checkpoint: Checkpoint): Promise<boolean> {
    const { lives, loads } = views;
    lives.noteListed(checkpoint.views);
    for (const life of lives.all) {
      const version = life.shown ?? loadingVersionOf(life);
      if (!version || version.saved.loadId === life.listed?.loadId) continue;
      lives.dropVersions(life);
      if (life.view) lives.move(life, { type: 'wanted' });
    }
    loads.pruneLive();
    const { live } = views;
    if (!live) return true;
    await live.follow();
    if (live.isPast(checkpoint)) return false;
    await live.catchUp(checkpoint);
    views.contain();
    for (const { result } of views.shown) await skipWrites(views.pause, result);
    this.#state.stamp = { lineage: checkpoint.lineage, sequence: checkpoint.sequence, author: AUTHOR };
    return true;
  }

  /** A quiet job's checkpoint would stay behind a load for long. */
  #askForCommit({ lives, loads, live, job }: Views, signal: AbortSignal): void {
    const requests = job.destinations[0]?.requests;
    const isWaiting = loads.all.size === 0 || (live && loads.built.some(({ engine }) => engine?.isFollowing));
    const name = lives.all.find(({ listed }) => listed?.loadId)?.name;
    if (!requests || this.#isAsking || !isWaiting) return;
    this.#isAsking = true;
    void askToWait(requests, name, signal)
      .catch(() => undefined)
      .finally(() => (this.#isAsking = false));
  }

  async #peek(signal: AbortSignal): Promise<Checkpoint | undefined> {
    return upgradeCheckpoint(await this.session.peek?.(), this.definitions.job, signal);
  }
}

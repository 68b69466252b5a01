// The leader's loop. One round reads the sources, folds, commits once, attends to the views, and saves if that is due.
import type { Logger } from '../../support/logger.ts';
import type { Clock } from '../clock.ts';
import type { Place } from '../engine/engine.ts';
import type { LocalState } from '../views/local-state.ts';
import type { Views } from '../views/views.ts';
import type { Committer } from './committer.ts';
import type { Definitions } from './definitions.ts';
import { countProblems } from './destination-writer.ts';
import { afterCommit, afterReview, afterRound, afterSave, FIRST_DEADLINES, RETRY_MS } from './schedule.ts';
import type { HasArrived, Waiters } from './waiters.ts';

export interface RoundsOptions {
  readonly views: Views;
  readonly committer: Committer;
  readonly definitions: Definitions;
  readonly waiters: Waiters;
  readonly state: LocalState;
  readonly clock: Clock;
  readonly logger: Logger;
  /** With this, the rounds end once the views have reached it. */
  readonly goal: Place | undefined;
  /** This says that the rounds have to end for another version of the job. */
  readonly isYielding: () => boolean;
  /** This is called when the sinks are known to hold an exact answer. */
  readonly onExact: () => void;
}

export class Rounds {
  #due = FIRST_DEADLINES;

  constructor(private readonly options: RoundsOptions) {}

  /** Runs until nothing more can come, the goal is reached, or the job yields. */
  async run(): Promise<void> {
    const { views, committer } = this.options;
    try {
      for (views.wakeup.wake(); ;) {
        await this.#awaitWork();
        await this.#fold();
        const isLast = this.#isAtEnd;
        await this.#commitIfDue(isLast);
        this.#noteProgress();
        if (isLast) return;
        await this.#settle();
        await this.#saveIfDue();
      }
    } finally {
      await committer.settled();
    }
  }

  /** There is no timer: an idle job takes each transaction at once, and a busy one all that came during the last commit. */
  async #awaitWork(): Promise<void> {
    const { views, state } = this.options;
    while (state.store?.emptyTrash() && !(await this.#hasWork()));
    if (views.loads.all.size === 0) views.job.metrics.stalls.rest();
    if (views.live?.hasInput(views.wakeup.wake)) views.wakeup.wake();
    await views.wakeup.next();
    views.signal.throwIfAborted();
  }

  async #fold(): Promise<void> {
    const { views, committer, clock } = this.options;
    const { live } = views;
    if (live) {
      const { isAhead } = committer;
      // A stop in the middle of the fold must not save the state.
      committer.isAhead = true;
      const round = await live.read();
      this.#due = afterRound(this.#due, round, clock.now());
      for (const chunks = live.flush(); !(await chunks.next()).done;) await committer.writeAhead();
      committer.isAhead = isAhead || round.movesState;
    } else {
      await committer.writeAhead();
    }
    views.contain();
    await committer.withdrawRetired();
  }

  async #commitIfDue(isLast: boolean): Promise<void> {
    const { committer, waiters, clock, isYielding } = this.options;
    if (committer.isReserved) return;
    const { shown } = committer;
    const refusals = countProblems(shown, 'refusals');
    const hasProblems = refusals + countProblems(shown, 'failures') > 0;
    const reviews = hasProblems && !isYielding() && (isLast || clock.now() >= this.#due.review);
    if (reviews) await committer.checkReports();
    const retryMs = !reviews || refusals === 0 ? 0 : isLast ? Infinity : RETRY_MS;
    const release = waiters.arrivals(this.#hasArrived);
    const isPositionDue = shown.length > 0 && (clock.now() >= this.#due.commit || (isLast && committer.isAhead));
    if (committer.hasChanges || release || retryMs > 0 || isPositionDue) await this.#commit(retryMs);
    if (reviews)
      this.#due = afterReview(
        this.#due,
        shown.some(({ isInRetryPass }) => isInRetryPass),
        clock.now(),
      );
    release?.();
  }

  async #commit(retryMs = 0): Promise<void> {
    await this.options.committer.commit(retryMs);
    this.#due = afterCommit(this.#due);
  }

  /** Takes up new definitions and finished loads, swaps tables, and starts loads. */
  async #settle(): Promise<void> {
    const { views, committer, goal } = this.options;
    const { isAhead } = committer;
    // Whoever sees the first table can count on the job to have all connections that it needs.
    if (!goal && views.coming.some(({ stage, writer }) => stage === 'ready' && writer?.table.isHidden))
      await this.#follow();
    committer.isAhead = true;
    committer.isAhead = (await views.settle(committer.isReserved)) || isAhead;
    if (this.#needsInput) await this.#follow();
    if (this.#isAtEnd || (!committer.isReserved && committer.hasChanges)) views.wakeup.wake();
  }

  async #follow(): Promise<void> {
    const { live, wakeup } = this.options.views;
    if (!live || live.isFollowing) return;
    await live.follow();
    wakeup.wake();
  }

  /** The caches are written back in small steps that give way to input. When nothing is left, the save itself is quick. */
  async #saveIfDue(): Promise<void> {
    const { views, committer, state, clock } = this.options;
    const { loads, job, live } = views;
    const { store } = state;
    const isUnsaved = live !== undefined && state.savedSequence !== state.stamp.sequence;
    const isUrgent = loads.wantsSave || (isUnsaved && job.savesEachCommit);
    if (!store || (!isUrgent && (!isUnsaved || clock.now() < this.#due.save || store.isBusy))) return;
    if (loads.isBusy || committer.isReserved || committer.shown.some(({ isNew }) => isNew)) return;
    if (!loads.areAtMilestones) {
      loads.wantsSave = true;
      this.#due = afterSave(this.#due, 0, clock.now());
      return;
    }
    while (!isUrgent && store.writeBackSome()) if (await this.#hasWork()) return;
    if (views.shown.length > 0 && (committer.isAhead || committer.hasChanges)) await this.#commit();
    const started = clock.now();
    committer.save();
    this.#due = afterSave(this.#due, clock.now() - started, clock.now());
  }

  #noteProgress(): void {
    const { views, logger, goal, onExact } = this.options;
    const { live, job, lives } = views;
    const { metrics } = job;
    const willFollow = !goal && live?.isFinished === false && !live.isFollowing && metrics.phase !== 'following';
    const isLoading = views.shown.length === 0 ? !views.isSettled : willFollow;
    if (!isLoading && metrics.phase !== 'following' && views.shown.length > 0 && !goal && !live?.isFinished)
      logger.info('Following changes');
    metrics.phase = isLoading ? 'loading' : 'following';
    if (views.isSettled) onExact();
    for (const name of metrics.staleSince.keys())
      if ((lives.of(name)?.phase.name ?? 'live') === 'live') metrics.staleSince.delete(name);
    for (const { name, phase } of lives.all)
      if (phase.name !== 'live' && !metrics.staleSince.has(name))
        metrics.staleSince.set(name, metrics.currentAsOf ?? Date.now());
    if (!live || views.shown.length === 0) return;
    const { followers } = live;
    metrics.noteCurrent(
      live.isFollowing ? Math.min(Date.now(), ...followers.map(({ currentAsOf }) => currentAsOf)) : live.loadedAsOf,
      followers.flatMap(({ replication }) => replication ?? []),
    );
  }

  /** Lets other tasks run, and then says whether a round is waiting. */
  async #hasWork(): Promise<boolean> {
    const { views, clock } = this.options;
    const { wakeup } = views;
    views.live?.hasInput(wakeup.wake);
    await clock.yieldNow();
    return views.live?.hasInput(wakeup.wake) === true || wakeup.isDue;
  }

  readonly #hasArrived: HasArrived = (place, names) => {
    const { views, definitions } = this.options;
    const { lives, live } = views;
    const isLive = (name: string): boolean => (lives.of(name)?.phase.name ?? 'live') === 'live';
    return (
      definitions.isCurrent &&
      (names ?? lives.all.map(({ name }) => name)).every(isLive) &&
      live?.hasReached(place) === true
    );
  };

  /** A first load is shown as of its own position, so that a source which keeps breaking cannot keep it from readers. */
  get #needsInput(): boolean {
    const { views, goal } = this.options;
    const isShown = views.shown.length > 0 && !this.options.committer.shown.some(({ isNew }) => isNew);
    return (
      views.floor !== undefined || views.loads.all.size > 0 || (isShown && !(goal && views.live?.hasReached(goal)))
    );
  }

  get #isAtEnd(): boolean {
    const { views, committer, definitions, goal, isYielding } = this.options;
    const { live } = views;
    if (isYielding()) return !committer.isReserved;
    if (!views.isSettled || views.tables?.isAtRest === false || !definitions.isCurrent) return false;
    if (goal && (live?.hasReached(goal) ?? true)) return true;
    return live?.isFinished === true && views.lives.all.every(({ phase }) => phase.name === 'live');
  }
}

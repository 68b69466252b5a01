// Holds the callers who wait until the sinks have all that the sources had when they asked.
import type { Feed, Position } from '../../connectors/source.ts';
import { withScope } from '../../support/abort.ts';
import { deferred } from '../../support/deferred.ts';
import { present } from '../../support/errors.ts';
import { remembered } from '../../support/memo.ts';
import type { Place } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import { sinksNamed } from '../wait.ts';
import type { Definitions } from './definitions.ts';

interface Waiter {
  readonly place: Place;
  /** If this is undefined, the wait is for all views. */
  readonly names: readonly string[] | undefined;
  readonly resolve: (job: Job) => void;
}

/** Says whether the named views would have reached the place after a commit. */
export type HasArrived = (place: Place, names: readonly string[] | undefined) => boolean;

export class Waiters {
  readonly #waiting = new Set<Waiter>();
  /** These functions outlast a reload, and so do the connections that they keep. */
  readonly #heads = new Map<string | Feed, () => Promise<Position>>();

  /** `onWaiter` is called for each new waiter. */
  constructor(
    private readonly definitions: Definitions,
    private readonly signal: AbortSignal,
    private readonly onWaiter: () => void,
  ) {}

  /** Gives a place at or after all that the job's sources have committed by now. */
  async head(): Promise<Place> {
    const { feeds, isDivisible } = this.definitions.job;
    const { signal } = this;
    const headOf = (feed: Feed): (() => Promise<Position>) =>
      remembered(
        this.#heads,
        isDivisible ? present(feed.history) : feed,
        () => feed.watchHead?.(signal) ?? (() => withScope(signal, (scope) => feed.head(scope))),
      );
    const positions = await Promise.all(feeds.map((feed) => headOf(feed)()));
    return { positions, histories: isDivisible ? feeds.map(({ history }) => present(history)) : undefined };
  }

  /**
   * Waits for the named view, or for all, and gives the job that has caught up. It rejects when `signal` or the
   * waiters' own signal aborts.
   */
  async wait(name: string | undefined, signal: AbortSignal): Promise<Job> {
    const { definitions } = this;
    const { views, unfit } = definitions.pending ?? definitions.job;
    const names =
      name === undefined
        ? undefined
        : sinksNamed(name, [...views, ...unfit], (view) => view.name).map((view) => view.name);
    const [place] = await Promise.all([this.head(), definitions.checkSettings()]);
    const { promise, resolve, reject } = deferred<Job>();
    const waiter = { place, names, resolve };
    const signals = [signal, this.signal];
    const giveUp = (): void => reject(signals.find(({ aborted }) => aborted)?.reason);
    for (const own of signals) own.throwIfAborted();
    for (const own of signals) own.addEventListener('abort', giveUp);
    this.#waiting.add(waiter);
    this.onWaiter();
    return promise.finally(() => {
      this.#waiting.delete(waiter);
      for (const own of signals) own.removeEventListener('abort', giveUp);
    });
  }

  /**
   * Gives a function, to be called after the commit, that releases the waiters who have arrived. Gives undefined if
   * none has.
   */
  arrivals(hasArrived: HasArrived): (() => void) | undefined {
    const { job } = this.definitions;
    const arrived = [...this.#waiting].filter(({ place, names }) => hasArrived(place, names));
    if (arrived.length === 0) return undefined;
    return () => {
      for (const waiter of arrived) {
        this.#waiting.delete(waiter);
        waiter.resolve(job);
      }
    };
  }
}

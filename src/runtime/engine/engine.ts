import type { Batch, Feed, Follower, Position } from '../../connectors/source.ts';
import type { LookupPlan } from '../../planner/plan.ts';
import type { StateStore } from '../../state/state-store.ts';
import { scoped, type State } from '../../state/state.ts';
import { withScope } from '../../support/abort.ts';
import { present, WorldError } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';
import type { Job } from '../job.ts';
import { LoadProgress } from '../load-progress.ts';
import { Dataflow, type Progress } from './dataflow.ts';
import type { GraphOptions } from './graph.ts';
import { Lookups } from './lookups.ts';

/** Where a load stood when its state was last saved. */
interface Milestone {
  readonly purpose: string;
  readonly feed: number;
  readonly positions: readonly Position[];
  readonly rowsRead: number;
  readonly rowsExpected: number;
}

export interface EngineOptions {
  readonly clock: Clock;
  readonly signal: AbortSignal;
  /** Those of the state. */
  readonly positions?: readonly Position[];
  readonly takers?: GraphOptions['takers'];
  readonly stepsBefore?: number;
}

/** What the sources said of the transactions that were folded together. */
export interface Round {
  /** The stored position is growing old. */
  readonly renewsPosition: boolean;
  readonly touchesSources: boolean;
}

export const QUIET_ROUND: Round = { renewsPosition: false, touchesSources: false };

export function merged(round: Round, other: Partial<Round> = {}): Round {
  return {
    renewsPosition: round.renewsPosition || other.renewsPosition === true,
    touchesSources: round.touchesSources || other.touchesSources === true,
  };
}

/** For each feed, where it has one. */
export type Targets = readonly (Position | undefined)[];

/** Called between the chunks of a flush. */
export type AfterChunk = () => Promise<void>;

const MILESTONE = 'milestone';
const TICK_MS = 100;

/** Folds a job's sources into its answer. It knows nothing of sinks. Between calls it is at `positions`, exactly. */
export class Engine {
  readonly dataflow: Dataflow;
  /** One for each feed, and then the processing time where the job has windows that need it. */
  positions: readonly Position[];
  /** The feeds in which it only goes as far as another engine has. */
  guided: ReadonlySet<number> = new Set();
  private readonly clock: Clock;
  private readonly signal: AbortSignal;
  readonly #lookups: ReadonlyMap<LookupPlan, Lookups>;
  #followers: Follower[] = [];
  #tick: Promise<void> | undefined;
  #input: { readonly arrival: Promise<void>; hasArrived: boolean } | undefined;
  #busySince: number | undefined;
  /** A slow step is forgotten once the job has followed for as long again. */
  #forgetsSlowStepAt = Infinity;

  constructor(
    readonly job: Job,
    readonly store: StateStore,
    { clock, signal, positions = [], takers, stepsBefore }: EngineOptions,
  ) {
    [this.clock, this.signal, this.positions] = [clock, signal, positions];
    this.#busySince = clock.now();
    this.dataflow = new Dataflow(job.plan, store, job.metrics, { takers, stepsBefore });
    this.#lookups = new Map(job.lookups.map((source) => [source.plan, new Lookups(source, clock, signal)]));
    for (const table of job.feeds.flatMap(({ isBounded, tables }) => (isBounded ? tables : [])))
      this.dataflow.ended.add(table);
  }

  /** `load` can go on from this state if it is given the same purpose. */
  static purposeOfUnfinishedLoad(store: StateStore): string | undefined {
    return store.table<Milestone>('meta').get(MILESTONE)?.purpose;
  }

  /** The answer covers all that the sources had at this time. */
  get currentAsOf(): number {
    return Math.min(
      Date.now(),
      ...this.#followers.flatMap((follower, i) => (this.guided.has(i) ? [] : follower.currentAsOf)),
    );
  }

  get replications(): NonNullable<Follower['replication']>[] {
    return this.#followers.flatMap(({ replication }) => replication ?? []);
  }

  /**
   * How long the process may stand still. Writing out the state takes less time than making it did, and a function
   * that was slow once may be so again.
   */
  get longestStallMs(): number {
    const busyMs = this.#busySince === undefined ? 0 : this.clock.now() - this.#busySince;
    return busyMs + 2 * this.job.metrics.longestStepMs;
  }

  /** As of the last flush. A source that has ended since still has windows to close. */
  get isFinished(): boolean {
    return this.job.feeds.every((feed) => this.#hasEnded(feed));
  }

  /** Reads all that the sources hold, into empty state or that of an unfinished load. Returns the number of rows. */
  async load(purpose = '', afterChunk?: AfterChunk): Promise<number> {
    const meta = this.store.table<Milestone>('meta');
    const start = meta.get(MILESTONE);
    const { metrics } = this.job;
    const reading = (metrics.load = new LoadProgress('Reading', start?.rowsExpected, start?.rowsRead));
    let isFirstPart = !start;
    try {
      this.positions = start?.positions ?? [];
      this.#setTime();
      if (!start) await this.#drive(this.dataflow.pushConstants());
      for (const [i, feed] of this.#feedsToLoad(start)) {
        for await (const batch of feed.load(this.#stateOf(i), this.signal)) {
          for (const changes of batch.changes.values()) reading.done += changes.length;
          reading.done += batch.rowsLeftOut ?? 0;
          if (batch.rowsExpected !== undefined) reading.expected = reading.done + batch.rowsExpected;
          await this.#apply(i, batch);
          if (batch.isMilestone) {
            isFirstPart = false;
            meta.set(MILESTONE, {
              purpose,
              feed: i,
              positions: this.positions,
              rowsRead: reading.done,
              rowsExpected: reading.expected,
            });
            this.store.save();
            this.#busySince = this.clock.now();
          }
          await this.pause();
        }
      }
      await this.#readClockAgain();
      const folding = (metrics.load = new LoadProgress('Folding', this.dataflow.rowsWaiting));
      await this.flush(async () => {
        folding.done = Math.max(folding.done, folding.expected - this.dataflow.rowsWaiting);
        await afterChunk?.();
      });
    } catch (error) {
      // Only between parts can the tables have changed. Otherwise, loading again would end the same way.
      const isFinal = error instanceof RebuildNeeded && isFirstPart && error.cause !== 'clockSetBack';
      throw isFinal ? new WorldError(`The sources cannot be folded: ${error.message}.`) : error;
    }
    meta.delete(MILESTONE);
    return reading.done;
  }

  async startFollowing(): Promise<void> {
    this.#followers = await Promise.all(
      this.job.feeds.map((feed, i) => feed.follow(present(this.positions[i]), this.#stateOf(i), this.signal)),
    );
  }

  /** Whether `read` would find something. If not, `onArrival` is called once it would. */
  hasInput(onArrival: () => void): boolean {
    return (this.#input ??= this.#awaitInput(onArrival)).hasArrived;
  }

  /** Call before a wait for input. */
  rest(): void {
    const [{ metrics }, now] = [this.job, performance.now()];
    if (now > this.#forgetsSlowStepAt) metrics.longestStepMs = 0;
    this.#forgetsSlowStepAt = Math.min(this.#forgetsSlowStepAt, now + metrics.longestStepMs);
    this.#busySince = undefined;
  }

  /** Takes in the whole transactions that have arrived, and in a feed with a target those up to there. `flush` must follow. */
  async read(targets: Targets): Promise<Round> {
    if (this.#input?.hasArrived) await this.#input.arrival.finally(() => (this.#input = undefined));
    this.#busySince = this.clock.now();
    this.#setTime();
    let round = QUIET_ROUND;
    for (const i of this.#followers.keys()) {
      const target = targets[i];
      round = merged(round, await (target === undefined ? this.#readRound(i) : this.#readUpTo(i, target)));
    }
    return round;
  }

  /** As `catchUp`, for positions that the sources must have passed before `startFollowing`. */
  replayTo(targets: readonly Position[]): Promise<void> {
    for (const [i, follower] of this.#followers.entries()) follower.requirePast?.(present(targets[i]));
    return this.catchUp(targets);
  }

  /** Goes exactly to `targets`, which must be at or after the present positions. */
  async catchUp(targets: Targets): Promise<void> {
    this.#setTime(Number(targets.at(-1)));
    for (const i of this.#followers.keys()) if (targets[i] !== undefined) await this.#readUpTo(i, targets[i]);
    await this.flush();
  }

  hasReached(targets: Targets): boolean {
    return this.job.feeds.every((feed, i) => targets[i] === undefined || this.#hasReached(feed, i, targets[i]));
  }

  isPast(targets: Targets): boolean {
    return this.job.feeds.some(
      (feed, i) =>
        targets[i] !== undefined && !feed.canGoBack && !feed.hasReached(targets[i], present(this.positions[i])),
    );
  }

  async flush(afterChunk?: AfterChunk): Promise<void> {
    for (const [i, { isFinished }] of this.#followers.entries()) {
      for (const table of isFinished ? present(this.job.feeds[i]).tables : []) this.dataflow.ended.add(table);
    }
    await this.#drive(this.dataflow.flush(), afterChunk);
  }

  /** Call between bounded pieces of work: it keeps memory in bounds and the process responsive. */
  async pause(): Promise<void> {
    this.store.trim();
    await this.clock.yieldIfDue();
    this.signal.throwIfAborted();
  }

  /** A feed that can go back is a clock. It goes first, so that a horizon knows the time before it meets a row. */
  #feedsToLoad(start: Milestone | undefined): [number, Feed][] {
    const place = ([i, { canGoBack }]: [number, Feed]): number => (i === start?.feed ? 0 : canGoBack ? 1 : 2);
    return [...this.job.feeds.entries()]
      .filter(([i]) => i === start?.feed || start?.positions[i] === undefined)
      .sort((a, b) => place(a) - place(b));
  }

  /** The first answer would otherwise have the time at which the load began. */
  async #readClockAgain(): Promise<void> {
    for (const [i, feed] of this.job.feeds.entries()) {
      if (!feed.canGoBack) continue;
      const from = present(this.positions[i]);
      const batch = await withScope(this.signal, async (scope) =>
        (await feed.follow(from, this.#stateOf(i), scope)).poll(),
      );
      if (batch) await this.#apply(i, batch);
    }
  }

  #awaitInput(onArrival: () => void): { readonly arrival: Promise<void>; hasArrived: boolean } {
    const arrivals = this.#followers
      .filter((_, i) => !this.guided.has(i) && !this.#hasEnded(present(this.job.feeds[i])))
      .map((follower) => follower.arrival());
    if (this.job.plan.clockUse)
      arrivals.push((this.#tick ??= this.clock.sleep(TICK_MS, this.signal).finally(() => (this.#tick = undefined))));
    const input = { arrival: Promise.race(arrivals), hasArrived: false };
    const note = (): void => {
      input.hasArrived = true;
      onArrival();
    };
    input.arrival.then(note, note);
    return input;
  }

  async #drive(progress: Progress, afterChunk?: AfterChunk): Promise<void> {
    const { metrics } = this.job;
    for (;;) {
      const started = performance.now();
      const { done, value: pending } = progress.next();
      const stepMs = performance.now() - started;
      if (stepMs > metrics.longestStepMs) [metrics.longestStepMs, this.#forgetsSlowStepAt] = [stepMs, Infinity];
      if (done) return;
      if (pending)
        pending.request.rows = await present(this.#lookups.get(pending.lookup)).findAll(pending.request.keys);
      await afterChunk?.();
      await this.pause();
    }
  }

  /** All rows of one round get the same processing time, and it never moves back. */
  #setTime(now = Date.now()): void {
    const { plan, feeds } = this.job;
    if (!plan.clockUse) return;
    plan.processingTime.epochMilli = Math.max(now, Number(this.positions[feeds.length] ?? 0));
    this.#move(feeds.length, String(plan.processingTime.epochMilli));
  }

  /** Makes a new array, because checkpoints hold the old one. */
  #move(index: number, position: Position): void {
    this.positions = Object.assign([...this.positions], { [index]: position });
  }

  async #readUpTo(index: number, target: Position): Promise<Round> {
    const [feed, follower] = [present(this.job.feeds[index]), present(this.#followers[index])];
    if (feed.canGoBack) return merged(QUIET_ROUND, await this.#readRound(index, target));
    let round = QUIET_ROUND;
    while (!this.#hasReached(feed, index, target) && !follower.isFinished) {
      const last = await this.#readRound(index, target);
      round = merged(round, last);
      await (last ? this.pause() : follower.arrival());
    }
    if (this.#hasReached(feed, index, target) && feed.hasReached(target, present(this.positions[index]))) return round;
    throw new RebuildNeeded('positionSkipped');
  }

  /** Returns the batch that ends the round, unless nothing had arrived. */
  async #readRound(feed: number, limit?: Position): Promise<Batch | undefined> {
    const follower = present(this.#followers[feed]);
    for (let isInTransaction = false; ;) {
      const batch = follower.poll(limit);
      if (batch) await this.#apply(feed, batch);
      if (batch ? batch.position !== undefined : !isInTransaction) return batch;
      isInTransaction = true;
      await (batch ? this.pause() : follower.arrival());
    }
  }

  async #apply(feed: number, batch: Batch): Promise<void> {
    for (const [table, changes] of batch.changes)
      await this.#drive(this.dataflow.push(table, changes, batch.isSnapshot));
    if (batch.position !== undefined) this.#move(feed, batch.position);

    for (const { table, row } of batch.sinkEdits ?? []) {
      const { appends, rows, unverified } = this.dataflow.resultOf(table);
      if (appends) continue; // Its rows are not kept, so there is nothing to compare with.
      if (row) unverified.add(rows.keyOf(row), row);
      else unverified.addAll();
    }
    this.store.trimAfterBatch(batch.bytes);
  }

  #hasEnded({ tables }: Feed): boolean {
    return tables.every((table) => this.dataflow.ended.has(table));
  }

  #hasReached(feed: Feed, index: number, target: Position): boolean {
    return feed.hasReached(present(this.positions[index]), target);
  }

  #stateOf(feed: number): State {
    return scoped(this.store, `feed${feed}`);
  }
}

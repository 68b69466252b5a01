import type { Batch, Feed, Follower, Position } from '../../connectors/source.ts';
import type { LookupPlan, Table } from '../../planner/plan.ts';
import type { StateStore } from '../../state/state-store.ts';
import { scoped, type State } from '../../state/state.ts';
import { present, WorldError } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';
import type { Job } from '../job.ts';
import { LoadProgress } from '../load-progress.ts';
import { Dataflow, type Progress } from './dataflow.ts';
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
  /** The sinks whose rows nobody wants. */
  readonly dropped?: readonly Table[];
}

/** What the sources said of the transactions that were folded together. */
export interface Round {
  /** The stored position is growing old. */
  readonly renewsPosition: boolean;
  readonly touchesSources: boolean;
}

/** Called between the chunks of a flush. */
export type AfterChunk = () => Promise<void>;

const MILESTONE = 'milestone';
const TICK_MS = 100;

/** Folds a job's sources into its answer. It knows nothing of sinks. Between calls it is at `positions`, exactly. */
export class Engine {
  readonly dataflow: Dataflow;
  /** One for each feed, and then the processing time where the job has windows that need it. */
  positions: readonly Position[];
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
    { clock, signal, positions = [], dropped }: EngineOptions,
  ) {
    [this.clock, this.signal, this.positions] = [clock, signal, positions];
    this.#busySince = clock.now();
    this.dataflow = new Dataflow(job.plan, store, job.metrics, dropped);
    this.#lookups = new Map(job.lookups.map((source) => [source.plan, new Lookups(source, clock, signal)]));
    for (const table of job.feeds.flatMap(({ isBounded, tables }) => (isBounded ? tables : [])))
      this.dataflow.ended.add(table);
  }

  /** Whether `load`, with the same purpose, can go on from this state. */
  static hasUnfinishedLoad(store: StateStore, purpose: string): boolean {
    return store.table<Milestone>('meta').get(MILESTONE)?.purpose === purpose;
  }

  /** The answer covers all that the sources had at this time. */
  get currentAsOf(): number {
    return Math.min(Date.now(), ...this.#followers.map((follower) => follower.currentAsOf));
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
      for (const [i, feed] of [...this.job.feeds.entries()].slice(start?.feed)) {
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
      const folding = (metrics.load = new LoadProgress('Folding', this.dataflow.rowsWaiting));
      await this.flush(async () => {
        folding.done = Math.max(folding.done, folding.expected - this.dataflow.rowsWaiting);
        await afterChunk?.();
      });
    } catch (error) {
      // Only between parts can the world have changed. Otherwise, loading again would end the same way.
      const isFinal = error instanceof RebuildNeeded && isFirstPart;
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

  /** Lets other tasks run, and then says whether `advance` would have to wait no longer. */
  async hasInput(): Promise<boolean> {
    const input = (this.#input ??= this.#awaitInput());
    await this.clock.yieldNow();
    return input.hasArrived;
  }

  /** Waits for input, then folds the whole transactions that have arrived. */
  async advance(afterChunk?: AfterChunk): Promise<Round> {
    const [{ metrics }, now] = [this.job, performance.now()];
    if (now > this.#forgetsSlowStepAt) metrics.longestStepMs = 0;
    this.#forgetsSlowStepAt = Math.min(this.#forgetsSlowStepAt, now + metrics.longestStepMs);
    this.#busySince = undefined;
    await (this.#input ?? this.#awaitInput()).arrival;
    [this.#input, this.#busySince] = [undefined, this.clock.now()];
    this.#setTime();
    const round = { renewsPosition: false, touchesSources: false };
    for (const i of this.#followers.keys()) {
      const last = await this.#readRound(i);
      round.renewsPosition ||= last?.renewsPosition ?? false;
      round.touchesSources ||= last?.touchesSources ?? false;
    }
    await this.flush(afterChunk);
    return round;
  }

  /** Goes exactly to `targets`, which must be at or after the present positions. */
  async replayTo(targets: readonly Position[]): Promise<void> {
    this.#setTime(Number(targets.at(-1)));
    for (const [i, feed] of this.job.feeds.entries()) {
      const [follower, target] = [present(this.#followers[i]), present(targets[i])];
      while (!this.#hasReached(feed, i, target) && !follower.isFinished) {
        await follower.arrival();
        await this.#readRound(i, target);
      }
      if (!this.#hasReached(feed, i, target) || !feed.hasReached(target, present(this.positions[i]))) {
        throw new RebuildNeeded('positionSkipped');
      }
    }
    await this.flush();
  }

  hasReached(targets: readonly Position[]): boolean {
    return this.job.feeds.every((feed, i) => this.#hasReached(feed, i, present(targets[i])));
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

  #awaitInput(): { readonly arrival: Promise<void>; hasArrived: boolean } {
    const arrivals = this.#followers
      .filter((_, i) => !this.#hasEnded(present(this.job.feeds[i])))
      .map((follower) => follower.arrival());
    if (this.job.plan.clockUse)
      arrivals.push((this.#tick ??= this.clock.sleep(TICK_MS, this.signal).finally(() => (this.#tick = undefined))));
    const input = { arrival: Promise.race(arrivals), hasArrived: false };
    const note = (): void => void (input.hasArrived = true);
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
    this.store.trim(batch.bytes);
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

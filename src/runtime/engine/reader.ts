import type { Batch, Feed, Follower, Pacing, Position } from '../../connectors/source.ts';
import type { Table } from '../../planner/plan.ts';
import { scoped, type State } from '../../state/state.ts';
import { childOf, withScope } from '../../support/abort.ts';
import { present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';

/** Reads one feed, and knows how far it has come. */
export class Reader {
  follower: Follower | undefined;
  tables: readonly Table[];
  readonly #state: State;
  readonly #lifetime: AbortController;

  /** `position` is undefined until the feed is loaded. The reader closes with `signal`, or before. */
  constructor(
    readonly feed: Feed,
    readonly stateName: string,
    public position: Position | undefined,
    private readonly store: State,
    signal: AbortSignal,
  ) {
    this.tables = feed.tables;
    this.#state = scoped(store, stateName);
    this.#lifetime = childOf(signal);
  }

  async *load(pacing: Pacing | undefined): AsyncGenerator<Batch> {
    for await (const batch of this.feed.load(this.#state, this.#lifetime.signal, pacing)) yield this.#passed(batch);
  }

  /** Gives the batch by which the clock has moved since it was loaded. */
  async readClockAgain(): Promise<Batch | undefined> {
    const poll = async (scope: AbortSignal): Promise<Batch | undefined> =>
      (await this.feed.follow(present(this.position), this.#state, scope)).poll();
    const batch = await withScope(this.#lifetime.signal, poll);
    return batch && this.#passed(batch);
  }

  async follow(): Promise<void> {
    this.follower ??= await this.feed.follow(present(this.position), this.#state, this.#lifetime.signal);
  }

  /** Gives the whole transactions that have arrived, or with a `target` all up to exactly there. */
  async *read(target: Position | undefined): AsyncGenerator<Batch> {
    const follower = present(this.follower);
    if (target === undefined || this.feed.isClock) {
      yield* this.#readArrived(follower, target);
      return;
    }
    while (!this.hasReached(target) && !follower.isFinished)
      if (!(yield* this.#readArrived(follower, target))) await follower.arrival();
    if (!this.hasReached(target) || this.isPast(target)) throw new RebuildNeeded('positionSkipped');
  }

  hasReached(target: Position): boolean {
    return this.feed.hasReached(present(this.position), target);
  }

  isPast(target: Position): boolean {
    return !this.feed.isClock && !this.feed.hasReached(target, present(this.position));
  }

  /** Stops giving any table that is not among `tables`. Gives false if the reader has no table left. */
  keepOnly(tables: ReadonlySet<Table>): boolean {
    this.follower?.keepOnly?.(tables);
    return (this.tables = this.tables.filter((table) => tables.has(table))).length > 0;
  }

  /** Takes over the tables of a reader of the same history and at the same position. */
  absorb(other: Reader): void {
    present(this.follower).absorb?.(present(other.follower));
    this.tables = [...this.tables, ...other.tables];
    other.discard();
  }

  close(): void {
    this.#lifetime.abort();
  }

  discard(): void {
    this.close();
    this.store.discard(this.stateName);
  }

  /** Returns whether anything had arrived. */
  async *#readArrived(follower: Follower, limit: Position | undefined): AsyncGenerator<Batch, boolean> {
    for (let isInTransaction = false; ; isInTransaction = true) {
      const batch = follower.poll(limit);
      if (batch) yield this.#passed(batch);
      if (batch ? batch.position !== undefined : !isInTransaction) return batch !== undefined;
      if (!batch) await follower.arrival();
    }
  }

  #passed(batch: Batch): Batch {
    this.position = batch.position ?? this.position;
    return batch;
  }
}

import type { Connections } from '../../connectors/connector.ts';
import type { Checkpoint } from '../../connectors/sink.ts';
import type { Batch, Feed, Follower, Pacing, SinkEdit } from '../../connectors/source.ts';
import type { JobPlan, LookupPlan } from '../../planner/plan.ts';
import type { SavedFeeds } from '../../planner/store/saved-job.ts';
import type { StateStore } from '../../state/state-store.ts';
import { drain } from '../../support/drain.ts';
import { present } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';
import { LoadProgress } from '../load-progress.ts';
import type { JobMetrics } from '../metrics.ts';
import { Dataflow, type DataflowOptions, type Progress } from './dataflow.ts';
import type { Graph } from './graph.ts';
import { Lookups } from './lookups.ts';
import { Reader } from './reader.ts';
import type { Result } from './vertex.ts';

/** A place is a position in each of some feeds. Without `histories`, the positions are in the feeds' order. */
export type Place = Pick<Checkpoint, 'positions' | 'histories'>;

/** `index` is the feed's index among the feeds of its job. */
export function positionOf({ history = '' }: Feed, index: number, { positions, histories }: Place): string | undefined {
  return positions[histories ? histories.indexOf(history) : index];
}

/** A plan, with the means to read its sources. */
export interface Connected extends Omit<Connections, 'destinations'> {
  readonly plan: JobPlan;
}

export interface EngineOptions extends DataflowOptions {
  readonly store: StateStore;
  readonly metrics: JobMetrics;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  /** The id keeps the state of this engine's feeds apart from that of other engines in the store. */
  readonly id?: string;
  /** This says how far the feeds were when the state was saved. Without it, the state is empty. */
  readonly saved?: SavedFeeds;
  readonly onSinkEdit?: (edit: SinkEdit) => void;
}

/** What the sources said of the transactions that were folded together. */
export interface Round {
  /** The stored position is growing old. */
  renewsPosition: boolean;
  touchesSources: boolean;
  /** Something other than a clock has changed the state, which therefore no longer fits the last checkpoint. */
  movesState: boolean;
}

const TICK_MS = 100;

/** Folds sources into a graph's answers. It knows nothing of sinks. Between calls it is at `place`, exactly. */
export class Engine {
  readonly dataflow: Dataflow;
  readers: readonly Reader[];
  /** The engine yields to other work after this long. By default the clock decides. */
  sliceMs: number | undefined;
  progress: LoadProgress | undefined;
  /** A fresh load covers all that the sources had at this time, in ms since 1970. It is 0 if state was restored. */
  readonly loadedAsOf: number;
  readonly #plan: Pick<JobPlan, 'clockUse' | 'processingTime'>;
  readonly #lookups: ReadonlyMap<LookupPlan, Lookups>;
  #load: SavedFeeds['load'];
  #time: string | undefined;
  #tick: Promise<void> | undefined;
  #input: { readonly arrival: Promise<void>; hasArrived: boolean } | undefined;

  constructor(
    { plan, feeds, lookups }: Connected,
    private readonly options: EngineOptions,
  ) {
    const { store, metrics, clock, signal, saved, id = '' } = options;
    this.#plan = { clockUse: plan.clockUse, processingTime: plan.processingTime };
    this.dataflow = new Dataflow(plan, store, metrics, options);
    this.#lookups = new Map(lookups.map((source) => [source.plan, new Lookups(source, clock, signal)]));
    this.readers = feeds.map((feed, i) => {
      const own = options.idOf ? saved?.feeds.find(({ history }) => history === feed.history) : saved?.feeds[i];
      return new Reader(feed, own?.stateName ?? `feed${i}${id}`, own?.position, store, signal);
    });
    this.loadedAsOf = saved ? 0 : Date.now();
    this.#load = saved?.load;
    this.#time = saved?.time;
    for (const table of feeds.flatMap(({ isBounded, tables }) => (isBounded ? tables : [])))
      this.dataflow.ended.add(table);
  }

  get graph(): Graph {
    return this.dataflow.graph;
  }

  get store(): StateStore {
    return this.options.store;
  }

  get place(): Place {
    const positions = [...this.readers.map(({ position }) => present(position)), ...(this.#time ? [this.#time] : [])];
    return { positions, histories: this.options.idOf && this.readers.map(({ feed }) => present(feed.history)) };
  }

  get saved(): SavedFeeds {
    const feeds = this.readers.map(({ feed: { history }, stateName, position }) => ({ history, stateName, position }));
    return { feeds, time: this.#time, load: this.#load };
  }

  get followers(): Follower[] {
    return this.readers.flatMap(({ follower }) => follower ?? []);
  }

  get isFollowing(): boolean {
    return this.readers.every(({ follower }) => follower);
  }

  /** This is as of the last flush, because a source that has ended since then still has windows to close. */
  get isFinished(): boolean {
    return this.readers.every((reader) => this.#hasEnded(reader));
  }

  /**
   * Reads all that the sources hold, or what an unfinished load has left. It yields at each milestone, where the state
   * can be saved. `flush` must follow. Returns the number of rows.
   */
  async *load(pacing?: Pacing): AsyncGenerator<void, number> {
    const start = this.#load;
    const reading = (this.progress = new LoadProgress('Reading', start?.rowsExpected, start?.rowsRead));
    const left = this.readers.filter(({ position }, i) => position === undefined || i === start?.feed);
    this.#setTime();
    if (!this.options.saved) await this.#drive(this.dataflow.pushConstants());
    // A clock goes first, so that a horizon knows the time before it meets a row.
    const rank = (reader: Reader): number =>
      reader === this.readers[start?.feed ?? -1] ? 0 : reader.feed.isClock ? 1 : 2;
    for (const reader of left.sort((a, b) => rank(a) - rank(b))) {
      for await (const batch of reader.load(pacing)) {
        for (const changes of batch.changes.values()) reading.done += changes.length;
        reading.done += batch.rowsLeftOut ?? 0;
        if (batch.rowsExpected !== undefined) reading.expected = reading.done + batch.rowsExpected;
        await this.#apply(batch);
        if (!batch.isMilestone) continue;
        this.#load = { feed: this.readers.indexOf(reader), rowsRead: reading.done, rowsExpected: reading.expected };
        yield;
      }
    }
    this.#load = undefined;
    // The clocks are read again, or the first answer would have the time at which the load began.
    for (const reader of this.readers.filter(({ feed }) => feed.isClock)) {
      const batch = await reader.readClockAgain();
      if (batch) await this.#apply(batch);
    }
    return reading.done;
  }

  async follow(): Promise<void> {
    await Promise.all(this.readers.map((reader) => reader.follow()));
    this.#input = undefined;
  }

  /** Says whether `read` would find something. If not, `onArrival` is called once it would. */
  hasInput(onArrival: () => void): boolean {
    return (this.#input ??= this.#awaitInput(onArrival)).hasArrived;
  }

  /**
   * Takes in the whole transactions that have arrived, or all up to `target` for the feeds that it has a position in.
   * `flush` must follow.
   */
  async read(target?: Place): Promise<Round> {
    const { store } = this.options;
    const round = { renewsPosition: false, touchesSources: false, movesState: false };
    if (this.#input?.hasArrived) await this.#input.arrival.finally(() => (this.#input = undefined));
    this.#setTime(target && Number(target.positions.at(-1)));
    for (const reader of this.readers.filter(({ follower }) => follower)) {
      const before = store.version;
      for await (const batch of reader.read(target && this.positionIn(target, reader))) {
        await this.#apply(batch);
        round.renewsPosition ||= batch.renewsPosition === true;
        round.touchesSources ||= batch.touchesSources === true;
        round.movesState ||= !reader.feed.isClock && batch.changes.size > 0;
      }
      round.movesState ||= !reader.feed.isClock && store.version !== before;
    }
    return round;
  }

  /** Brings the answers up to date, and yields after each chunk. */
  async *flush(): AsyncGenerator<void, void> {
    for (const { follower, tables } of this.readers)
      for (const table of follower?.isFinished ? tables : []) this.dataflow.ended.add(table);
    const work = this.dataflow.flush();
    while (await this.#step(work)) yield;
  }

  /** Goes exactly to `target`, which must be at or after the present place. */
  async catchUp(target?: Place): Promise<void> {
    await this.read(target);
    await drain(this.flush());
  }

  /** Catches up to a place that the sources must have passed before the engine began to follow them. */
  replayTo(target: Place): Promise<void> {
    for (const reader of this.readers) {
      const position = this.positionIn(target, reader);
      if (position !== undefined) reader.follower?.requirePast?.(position);
    }
    return this.catchUp(target);
  }

  positionIn(place: Place, reader: Reader): string | undefined {
    return positionOf(reader.feed, this.readers.indexOf(reader), place);
  }

  hasReached(target: Place): boolean {
    return this.#targeted(target).every(([reader, position]) => reader.hasReached(position));
  }

  isPast(target: Place): boolean {
    return this.#targeted(target).some(([reader, position]) => reader.isPast(position));
  }

  /** Drops the retired results, and the sources that only they have read. Call it after a flush. */
  prune(): void {
    if (this.graph.prune()) this.#keepSourcesOfGraph();
  }

  /** Takes over the results of an engine at the same place. Both engines must be following, flushed and pruned. */
  absorb(other: Engine, lends: (result: Result) => boolean): void {
    const twinOf = ({ feed }: Reader): Reader | undefined =>
      this.readers.find((own) => own.feed.history === feed.history);
    for (const reader of other.readers) twinOf(reader)?.absorb(reader);
    this.readers = [...this.readers, ...other.readers.filter((reader) => !twinOf(reader))];
    this.graph.absorb(other.graph, lends);
    this.#keepSourcesOfGraph();
  }

  /** Call between bounded pieces of work. It keeps memory in bounds and the process responsive. */
  async pause(): Promise<void> {
    const { store, clock, signal } = this.options;
    store.trim();
    await clock.yieldIfDue(this.sliceMs);
    signal.throwIfAborted();
  }

  #keepSourcesOfGraph(): void {
    const tables = new Set(this.graph.sources.map(({ table }) => table));
    const unused = this.readers.filter((reader) => !reader.keepOnly(tables));
    for (const reader of unused) reader.discard();
    this.readers = this.readers.filter((reader) => !unused.includes(reader));
    this.#input = undefined;
  }

  #targeted(target: Place): [Reader, string][] {
    return this.readers.flatMap((reader): [Reader, string][] => {
      const position = this.positionIn(target, reader);
      return position === undefined ? [] : [[reader, position]];
    });
  }

  #awaitInput(onArrival: () => void): { readonly arrival: Promise<void>; hasArrived: boolean } {
    const { clock, signal } = this.options;
    const arrivals = this.readers.flatMap((reader) =>
      this.#hasEnded(reader) ? [] : (reader.follower?.arrival() ?? []),
    );
    if (this.#plan.clockUse)
      arrivals.push((this.#tick ??= clock.sleep(TICK_MS, signal).finally(() => (this.#tick = undefined))));
    const input = { arrival: Promise.race(arrivals), hasArrived: false };
    const note = (): void => {
      input.hasArrived = true;
      onArrival();
    };
    input.arrival.then(note, note);
    return input;
  }

  async #apply({ breaks = [], changes, isSnapshot, sinkEdits = [], bytes }: Batch): Promise<void> {
    const { store, idOf, onSinkEdit } = this.options;
    for (const { table, columns, cause } of breaks) {
      if (!idOf) throw cause;
      this.graph.loseSource(table, columns, cause);
    }
    for (const [table, own] of changes) await this.#drive(this.dataflow.push(table, own, isSnapshot));
    for (const edit of sinkEdits) onSinkEdit?.(edit);
    store.trimAfterBatch(bytes);
    await this.pause();
  }

  async #drive(work: Progress): Promise<void> {
    while (await this.#step(work));
  }

  /** Does one chunk of the work. Returns whether more may be left. */
  async #step(work: Progress): Promise<boolean> {
    const started = performance.now();
    const { done, value: pending } = work.next();
    this.options.metrics.stalls.noteStep(performance.now() - started);
    if (done) return false;
    if (pending) pending.request.rows = await present(this.#lookups.get(pending.lookup)).findAll(pending.request.keys);
    await this.pause();
    return true;
  }

  /** All rows of one round get the same processing time, and it never moves back. */
  #setTime(now = Date.now()): void {
    const { clockUse, processingTime } = this.#plan;
    if (!clockUse) return;
    processingTime.epochMilli = Math.max(now, Number(this.#time ?? 0));
    this.#time = String(processingTime.epochMilli);
  }

  #hasEnded({ tables }: Reader): boolean {
    return tables.every((table) => this.dataflow.ended.has(table));
  }
}

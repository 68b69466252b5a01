// Sinks that were loaded together share a plan, a state file and a reader of each source: they are a cohort. A job
// starts as one, and gains another whenever some of its sinks are loaded aside.
import type { Table } from '../../planner/plan.ts';
import { DEFAULT_CACHE_BYTES } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { Wakeup } from '../../support/wakeup.ts';
import type { Clock } from '../clock.ts';
import { Engine, merged, QUIET_ROUND, type AfterChunk, type Round } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import { placeOf, positionsIn, sinksOf, type Loads, type Place } from './checkpoints.ts';
import { type Lease, takersAmong } from './destination-writer.ts';
import type { OpenState } from './local-state.ts';

export interface Cohort extends OpenState {
  readonly engine: Engine;
  /** The checkpoint's sequence at its last save. Undefined where it has to be saved anew. */
  savedSequence: number | undefined;
}

export interface CohortsOptions {
  readonly clock: Clock;
  readonly cacheBytes?: number;
  /** A standby has none. */
  readonly leases?: readonly Lease[];
  readonly signal: AbortSignal;
}

/** Of unused state. They take about a millisecond. */
const ENTRIES_DROPPED_PER_STEP = 500;

/** Folds cohorts in step: between calls, all are at one position of each source. */
export class Cohorts {
  readonly members: Cohort[] = [];
  /** The sinks that the last RebuildNeeded concerns. */
  broken: readonly Table[] | undefined;
  readonly #wakeup = new Wakeup();
  #dropping: Iterator<void>[] = [];

  constructor(
    readonly job: Job,
    private readonly options: CohortsOptions,
  ) {
    options.signal.addEventListener('abort', this.wake);
  }

  get engines(): Engine[] {
    return this.members.map(({ engine }) => engine);
  }

  get loads(): Loads {
    return new Map(this.members.flatMap(({ loads }) => [...loads]));
  }

  /** In the order of the job's feeds. */
  get place(): Place {
    if (!this.job.division) return { positions: present(this.members[0]).engine.positions };
    const known = this.#positionsByHistory(this.members);
    const histories = this.job.feeds.flatMap(({ history = '' }) => (known.has(history) ? history : []));
    return { histories, positions: histories.map((history) => present(known.get(history))) };
  }

  /** Differs from an earlier reading exactly when some state has changed in between. */
  get version(): number {
    return this.members.reduce((sum, { store }) => sum + store.version, 0);
  }

  /** Makes `advance` return, also without input. */
  readonly wake = (): void => this.#wakeup.wake();

  /** One that is no member yet. Its sources close with `signal`. */
  create(state: OpenState, { signal = this.options.signal, clock = this.options.clock } = {}): Cohort {
    const { job, store, saved } = state;
    const engine = new Engine(job, store, {
      clock,
      signal,
      positions: saved ? positionsIn(saved, job).map(present) : [],
      takers: takersAmong(this.options.leases ?? []),
      stepsBefore: this.#stepCount,
    });
    return { ...state, engine, savedSequence: saved?.sequence };
  }

  add(cohort: Cohort): Cohort {
    const { engine, store, unusedScopes } = cohort;
    const led = new Set(this.engines.flatMap(({ job }) => job.feeds.map(({ history }) => history)));
    engine.guided = new Set(engine.job.feeds.flatMap(({ history }, i) => (history && led.has(history) ? i : [])));
    this.members.push(cohort);
    if (unusedScopes.length > 0) this.#dropping.push(store.drop(unusedScopes));
    this.shareMemory();
    return cohort;
  }

  /** After the last `add`: steps of earlier plans are no longer shown. */
  forgetOtherSteps(): void {
    const [{ steps }, count] = [this.job.metrics, this.#stepCount];
    for (const id of steps.keys()) if (id > count) steps.delete(id);
  }

  /** Half in equal parts, and half by the size of their state. */
  shareMemory(): void {
    const { members, options } = this;
    if (members.length < 2) return;
    const sizes = members.map(({ store }) => [...store.sizesByScope().values()].reduce((a, b) => a + b, 1));
    const [total, half] = [sizes.reduce((a, b) => a + b), (options.cacheBytes ?? DEFAULT_CACHE_BYTES) / 2];
    for (const [i, { store }] of members.entries())
      store.limitCache(half / members.length + (half * present(sizes[i])) / total);
  }

  engineOf(sink: Table): Engine | undefined {
    return this.members.find(({ loads }) => loads.has(sink))?.engine;
  }

  hasReached(place: Place): boolean {
    return this.engines.every((engine) => engine.hasReached(positionsIn(place, engine.job)));
  }

  /** Lets other tasks run, and then says whether `advance` would have to wait no longer. */
  async hasInput(): Promise<boolean> {
    this.#hasInput();
    await this.options.clock.yieldNow();
    return this.#hasInput() || this.#wakeup.isDue;
  }

  /** Waits for input, then folds the whole transactions that have arrived. */
  async advance(afterChunk?: AfterChunk): Promise<Round> {
    while (this.dropUnusedState() && !(await this.hasInput()));
    for (const engine of this.engines) engine.rest();
    if (this.#hasInput()) this.wake();
    await this.#wakeup.next();
    this.options.signal.throwIfAborted();
    let round = QUIET_ROUND;
    // All positions are settled before any flush, which may begin the commit.
    await this.each(async ({ engine }, i) => {
      const known = this.#positionsByHistory(this.members.slice(0, i));
      round = merged(round, await engine.read(engine.job.feeds.map(({ history = '' }) => known.get(history))));
    });
    await this.each(({ engine }) => engine.flush(afterChunk));
    return round;
  }

  /** Notes whose fault a RebuildNeeded is. */
  async each(action: (cohort: Cohort, index: number) => Promise<void>): Promise<void> {
    for (const [index, cohort] of this.members.entries()) {
      try {
        await action(cohort, index);
      } catch (error) {
        if (error instanceof RebuildNeeded) this.broken = sinksBrokenBy(error, cohort.job);
        throw error;
      }
    }
  }

  /** A short step. Returns whether more may be left. */
  dropUnusedState(): boolean {
    const [first] = this.#dropping;
    for (let left = ENTRIES_DROPPED_PER_STEP; first && left > 0; left--) {
      if (!first.next().done) continue;
      this.#dropping = this.#dropping.slice(1);
      break;
    }
    return first !== undefined;
  }

  get #stepCount(): number {
    return this.engines.reduce((sum, { dataflow }) => sum + dataflow.steps.size, 0);
  }

  #hasInput(): boolean {
    return this.engines.map((engine) => engine.hasInput(this.wake)).includes(true);
  }

  #positionsByHistory(members: readonly Cohort[]): Map<string, string> {
    const known = new Map<string, string>();
    for (const { engine } of members) {
      const { histories = [], positions } = placeOf(engine.positions, engine.job);
      for (const [i, history] of histories.entries())
        if (!known.has(history)) known.set(history, present(positions[i]));
    }
    return known;
  }
}

function sinksBrokenBy({ sources }: RebuildNeeded, job: Job): Table[] {
  const reads = (sink: Table): boolean =>
    job.division
      ?.identities()
      .get(sink)
      ?.sources.some(({ name }) => sources?.includes(name.text)) ?? false;
  return sinksOf(job).filter((sink) => !sources || reads(sink));
}

import { randomUUID } from 'node:crypto';
import type { Checkpoint } from '../../connectors/sink.ts';
import { ON_EARLIER_PLAN } from '../../planner/explain/explain.ts';
import type { Table } from '../../planner/plan.ts';
import { digestOf, storePlan, unusedStateNames, type StoredPlan } from '../../planner/store/stored-plan.ts';
import type { Backend, StateHome } from '../../state/backend.ts';
import { StateStore } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { convertState, openEarlierState } from '../../upgrade/state/convert-state.ts';
import type { EarlierState } from '../../upgrade/state/earlier-state.ts';
import type { Clock } from '../clock.ts';
import { Dataflow } from '../engine/dataflow.ts';
import { Engine } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import { JobMetrics } from '../metrics.ts';
import { loadsIn, loadsOf, sinksOf, type Loads } from './checkpoints.ts';
import { whyUnusable } from './protocol.ts';

/** One cohort's state. */
export interface OpenState {
  readonly store: StateStore;
  /** On the plan that fills the state. */
  readonly job: Job;
  readonly loads: Loads;
  /** Undefined for a load. */
  readonly saved?: Checkpoint;
  /** What the state still holds for sinks that have left the plan. */
  readonly unusedScopes: readonly string[];
}

/** A state for `Engine.load`. */
export interface LoadingState extends OpenState {
  readonly purpose: string;
  /** After a failure: the next load starts afresh. */
  discard(): void;
}

interface Surroundings {
  readonly home: StateHome;
  readonly cacheBytes?: number;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly isStandby?: true;
}

interface Found {
  readonly home: StateHome;
  readonly store: StateStore;
  readonly saved: Checkpoint | undefined;
  readonly earlier: EarlierState | undefined;
}

const CHECKPOINT = 'checkpoint';
const STEPS_BETWEEN_PAUSES = 100;

export function saveAt(checkpoint: Checkpoint, store: StateStore): void {
  store.table<Checkpoint>('meta').set(CHECKPOINT, checkpoint);
  store.save();
}

/** Opens a job's state: as it was saved, in an earlier format, halfway through a load, or empty. */
export class LocalState {
  #stores: StateStore[] = [];
  #usable: (Found & { readonly loads: Loads })[] = [];
  /** Of loads aside. */
  #unfinished: Found[] = [];
  #hasTriedLoad = false;

  constructor(
    private readonly job: Job,
    private readonly surroundings: Surroundings,
  ) {}

  /**
   * Finds the state that leads to the sinks' checkpoints, apart from that of `broken`, and removes what has no further
   * use. Returns the oldest checkpoint at which it was saved, or else why there is none.
   */
  open(inSinks: readonly Checkpoint[], broken: ReadonlySet<Table>): Checkpoint | RebuildNeeded {
    const { job, surroundings } = this;
    const homes = [surroundings.home, ...(job.division ? surroundings.home.others() : [])];
    const attempts = homes.map((home) => this.#find(home));
    const locked = attempts.find((attempt) => attempt instanceof RebuildNeeded && attempt.cause === 'lockedState');
    if (locked && surroundings.isStandby) return locked as RebuildNeeded;
    const wanted = new Map([...loadsIn(inSinks[0], job)].filter(([sink]) => !broken.has(sink)));
    const [useless, causes]: [StateHome[], RebuildNeeded[]] = [[], []];
    for (const [i, found] of attempts.entries()) {
      const outcome = found instanceof RebuildNeeded ? found : this.#take(found, inSinks, wanted);
      if (!outcome) continue;
      useless.push(present(homes[i]));
      causes.push(outcome);
    }
    const [oldest] = this.#usable.map(({ saved }) => present(saved)).sort((a, b) => a.sequence - b.sequence);
    if (oldest || surroundings.isStandby) for (const home of useless) home.remove();
    const covered = this.#usable.reduce((sum, { loads }) => sum + loads.size, 0);
    if (covered === job.plan.sinks.length)
      for (const { home, store } of this.#unfinished.splice(0)) this.#discard(home, store);
    return oldest ?? causes.find(({ cause }) => cause !== 'noState') ?? new RebuildNeeded('noState');
  }

  /** After `open`. */
  async resume(signal: AbortSignal): Promise<OpenState[]> {
    const states: OpenState[] = [];
    for (const found of this.#usable) {
      const { home, store, saved, loads, earlier } = found;
      if (earlier?.format === 1) home.writePlan(storePlan(this.job.onPlan(undefined).plan));
      const isMainReader = states.length === 0 && !this.surroundings.isStandby;
      const resumed = this.#onStoredPlan(home, [...loads.keys()], isMainReader);
      await this.#convert(found, resumed.job, signal);
      states.push({ store, saved, loads, ...resumed });
    }
    for (const found of this.#unfinished.filter(({ earlier }) => earlier)) {
      const job = this.#jobOfLoadAside(found.home, sinksOf(this.job));
      if (job) await this.#convert(found, job, signal);
    }
    return states;
  }

  /** For all sinks: the state of an unfinished load with the same purpose, or else an empty one. */
  async openForLoad(purpose: string, lineage: string, signal: AbortSignal): Promise<OpenState> {
    const { job, surroundings } = this;
    const { home } = surroundings;
    const loads = loadsOf(sinksOf(job), lineage);
    // Only the first load of a term goes on from an earlier one, so that one which cannot does not repeat.
    const unfinished = this.#hasTriedLoad ? undefined : await this.#unfinishedLoad(purpose, loads, signal);
    this.#hasTriedLoad = true;
    for (const other of home.others()) other.remove();
    if (unfinished) return unfinished;
    this.close();
    return { store: this.#create(home, job), job, loads, unusedScopes: [] };
  }

  /** For some of `missing`, where an unfinished load has only those, and else for all. */
  openAside(missing: readonly Table[], lineage: string, load: string = randomUUID()): LoadingState {
    const division = present(this.job.division);
    const purpose = JSON.stringify({ aside: lineage });
    const loading = (home: StateHome, store: StateStore, job: Job): LoadingState => ({
      ...{ store, job, purpose, loads: loadsOf(sinksOf(job), load), unusedScopes: [] },
      discard: () => this.#discard(home, store),
    });
    for (let found; (found = this.#unfinished.pop());) {
      const { home, store } = found;
      const job = Engine.purposeOfUnfinishedLoad(store) === purpose ? this.#jobOfLoadAside(home, missing) : undefined;
      if (job) return loading(home, store, job);
      this.#discard(home, store);
    }
    const [home, job] = [this.surroundings.home.another(), division.plan(missing)];
    return loading(home, this.#create(home, job), job);
  }

  /** Drops what was not saved. */
  close(): void {
    for (const store of this.#stores) store.close();
    [this.#stores, this.#usable, this.#unfinished] = [[], [], []];
  }

  #find(home: StateHome): Found | RebuildNeeded {
    try {
      const backend = home.open();
      if (!backend) return new RebuildNeeded('noState');
      const store = this.#use(backend);
      const earlier = openEarlierState(store);
      return { home, store, earlier, saved: store.table<Checkpoint>('meta').get(CHECKPOINT) };
    } catch (error) {
      if (error instanceof RebuildNeeded) return error;
      throw error;
    }
  }

  /** Takes the sinks that it has out of `wanted`. Returns why it is of no use, if it is not. */
  #take(found: Found, inSinks: readonly Checkpoint[], wanted: Map<Table, string>): RebuildNeeded | undefined {
    const { home, store, saved } = found;
    if (!saved && home !== this.surroundings.home && Engine.purposeOfUnfinishedLoad(store) !== undefined)
      return void this.#unfinished.push(found);
    const loads = new Map([...loadsIn(saved, this.job)].filter(([sink, load]) => wanted.get(sink) === load));
    const cause =
      whyUnusable(saved, inSinks, this.job.plan.clockUse === 'windows') ??
      (loads.size === 0 ? 'jobChanged' : undefined);
    if (cause) return (this.#close(store), new RebuildNeeded(cause));
    for (const sink of loads.keys()) wanted.delete(sink);
    return void this.#usable.push({ ...found, loads });
  }

  /** Undefined unless all of its sinks are among `candidates`. */
  #jobOfLoadAside(home: StateHome, candidates: readonly Table[]): Job | undefined {
    const division = present(this.job.division);
    const identities = division.identities();
    const stored = home.readPlan() as StoredPlan | undefined;
    const sinks = candidates.filter((sink) =>
      stored?.sinks.some((own) => own.fingerprint === identities.get(sink)?.fingerprint),
    );
    return sinks.length === stored?.sinks.length ? division.resume(sinks, stored, false) : undefined;
  }

  async #convert({ store, earlier }: Found, { plan }: Job, signal: AbortSignal): Promise<void> {
    const { clock, logger } = this.surroundings;
    if (!earlier) return;
    logger.info("Converting the local state to this release's format");
    const steps = convertState(earlier, plan, store, () => new Dataflow(plan, store, new JobMetrics()));
    for (let count = 1, iterator = steps[Symbol.iterator](); !iterator.next().done; count++) {
      if (count % STEPS_BETWEEN_PAUSES > 0) continue;
      store.trim();
      await clock.yieldIfDue();
      signal.throwIfAborted();
    }
  }

  async #unfinishedLoad(purpose: string, loads: Loads, signal: AbortSignal): Promise<OpenState | undefined> {
    const { home, logger } = this.surroundings;
    const found = this.#find(home);
    try {
      if (found instanceof RebuildNeeded || Engine.purposeOfUnfinishedLoad(found.store) !== purpose) return undefined;
      const resumed = this.#onStoredPlan(home, [...loads.keys()], true);
      await this.#convert(found, resumed.job, signal);
      logger.info('Going on with the load where it stopped');
      return { store: found.store, loads, ...resumed };
    } catch (error) {
      if (error instanceof RebuildNeeded) return undefined;
      throw error;
    }
  }

  /** State fits only the plan that filled it, whatever the planner would choose today. */
  #onStoredPlan(
    home: StateHome,
    sinks: readonly Table[],
    isMainReader: boolean,
  ): Pick<OpenState, 'job' | 'unusedScopes'> {
    const { division, plan } = this.job;
    let stored = home.readPlan() as StoredPlan | undefined;
    if (!stored) throw new RebuildNeeded('damagedState', 'its plan is missing');
    // A plan from before sinks were told apart is of this very text.
    if (division && !stored.tables)
      home.writePlan((stored = storePlan(this.job.onPlan(stored).plan, division.identities())));
    const job = division ? division.resume(sinks, stored, isMainReader) : this.job.onPlan(stored);
    const isWhole = sinks.length === plan.sinks.length && sinks.length === stored.sinks.length;
    if (isWhole && stored.digest !== digestOf(plan)) this.surroundings.logger.warn(ON_EARLIER_PLAN);
    return { job, unusedScopes: unusedStateNames(stored, job.plan) };
  }

  #create(home: StateHome, { plan, division }: Job): StateStore {
    const store = this.#use(home.create());
    home.writePlan(storePlan(plan, division?.identities()));
    return store;
  }

  #use(backend: Backend): StateStore {
    const store = new StateStore(backend, this.surroundings.cacheBytes);
    this.#stores.push(store);
    return store;
  }

  #close(store: StateStore): void {
    if (this.#stores.includes(store)) store.close();
    this.#stores = this.#stores.filter((other) => other !== store);
  }

  #discard(home: StateHome, store: StateStore): void {
    this.#close(store);
    home.remove();
  }
}

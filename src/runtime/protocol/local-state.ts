import type { Checkpoint } from '../../connectors/sink.ts';
import { ON_EARLIER_PLAN } from '../../planner/explain/explain.ts';
import { digestOf, type StoredPlan, storePlan } from '../../planner/store/stored-plan.ts';
import type { Backend, StateHome } from '../../state/backend.ts';
import { StateStore } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';
import { Engine } from '../engine/engine.ts';
import { formatOneCheckpoint, migrateState } from '../engine/migrate/migrate-state.ts';
import type { Job } from '../job.ts';
import { savedCheckpoint } from './committer.ts';

export interface OpenState {
  readonly store: StateStore;
  /** On the plan that fills the state. */
  readonly job: Job;
}

interface Surroundings {
  readonly home: StateHome;
  readonly cacheBytes?: number;
  readonly clock: Clock;
  readonly logger: Logger;
}

/** Opens a job's state for a leader: as it was saved, in an earlier format, halfway through a load, or empty. */
export class LocalState {
  #store: StateStore | undefined;
  #hasTriedLoad = false;

  constructor(
    private readonly job: Job,
    private readonly surroundings: Surroundings,
  ) {}

  /** Returns the checkpoint at which it was saved. */
  open(): Checkpoint | undefined {
    const store = this.#use(this.surroundings.home.open());
    return store && (store.backend.formatOne ? formatOneCheckpoint(store.backend.formatOne) : savedCheckpoint(store));
  }

  /** After `open`. */
  async resume(signal: AbortSignal): Promise<OpenState> {
    const { home, clock, logger } = this.surroundings;
    const store = present(this.#store);
    if (store.backend.formatOne) {
      const { plan } = this.job.onPlan(undefined);
      logger.info("Converting the local state to this release's format");
      home.writePlan(storePlan(plan));
      for (const steps = migrateState(store.backend.formatOne, plan, store); !steps.next().done;) {
        await clock.yieldIfDue();
        signal.throwIfAborted();
      }
    }
    return { store, job: this.#onStoredPlan() };
  }

  /** The state of an unfinished load with the same purpose, or else an empty one. */
  openForLoad(purpose: string): OpenState {
    const { home } = this.surroundings;
    // Only the first load of a term goes on from an earlier one, so that one which cannot does not repeat.
    const unfinished = this.#hasTriedLoad ? undefined : this.#unfinishedLoad(purpose);
    this.#hasTriedLoad = true;
    if (unfinished) return unfinished;
    this.close();
    const store = present(this.#use(home.create()));
    home.writePlan(storePlan(this.job.plan));
    return { store, job: this.job };
  }

  /** Drops what was not saved. */
  close(): void {
    this.#store?.close();
    this.#store = undefined;
  }

  #unfinishedLoad(purpose: string): OpenState | undefined {
    const { home, logger } = this.surroundings;
    try {
      const store = this.#use(home.open());
      if (!store || !Engine.hasUnfinishedLoad(store, purpose)) return undefined;
      const job = this.#onStoredPlan();
      logger.info('Going on with the load where it stopped');
      return { store, job };
    } catch (error) {
      if (error instanceof RebuildNeeded) return undefined;
      throw error;
    }
  }

  /** State fits only the plan that filled it, whatever the planner would choose today. */
  #onStoredPlan(): Job {
    const { home, logger } = this.surroundings;
    const stored = home.readPlan() as StoredPlan | undefined;
    if (!stored) throw new RebuildNeeded('damagedState', 'its plan is missing');
    const job = this.job.onPlan(stored);
    if (digestOf(job.plan) !== digestOf(this.job.plan)) logger.warn(ON_EARLIER_PLAN);
    return job;
  }

  #use(backend: Backend | undefined): StateStore | undefined {
    return (this.#store = backend && new StateStore(backend, this.surroundings.cacheBytes));
  }
}

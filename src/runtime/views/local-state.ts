import { randomUUID } from 'node:crypto';
import { digestOf } from '../../planner/store/state-names.ts';
import { type StoredPlan, storePlan } from '../../planner/store/stored-plan.ts';
import type { StateHome } from '../../state/backend.ts';
import { StateStore } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { upgradeState } from '../../upgrade/state/upgrade-state.ts';
import type { Clock } from '../clock.ts';
import { Dataflow } from '../engine/dataflow.ts';
import type { Engine, Place } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import { JobMetrics } from '../metrics.ts';
import {
  readSavedJob,
  type SavedEngine,
  type SavedJob,
  type Stamp,
  writeSavedJob,
} from '../../planner/store/saved-job.ts';
import type { ViewVersion } from './view-version.ts';

export interface StateOptions {
  readonly home: StateHome;
  readonly cacheBytes?: number;
  readonly clock: Clock;
  readonly logger: Logger;
}

/** `explain` reads this while a daemon has the store open. */
export interface PlanSummary {
  readonly zone: string;
  readonly digest: string;
  /** These are by the ids of the sources. */
  readonly tableSizes: ReadonlyMap<string, number>;
}

export function readPlanSummary(home: StateHome): PlanSummary | undefined {
  const stored = home.readPlan() as PlanSummary | undefined;
  // Until a daemon has converted the state, the file is an earlier release's, whose sizes have no ids.
  return stored && (stored.tableSizes instanceof Map ? stored : { ...stored, tableSizes: new Map() });
}

export interface EngineToSave {
  readonly id: string;
  readonly engine: Engine;
  readonly versions: readonly ViewVersion[];
}

/** Holds a job's one store, and knows at which commit that is. */
export class LocalState {
  stamp: Stamp = newStamp();
  /** The store was last saved at this sequence. It is undefined where the store has gained or lost a view since. */
  savedSequence: number | undefined;
  #store: StateStore | undefined;
  /** The store has each engine's plan as of this revision of its graph. */
  #savedPlans = new Map<string, readonly [Engine, number]>();

  constructor(private readonly options: StateOptions) {}

  get store(): StateStore | undefined {
    return this.#store;
  }

  /** Gives what was last saved, in today's format. It throws RebuildNeeded where there is nothing of use. */
  async open(job: Job, signal: AbortSignal): Promise<SavedJob> {
    const { home, clock, logger, cacheBytes } = this.options;
    const backend = home.open();
    this.#store = backend && new StateStore(backend, cacheBytes);
    const pause = async (): Promise<void> => {
      await clock.yieldIfDue();
      signal.throwIfAborted();
    };
    await upgradeState(job, {
      home,
      logger,
      pause,
      signal,
      store: this.#store,
      createStore: () => this.create(),
      createTarget: (plan, store) => new Dataflow(plan, store, new JobMetrics()),
    });
    const saved = this.#store && readSavedJob(this.#store);
    if (!saved) throw new RebuildNeeded('noState');
    this.stamp = saved.stamp;
    this.savedSequence = saved.stamp.sequence;
    return saved;
  }

  /** Starts an empty store, and with it a lineage. */
  create(lineage?: string): StateStore {
    const { home, cacheBytes } = this.options;
    this.close();
    this.stamp = newStamp(lineage);
    return (this.#store = new StateStore(home.create(), cacheBytes));
  }

  /** With `at`, the live views are saved as of that place, since when only a clock has changed their state. */
  save(job: Job, live: EngineToSave | undefined, loads: readonly EngineToSave[], at?: Place): void {
    const store = present(this.#store);
    const engines = [...(live ? [live] : []), ...loads];
    const changed = engines.filter(({ id, engine }) => {
      const [saved, revision] = this.#savedPlans.get(id) ?? [];
      return saved !== engine || revision !== engine.graph.revision;
    });
    const { lookups, planning } =
      changed.length > 0 ? job.bind(job.isDivisible ? [] : job.views) : { lookups: [], planning: undefined };
    const plans = new Map<string, StoredPlan>(
      changed.map(({ id, engine }) => [id, storePlan({ ...engine.graph.plan, lookups }, job.idOf)]),
    );
    writeSavedJob(
      store,
      { stamp: this.stamp, live: live && savedOf(live, at), loads: loads.map((load) => savedOf(load)) },
      plans,
    );
    store.save();
    this.savedSequence = this.stamp.sequence;
    this.#savedPlans = new Map(engines.map(({ id, engine }) => [id, [engine, engine.graph.revision]]));
    if (!live || !planning || !changed.includes(live)) return;
    const { sinks, tableSizes } = live.engine.graph.plan;
    const sizes = new Map(Array.from(tableSizes, ([table, rows]) => [job.idOf(table), rows]));
    this.options.home.writePlan({
      zone: planning.zone.name,
      digest: digestOf(sinks, planning.zone),
      tableSizes: sizes,
    } satisfies PlanSummary);
  }

  /** Drops what was not saved. */
  close(): void {
    this.#store?.close();
    this.#store = this.savedSequence = undefined;
    this.#savedPlans.clear();
  }
}

export function newAuthor(): string {
  return randomUUID().slice(0, 8);
}

function newStamp(lineage: string = randomUUID()): Stamp {
  return { lineage, sequence: 0, author: undefined };
}

function savedOf({ id, engine, versions }: EngineToSave, at?: Place): SavedEngine {
  const byResult = new Map(versions.map(({ result, saved }) => [result, saved]));
  const { saved } = engine;
  const positions = engine.readers.map((reader) =>
    at && !reader.feed.isClock ? engine.positionIn(at, reader) : undefined,
  );
  return {
    ...saved,
    id,
    feeds: saved.feeds.map((feed, i) => ({ ...feed, position: positions[i] ?? feed.position })),
    versions: engine.graph.results.map((result) => (result.isRetired ? null : (byResult.get(result) ?? null))),
  };
}

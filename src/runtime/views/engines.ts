// Builds the engines of a job's versions, for a new load or from what was saved.
import type { SinkEdit } from '../../connectors/source.ts';
import type { JobPlan, SourcePlan, Table } from '../../planner/plan.ts';
import { restorePlan, stateNamesOf, type StoredPlan } from '../../planner/store/stored-plan.ts';
import type { StateStore } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';
import { Engine } from '../engine/engine.ts';
import type { Job, View } from '../job.ts';
import type { Lease } from '../protocol/destination-writer.ts';
import { readPlan, type SavedEngine, type SavedVersion } from '../../planner/store/saved-job.ts';
import { ViewVersion } from './view-version.ts';

export interface EngineContext {
  readonly job: Job;
  readonly store: StateStore;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  readonly leases: readonly Lease[];
  readonly neighbours: readonly SourcePlan[];
  readonly isMainReader: boolean;
  readonly onSinkEdit: (edit: SinkEdit) => void;
}

/** A sink of a plan, as the version of one of the job's views. */
export interface Assigned {
  readonly view: View;
  readonly saved: SavedVersion;
}

export interface Built {
  readonly plan: JobPlan;
  readonly engine: Engine;
  readonly versions: ViewVersion[];
}

/** `assigned` has one for each sink of the plan. */
export function buildEngine(
  plan: JobPlan,
  assigned: readonly Assigned[],
  id: string,
  context: EngineContext,
  saved?: SavedEngine,
): Built {
  const { job, leases, neighbours, isMainReader } = context;
  const views = assigned.map(({ view }) => view);
  const takers = new Map(
    plan.sinks.map(({ table }, i) => {
      const lease = leases.find(({ destination }) => destination.tables.includes(present(views[i]).sink.table));
      return [table, lease?.session.take];
    }),
  );
  const engine = new Engine(
    { plan, ...job.connect(plan, { views, neighbours, isMainReader }) },
    {
      store: context.store,
      clock: context.clock,
      signal: context.signal,
      onSinkEdit: context.onSinkEdit,
      metrics: job.metrics,
      idOf: job.isDivisible ? job.idOf : undefined,
      takerOf: (table) => takers.get(table),
      id,
      saved,
    },
  );
  const versions = engine.graph.results.map((result, i) => new ViewVersion(present(assigned[i]).saved, result, engine));
  return { plan, engine, versions };
}

/**
 * Builds the saved versions to which `viewOf` gives a view, and discards all other state of the engine. A version whose
 * functions or tables the job no longer has is left out too. The steps of an unfinished load hold rows for each other,
 * so that is built with all of its versions or not at all.
 */
export function restoreEngine(
  saved: SavedEngine,
  viewOf: (version: SavedVersion) => View | undefined,
  context: EngineContext,
): Built | undefined {
  const { job, store } = context;
  const stored = readPlan(store, saved);
  const bound = job.bind(job.views);
  const restore = (sinkAt: (place: number) => Table | undefined): JobPlan =>
    restorePlan(bound, stored, { sinkAt, sourceOf: job.sourceOf });
  const canLink = (place: number, { sink }: View): boolean => {
    try {
      return restore((own) => (own === place ? sink.table : undefined)).sinks.length > 0;
    } catch {
      return false;
    }
  };
  const assigned = saved.versions.map((version, place): Assigned | undefined => {
    const view = version ? viewOf(version) : undefined;
    if (!version || !view) return undefined;
    if (view.fingerprint === version.fingerprint)
      return { view, saved: { ...version, name: view.name, textDigest: view.textDigest } };
    return canLink(place, view) ? { view, saved: version } : undefined;
  });
  const kept = assigned.filter((own) => own !== undefined);
  const isBuilt = kept.length > 0 && (!saved.load || kept.length === assigned.length);
  const built = isBuilt
    ? buildEngine(
        restore((place) => assigned[place]?.view.sink.table),
        kept,
        saved.id,
        context,
        saved,
      )
    : undefined;
  discardUnused(stored, saved, built, store);
  return built;
}

function discardUnused(stored: StoredPlan, { feeds }: SavedEngine, built: Built | undefined, store: StateStore): void {
  const used = new Set([
    ...(built?.plan.stateNames.values() ?? []),
    ...(built?.engine.readers.map(({ stateName }) => stateName) ?? []),
  ]);
  for (const name of [...stateNamesOf(stored), ...feeds.map(({ stateName }) => stateName)])
    if (!used.has(name)) store.discard(name);
}

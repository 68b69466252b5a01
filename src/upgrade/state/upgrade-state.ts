// Brings a state folder of an earlier release to today's format, in one transaction. A crash leaves it as it was.
//
// 6bf1c9a had a file for each set of sinks that were loaded together, a cohort. All go into one store. The first is live
// there, and each other one is a load that has read all of its rows, and so joins the first without reading any.
import { randomUUID } from 'node:crypto';
import type { Feed } from '../../connectors/source.ts';
import type { BoundJob, BoundSink } from '../../planner/bind/bind-job.ts';
import type { JobPlan, Table } from '../../planner/plan.ts';
import { restorePlan, type StoredPlan, storePlan } from '../../planner/store/stored-plan.ts';
import type { Backend, StateHome } from '../../state/backend.ts';
import type { StateStore } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import {
  type EarlierCheckpoint,
  type EarlierJob,
  earlierJobOf,
  type Upgradable,
  viewsListedBy,
} from '../earlier-job.ts';
import { type EarlierPlan, upgradePlan, viewPlacesIn } from '../earlier-plans.ts';
import { formatOnePlan } from '../format-one-plan.ts';
import { readSavedJob, type SavedEngine, type SavedJob, writeSavedJob } from '../../planner/store/saved-job.ts';
import { convertState, openEarlierState, type Target } from './convert-state.ts';
import type { EarlierState } from './earlier-state.ts';

/** This is what the conversion needs of today's job. */
interface TodaysJob<View extends { readonly name: string; readonly sink: BoundSink }> extends Upgradable {
  readonly views: readonly View[];
  bind(views: readonly View[]): BoundJob;
  connect(plan: JobPlan, options: { readonly views: readonly View[] }): { readonly feeds: readonly Feed[] };
  readonly idOf: (source: Table) => string;
  readonly sourceOf: (id: string) => Table | undefined;
}

export interface UpgradeContext {
  readonly home: StateHome;
  /** This is the store of the home's own file, if it has one. */
  readonly store: StateStore | undefined;
  readonly logger: Logger;
  readonly signal: AbortSignal;
  readonly pause: () => Promise<void>;
  readonly createStore: () => StateStore;
  readonly createTarget: (plan: JobPlan, store: StateStore) => Target;
}

/** Says where an unfinished load stood. */
interface Milestone {
  readonly purpose: string;
  readonly feed: number;
  readonly positions: readonly (string | undefined)[];
  readonly rowsRead: number;
  readonly rowsExpected: number;
}

interface Cohort {
  readonly home: StateHome;
  readonly earlier: EarlierState;
  readonly checkpoint: EarlierCheckpoint | undefined;
  readonly milestone: Milestone | undefined;
}

const STEPS_BETWEEN_PAUSES = 100;

export async function upgradeState<View extends { readonly name: string; readonly sink: BoundSink }>(
  job: TodaysJob<View>,
  context: UpgradeContext,
): Promise<void> {
  const { home, store, signal, logger } = context;
  const others = home.cohorts();
  const isConverted = store && !store.backend.earlier && readSavedJob(store);
  if (isConverted || (!store?.backend.earlier && others.length === 0)) return others.forEach((other) => other.remove());
  const backends: Backend[] = [];
  try {
    const own = store && cohortIn(home, store.backend);
    const cohorts = [own, ...others.map((other) => openCohort(other, backends))].filter(
      (cohort) => cohort !== undefined,
    );
    const earlierJob = await earlierJobOf(job, signal);
    const newest = cohorts.toSorted((a, b) => (b.checkpoint?.sequence ?? -1) - (a.checkpoint?.sequence ?? -1));
    const target = own ? store : context.createStore();
    const taken = new Set<string>();
    const plans = new Map<string, StoredPlan>();
    const converted: { readonly saved: SavedEngine; readonly checkpoint: EarlierCheckpoint | undefined }[] = [];
    logger.info("Converting the local state to this release's format");
    for (const [i, cohort] of newest.entries()) {
      if (cohort.checkpoint && cohort.checkpoint.lineage !== newest[0]?.checkpoint?.lineage) continue;
      const saved = await convertCohort(cohort, `@${i}`, { job, earlierJob, taken, plans, store: target }, context);
      if (saved) converted.push({ saved, checkpoint: cohort.checkpoint });
    }
    const [first] = converted;
    if (!first) throw new RebuildNeeded('jobChanged');
    const { lineage = randomUUID(), sequence = 0, author } = first.checkpoint ?? {};
    const live = first.checkpoint && first.saved;
    own?.earlier.drop();
    const saved: SavedJob = {
      stamp: { lineage, sequence, author },
      live,
      loads: converted.map((one) => one.saved).filter((one) => one !== live),
    };
    writeSavedJob(target, saved, plans);
    target.save();
  } finally {
    for (const backend of backends) backend.close();
  }
  for (const other of others) other.remove();
}

function openCohort(home: StateHome, opened: Backend[]): Cohort | undefined {
  try {
    const backend = home.open();
    if (backend) opened.push(backend);
    return backend && cohortIn(home, backend);
  } catch (error) {
    if (error instanceof RebuildNeeded && error.cause !== 'lockedState') return undefined;
    throw error;
  }
}

function cohortIn(home: StateHome, backend: Backend): Cohort | undefined {
  const earlier = openEarlierState(backend);
  if (!earlier) return undefined;
  const checkpoint = earlier.get('meta', 'checkpoint') as EarlierCheckpoint | undefined;
  return { home, earlier, checkpoint, milestone: earlier.get('meta', 'milestone') as Milestone | undefined };
}

/** Gives undefined where the cohort has no view that the job still has, and that no newer cohort has `taken`. */
async function convertCohort<View extends { readonly name: string; readonly sink: BoundSink }>(
  { home, earlier, checkpoint, milestone }: Cohort,
  suffix: string,
  into: {
    job: TodaysJob<View>;
    earlierJob: EarlierJob;
    taken: Set<string>;
    plans: Map<string, StoredPlan>;
    store: StateStore;
  },
  { createTarget, pause }: UpgradeContext,
): Promise<SavedEngine | undefined> {
  const { job, earlierJob, taken, plans, store } = into;
  const bound = job.bind(job.views);
  const earlierPlan = earlier.format === 1 ? undefined : (home.readPlan() as EarlierPlan | undefined);
  if (earlier.format === 2 && !earlierPlan) throw new RebuildNeeded('damagedState', 'its plan is missing');
  const places = earlierPlan ? viewPlacesIn(earlierPlan, earlierJob) : [...job.views.keys()];
  const isOfThisText =
    earlierPlan?.tables !== undefined ||
    (earlierJob.fingerprint !== undefined && milestone?.purpose.includes(earlierJob.fingerprint));
  const loading =
    milestone && isOfThisText
      ? earlierJob.views.filter((view) => view.earlierFingerprint).map((view) => ({ ...view, loadId: suffix }))
      : [];
  const listed = checkpoint ? viewsListedBy(checkpoint, earlierJob) : loading;
  const versions = places.map((place) => {
    const own = listed.find(({ name }) => name === job.views[place]?.name && !taken.has(name));
    return own && { name: own.name, fingerprint: own.fingerprint, textDigest: own.textDigest, loadId: own.loadId };
  });
  if (!versions.some(Boolean) || (!checkpoint && versions.includes(undefined))) return undefined;
  const stored = earlierPlan
    ? upgradePlan(earlierPlan, bound, earlierJob, job.idOf)
    : storePlan(formatOnePlan(present(earlierJob.bindAsFormatOne)()), job.idOf);
  const sinkAt = (place: number): Table | undefined => versions[place] && job.views[present(places[place])]?.sink.table;
  const restored = restorePlan(bound, stored, { sinkAt, sourceOf: job.sourceOf });
  const plan = {
    ...restored,
    stateNames: new Map(Array.from(restored.stateNames, ([owner, name]) => [owner, name + suffix])),
  };
  const steps = convertState({ earlier, plan, suffix, store, createTarget: () => createTarget(plan, store) })[
    Symbol.iterator
  ]();
  for (let count = 1; !steps.next().done; count++) {
    if (count % STEPS_BETWEEN_PAUSES > 0) continue;
    store.trim();
    await pause();
  }
  const { positions, histories } = checkpoint ?? { ...present(milestone), histories: undefined };
  const { feeds } = job.connect(plan, { views: [] });
  const kept = versions.filter((version) => version !== undefined);
  for (const { name } of kept) taken.add(name);
  plans.set(suffix, storePlan(plan, job.idOf));
  return {
    id: suffix,
    versions: kept,
    feeds: feeds.map((feed, i) => ({
      history: feed.history,
      stateName: `feed${i}${suffix}`,
      position: positions[histories ? histories.indexOf(feed.history ?? '') : i] ?? undefined,
    })),
    time: plan.clockUse ? positions[feeds.length] : undefined,
    load: checkpoint
      ? undefined
      : milestone && { feed: milestone.feed, rowsRead: milestone.rowsRead, rowsExpected: milestone.rowsExpected },
  };
}

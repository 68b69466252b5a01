// Chooses the plan for some of a job's views, at the time when they are loaded.
import { hasOneAnswer } from '../planner/arrival.ts';
import { choosePlan, dependsOnSizes } from '../planner/plan-job.ts';
import type { TableSizes } from '../planner/optimize/estimates.ts';
import { inputsFirst, type JobPlan, nodesOf, type PlanNode } from '../planner/plan.ts';
import { queryOf, sourcesOf } from '../planner/bind/bind-job.ts';
import { keepsRows, meaningsOf } from '../planner/store/meanings.ts';
import { restorePlan, storePlan } from '../planner/store/stored-plan.ts';
import { remembered } from '../support/memo.ts';
import type { Connected } from './engine/engine.ts';
import type { Job, View } from './job.ts';

/** Gives the plan for all of a job's views, for the commands that keep no state. */
export async function wholePlanOf(job: Job, signal: AbortSignal): Promise<Connected> {
  const plan = choosePlan(job.bind(job.views), await askSizes(job, job.views, signal));
  return { plan, ...job.connect(plan, { views: [] }) };
}

/** Asks for the sizes of the views' tables, unless no plan would depend on them. */
async function askSizes(job: Job, views: readonly View[], signal: AbortSignal): Promise<TableSizes> {
  const bound = job.bind(views);
  return dependsOnSizes(bound) ? askAllSizes(job, views, signal) : new Map();
}

export async function askAllSizes(job: Job, views: readonly View[], signal: AbortSignal): Promise<TableSizes> {
  const sources = job.bind(views).sources.map((table) => ({ table, usedColumns: new Set<number>() }));
  const { feeds } = job.connect({ sources, lookups: [] }, { views: [] });
  const sizes = (await Promise.all(feeds.flatMap((feed) => feed.tableSizes?.(signal) ?? []))).flat();
  return new Map(sizes.filter(([, rows]) => rows > 0));
}

export interface LoadPlan {
  /** The plan has table objects of its own, and its sinks are those of `views`. */
  readonly plan: JobPlan;
  readonly views: readonly View[];
}

/**
 * Plans a load of `wanted` as a fresh start would. If the plan shares a step with one of the `live` views, and no graph
 * has that step yet, that view is loaded too and moves to the new step. This applies only to live views that read no
 * further table.
 */
export async function planLoad(
  job: Job,
  {
    wanted,
    live,
    liveMeanings,
    id,
  }: { wanted: readonly View[]; live: readonly View[]; liveMeanings: ReadonlySet<string | undefined>; id: string },
  signal: AbortSignal,
): Promise<LoadPlan> {
  const read = new Set(sourcesOf(wanted.map(({ sink }) => sink)));
  const typed = new Set(live.length > 0 ? wanted.flatMap((view) => typedStepsOf(view, job)) : []);
  const related = live.filter(
    (view) =>
      typed.size > 0 &&
      sourcesOf([view.sink]).every((table) => read.has(table)) &&
      typedStepsOf(view, job).some((step) => typed.has(step)) &&
      hasOneAnswer({ table: view.sink.table, input: queryOf(view.sink) }),
  );
  const all = [...wanted, ...related];
  const bound = job.bind(all);
  const joint = choosePlan(bound, await askSizes(job, all, signal));
  const roots = joint.sinks.map(({ input }) => input);
  const meanings = related.length > 0 ? meaningsOf(roots, joint.sources, job.idOf) : new Map<PlanNode, string>();
  const isNew = (node: PlanNode): boolean =>
    keepsRows(node) && meanings.has(node) && !liveMeanings.has(meanings.get(node));
  const newSteps = new Set(nodesOf(roots.slice(0, wanted.length)).filter(isNew));
  const isLoaded = (place: number): boolean =>
    place < wanted.length || nodesOf(roots.slice(place, place + 1)).some((node) => newSteps.has(node));
  const stateNames = new Map(Array.from(joint.stateNames, ([owner, name]) => [owner, `${name}${id}`]));
  const plan = restorePlan(bound, storePlan({ ...joint, stateNames }, job.idOf), {
    sinkAt: (place) => (isLoaded(place) ? all[place]?.sink.table : undefined),
    sourceOf: (source) => bound.sources.find((table) => job.idOf(table) === source),
  });
  return { plan, views: all.filter((_, place) => isLoaded(place)) };
}

const typedSteps = new WeakMap<View['sink'], string[]>();

/** Gives the meanings of the steps that keep rows in a view's query as it was typed. */
function typedStepsOf({ sink }: View, { idOf }: Job): string[] {
  return remembered(typedSteps, sink, () => {
    const roots = [queryOf(sink)];
    const meanings = meaningsOf(roots, [], idOf);
    return inputsFirst(roots).flatMap((node) => (keepsRows(node) ? (meanings.get(node) ?? []) : []));
  });
}

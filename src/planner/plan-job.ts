// From a bound job to the plan that runs.
import type { Statement } from '../sql/ast.ts';
import { present } from '../support/errors.ts';
import { bindJob, type BoundJob, type BoundSink, type PlanEnvironment, queryOf } from './bind/bind-job.ts';
import { findVolatile } from './expr.ts';
import type { TableSizes } from './optimize/estimates.ts';
import { isUniqueBy } from './optimize/keys.ts';
import { hasPartialInserts, mergeInserts, partsOfSink, unionOf } from './optimize/merge-inserts.ts';
import { missingKeyWarnings, normalizeSources } from './optimize/normalize-sources.ts';
import { optimize } from './optimize/optimize.ts';
import type { Pass } from './optimize/pass.ts';
import { pruneColumns, type Pruned } from './optimize/prune.ts';
import { conditionsOn } from './optimize/source-conditions.ts';
import { usedMembersOf } from './optimize/used-members.ts';
import {
  expressionsOf,
  type JobPlan,
  nodesOf,
  type PlanNode,
  type SinkPlan,
  type SourcePlan,
  type Table,
  type Warning,
} from './plan.ts';
import { namesByMeaning } from './store/state-names.ts';

/** What a planner decides, and so what is stored with the state. All else in a plan follows from it. */
export type PlanChoices = Pick<JobPlan, 'sinks' | 'sources' | 'stateNames' | 'tableSizes'>;

export function planJob(statements: readonly Statement[], environment: PlanEnvironment): JobPlan {
  return choosePlan(bindJob(statements, environment));
}

/** The plan for a new load. */
export function choosePlan(job: BoundJob, tableSizes: TableSizes = new Map(), passes?: readonly Pass[]): JobPlan {
  const { planning } = job;
  const typed = normalizeSources(
    job.sinks.map((sink) => mergeInserts(sink, planning)),
    planning,
  );
  const optimized = optimize(typed, { planning, tableSizes }, passes);
  const { sinks, sources } = sinksAndSources(job, typed, optimized, pruneColumns(optimized).usedColumns);
  return completePlan(job, { sinks, sources, tableSizes, stateNames: namesByMeaning(sinks, planning.zone) });
}

/** Gives the columns that the queries use, without the cost of a whole plan. */
export function sourcesUsedBy(job: BoundJob): SourcePlan[] {
  const { usedColumns } = pruneColumns(job.sinks.map(queryOf));
  return job.sources.map((table) => ({ table, usedColumns: usedColumns.get(table) ?? new Set() }));
}

/** Whether other sizes of the tables could give another plan. */
export function dependsOnSizes({ sinks }: Pick<BoundJob, 'sinks'>): boolean {
  return nodesOf(sinks.map(queryOf)).some(({ kind }) => kind === 'join');
}

export function completePlan(job: BoundJob, choices: PlanChoices): JobPlan {
  const { sinks, lookups, settings, planning } = job;
  const roots = choices.sinks.map(({ input }) => input);
  const nodes = nodesOf(roots);
  const closesWindows = nodes.some(
    (node) =>
      (node.kind === 'aggregate' && node.closingKey !== undefined) ||
      (node.kind === 'session' && node.clock !== undefined) ||
      (node.kind === 'join' && node.timeBounds !== undefined),
  );
  const ignored = settings.withoutEffect.map(({ key }) => ({
    message: `'${key.text}' tunes Flink and has no effect here.`,
    at: key.at,
  }));
  return {
    ...choices,
    sources: choices.sources.map((source) => ({
      ...source,
      conditions: conditionsOn(source.table, roots),
      usedMembers: usedMembersOf(source.table, roots),
    })),
    lookups,
    functions: [...planning.usedFunctions.values()],
    settings,
    zone: planning.zone,
    isVolatile:
      lookups.length > 0 ||
      choices.sources.some(usesTimeOfChange) ||
      nodes.some((node) => findVolatile(expressionsOf(node))),
    followsBatching: nodes.some(followsBatching),
    closesWindows,
    clockUse: planning.hasProcessingWindows
      ? 'windows'
      : closesWindows && settings.idleTimeoutMs
        ? 'idleness'
        : undefined,
    processingTime: planning.processingTime,
    warnings: [...ignored, ...missingKeyWarnings(job), ...sinks.flatMap(keyWarning)],
  };
}

/** What a sink keeps follows from its query as typed, so that no pass can change it. */
export function sinksAndSources(
  job: BoundJob,
  typed: readonly PlanNode[],
  inputs: readonly PlanNode[],
  used: Pruned['usedColumns'],
): Pick<JobPlan, 'sinks' | 'sources'> {
  const sinks = job.sinks.map(({ table }, i): SinkPlan => {
    const query = present(typed[i]);
    const readsStream = nodesOf([query]).some((node) => node.kind === 'scan' && node.isStream);
    return { table, input: present(inputs[i]), appends: readsStream && query.insertOnly && hasOwnKey(table, query) };
  });
  return { sinks, sources: job.sources.map((table) => ({ table, usedColumns: present(used.get(table)) })) };
}

/** A step that keeps rows gets them in the log's own order only straight from one table. */
function followsBatching(node: PlanNode): boolean {
  const isPlain = (below: PlanNode): boolean =>
    ['calc', 'lateral', 'values', 'normalize'].includes(below.kind) || (below.kind === 'scan' && !below.isStream);
  return (
    node.kind === 'session' ||
    ((node.kind === 'aggregate' || node.kind === 'over') && !nodesOf([node.input]).every(isPlain))
  );
}

/** A row that is forgotten cannot be hidden by another, so this goes by declared keys and groups alone. */
function hasOwnKey({ primaryKey }: Table, { uniqueKey }: PlanNode): boolean {
  return !primaryKey || (uniqueKey?.every((index) => primaryKey.includes(index)) ?? false);
}

/** A load does not know when a row was last changed, so it gives another answer than following did. */
function usesTimeOfChange({ table, usedColumns }: SourcePlan): boolean {
  return [...usedColumns].some((index) => table.columns[index]?.metadata === 'op_ts');
}

function keyWarning(sink: BoundSink): Warning[] {
  const { name, primaryKey } = sink.table;
  const rivals = hasPartialInserts(sink) ? partsOfSink(sink).map(({ inserts }) => inserts) : [sink.inserts];
  if (!primaryKey || rivals.every((inserts) => isUniqueBy(unionOf(inserts), new Set(primaryKey)))) return [];
  const message = `The query may give several rows for one key of '${name.text}'. The sink then shows the one that came last.`;
  return [{ message, at: name.at }];
}

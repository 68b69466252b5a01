// The plans that 6bf1c9a stored beside its state, in today's shape.
import type { BoundJob } from '../planner/bind/bind-job.ts';
import type { Table } from '../planner/plan.ts';
import type { StoredPlan, StoredSink } from '../planner/store/stored-plan.ts';
import { isPlain } from '../state/codec/encode.ts';
import { present } from '../support/errors.ts';
import type { EarlierJob } from './earlier-job.ts';

export interface EarlierPlan {
  readonly parts: StoredPlan['parts'];
  readonly sinks: readonly (Pick<StoredSink, 'input' | 'appends' | 'stateName'> & {
    /** Only a divisible job has these two. The second has the places of the sink's sources. */
    readonly fingerprint?: string;
    readonly sources?: readonly number[];
  })[];
  /** These three have one entry for each source, and again only a divisible job has the last. */
  readonly usedColumns: readonly ReadonlySet<number>[];
  readonly tableSizes: readonly (number | undefined)[];
  readonly tables?: readonly Pick<Table, 'columns' | 'primaryKey'>[];
}

/** Gives the place among the job's views of each stored sink, or -1. A plan without fingerprints is of the job's very text. */
export function viewPlacesIn({ sinks }: EarlierPlan, { views }: EarlierJob): number[] {
  return sinks.map(({ fingerprint }, place) =>
    fingerprint === undefined ? place : views.findIndex((view) => view.earlierFingerprint === fingerprint),
  );
}

export function upgradePlan(
  plan: EarlierPlan,
  bound: BoundJob,
  job: EarlierJob,
  idOf: (source: Table) => string,
): StoredPlan {
  const places = viewPlacesIn(plan, job);
  const ids = plan.tables ? [] : bound.sources.map(idOf);
  for (const [i, { sources = [] }] of plan.sinks.entries())
    for (const [k, id] of job.views[present(places[i])]?.sourceIds.entries() ?? []) ids[sources[k] ?? -1] = id;
  const columnsOf = (
    table: Pick<Table, 'columns' | 'primaryKey'> | undefined,
  ): Pick<Table, 'columns' | 'primaryKey'> => ({
    columns: table?.columns ?? [],
    primaryKey: table?.primaryKey,
  });
  const digests = new Map(
    Array.from(bound.planning.usedFunctions.values(), (used) => [`${used.name} ${used.fileDigest}`, used.digest]),
  );
  // A call of a user's function had the digest of its whole file.
  const upgraded = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(upgraded);
    if (typeof value !== 'object' || value === null || !isPlain(value)) return value;
    const { kind, name, digest } = value as { kind?: string; name?: string; digest?: string };
    if (kind === 'defined' && digest !== undefined)
      return { ...value, digest: digests.get(`${name} ${digest}`) ?? digest };
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, upgraded(member)]));
  };
  return {
    parts: upgraded(plan.parts) as StoredPlan['parts'],
    sinks: plan.sinks.map(({ input, appends, stateName }, i) => ({
      input,
      appends,
      stateName,
      ...columnsOf(bound.sinks[present(places[i])]?.table),
    })),
    sources: plan.usedColumns.map((usedColumns, i) => ({
      id: ids[i] ?? '',
      usedColumns,
      size: plan.tableSizes[i],
      ...columnsOf((plan.tables ?? bound.sources)[i]),
    })),
  };
}

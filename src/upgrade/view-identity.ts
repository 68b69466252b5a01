// How 6bf1c9a identified a view, in a table's comment of format 2 and in its checkpoints.
import { Connection } from '../connectors/mysql/connection.ts';
import { type Database, fullName } from '../connectors/mysql/server.ts';
import type { ServerView, UsedTable } from '../connectors/mysql/views/dictionary.ts';
import { tablesTakenWhole } from '../connectors/mysql/views/dictionary.ts';
import type { ViewTable } from '../connectors/mysql/views/table-definition.ts';
import { findTable } from '../connectors/mysql/views/view-table.ts';
import type { Session } from '../functions/mysql/session.ts';
import { Coercibility } from '../functions/mysql/types.ts';
import { zoneUseOf } from '../planner/bind/mysql/zone-use.ts';
import { type BoundSink, queryOf, sourcesOf } from '../planner/bind/bind-job.ts';
import { partsOfPlan, type PlanNode, type Table, type UsedFunction } from '../planner/plan.ts';
import type { Call, Query } from '../sql/ast.ts';
import { nodesIn, withoutPlaces } from '../sql/build.ts';
import { TimeZone } from '../types/time-zone.ts';
import { hadOtherAnswer } from './corrected-answers.ts';
import { hasCorrectedDates } from './corrected-dates.ts';
import { type EarlierJob, type EarlierView, fingerprintAsBefore, SINK_FINGERPRINT_LENGTH } from './earlier-job.ts';
import { codeAsBefore } from './flink-fingerprints.ts';

/** This is as in `jobs/views`. */
interface ViewParts {
  readonly spelling: unknown;
  readonly tables: readonly UsedTable[];
  readonly serverViews: readonly ServerView[];
  readonly queries: readonly Query[];
  readonly node: PlanNode;
}

export interface ViewsJobParts {
  readonly views: readonly (Pick<EarlierView, 'name' | 'fingerprint' | 'textDigest'> & {
    readonly sink: BoundSink;
    readonly parts: ViewParts;
    readonly table: ViewTable;
  })[];
  readonly session: Session;
  readonly functions: readonly UsedFunction[];
  /** These are the settings for functions, and the digests of the files that those name. */
  readonly forFunctions: readonly unknown[];
  readonly sink: Database;
  readonly idOf: (source: Table) => string;
}

/** A view's fingerprint had the comment of its table, so that has to be read. */
export function earlierViewsJob(job: ViewsJobParts, signal: AbortSignal): Promise<EarlierJob> {
  return Connection.use(job.sink.server, signal, async (connection) => {
    const views: EarlierView[] = [];
    for (const view of job.views) {
      const { name, fingerprint, textDigest, sink } = view;
      const { mark, fits } = (await findTable(connection, view.table, true)) ?? {};
      // The state of a table with the wrong columns has values of those.
      const earlierFingerprint = fits && !isCorrected(view.parts, job) ? fingerprintOf(view, mark, job) : undefined;
      views.push({
        name,
        fingerprint,
        textDigest,
        mark,
        earlierFingerprint,
        sourceIds: sourcesOf([sink]).map(job.idOf),
      });
    }
    return { fingerprint: undefined, views };
  });
}

function fingerprintOf(
  { name, sink, parts }: ViewsJobParts['views'][number],
  mark: string | undefined,
  job: ViewsJobParts,
): string {
  const { session } = job;
  const zone = TimeZone.named(session.zone.name) ?? session.zone;
  // A table went by its plain name, unless a view or a table that was named earlier had that.
  const all = sourcesOf(job.views.map((view) => view.sink)).flatMap(({ realName }) => realName ?? []);
  const labelOf = (table: NonNullable<Table['realName']>): string => {
    const first = all.find((other) => other.name === table.name);
    const isTaken =
      job.views.some((view) => view.name === table.name) || (first && fullName(first) !== fullName(table));
    return isTaken ? `${table.database}.${table.name}` : table.name;
  };
  const sources = sourcesOf([sink]);
  const read = sources.flatMap(({ realName }) => (realName ? [[labelOf(realName), realName, zone.name]] : []));
  const connections = [
    ...(read.length > 0 ? [JSON.stringify(read)] : []),
    ...(read.length < sources.length ? ['clock'] : []),
    JSON.stringify([[name, sink.table.realName, zone.name]]),
  ];
  const called = partsOfPlan([queryOf(sink)]).flatMap((part) =>
    'callee' in part && part.callee.kind === 'defined' ? part.callee.name : [],
  );
  const code = codeAsBefore(called.flatMap((own) => job.functions.filter((used) => used.name === own)));
  const identity = JSON.stringify([definitionInFormatTwo(parts, session), mark]);
  const zones = [zone.name, ...(zone.revision ? [zone.revision] : [])];
  return fingerprintAsBefore([identity, connections, code, ...job.forFunctions, ...zones]).slice(
    0,
    SINK_FINGERPRINT_LENGTH,
  );
}

/** A table's comment of format 2 has a digest of this. Every setting is part of it. */
export function definitionInFormatTwo({ spelling, tables, serverViews }: ViewParts, session: Session): string {
  const settings = {
    isMariaDb: session.isMariaDb,
    sqlMode: session.sqlMode,
    collation: session.collation,
    defaultCollations: session.defaultCollations,
    divPrecisionIncrement: session.divPrecisionIncrement,
    groupConcatMaxLen: session.groupConcatMaxLen,
    defaultWeekFormat: session.defaultWeekFormat,
    maxAllowedPacket: 0,
    timeNames: session.timeNames,
  };
  const read = {
    tables: tables.map(({ database, name, columns, primaryKey }) => ({
      database,
      name,
      columns,
      primaryKey,
    })),
    views: serverViews.map(({ database, name, columns, query }) => ({ database, name, columns, query })),
  };
  return JSON.stringify([spelling, settings, withoutPlaces(read)]);
}

/** Whether 6bf1c9a may have given the view another answer, so that it has to be loaded again. */
function isCorrected(parts: ViewParts, { session, views }: ViewsJobParts): boolean {
  const { node, queries } = parts;
  return (
    hadOtherAnswer(node, queries, session) ||
    passesOverNamedColumn(
      parts,
      views.flatMap((view) => view.parts.tables),
    ) ||
    hasCorrectedDates(node, session) ||
    zoneUseOf(node, queries, session.zone)?.revision !== undefined ||
    usesCollationOfServerView(parts, session) ||
    readsStoredQuotient(parts)
  );
}

/** In 6bf1c9a, a star or a NATURAL JOIN saw an invisible column as soon as any view of the file named it. */
function passesOverNamedColumn({ queries }: ViewParts, tables: readonly UsedTable[]): boolean {
  const takenWhole = tablesTakenWhole(queries);
  return tables.some(
    ({ name, invisibleColumns }) => invisibleColumns.length > 0 && takenWhole.includes(name.toLowerCase()),
  );
}

/** 6bf1c9a gave the session's collation to the literals of a server's view. */
function usesCollationOfServerView({ node, serverViews }: ViewParts, session: Session): boolean {
  const own = serverViews.map(({ collation }) => collation).filter((name) => name !== session.collation);
  return partsOfPlan([node]).some(
    ({ type: { detail } }) => own.includes(detail?.collation ?? '') && detail?.coercibility !== Coercibility.column,
  );
}

/** 6bf1c9a kept all digits of a quotient that passes through a server's view with ALGORITHM=TEMPTABLE. */
function readsStoredQuotient({ serverViews, queries }: ViewParts): boolean {
  return (
    serverViews.some(({ algorithm }) => algorithm === 'TEMPTABLE') &&
    nodesIn(queries).some((node) => node.kind === 'call' && (node as Call).name === '/')
  );
}

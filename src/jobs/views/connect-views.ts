// The feeds and the destination of a job of views.
import { Connection } from '../../connectors/mysql/connection.ts';
import { addressOf, type Database } from '../../connectors/mysql/server.ts';
import { MySqlDestination } from '../../connectors/mysql/sink/destination.ts';
import type { Source } from '../../connectors/mysql/source/catalog.ts';
import { MySqlFeed, type FeedSpec } from '../../connectors/mysql/source/feed.ts';
import type { WatchedSink } from '../../connectors/mysql/source/sink-watch.ts';
import { TableSelector } from '../../connectors/mysql/table-selector.ts';
import { changedColumns } from '../../connectors/mysql/views/dictionary.ts';
import { DEFAULT_PAGE_BYTES, type ViewTable } from '../../connectors/mysql/views/table-definition.ts';
import type { Destination } from '../../connectors/sink.ts';
import type { Feed } from '../../connectors/source.ts';
import { CLOCK_TABLE, isClock } from '../../planner/bind/moving-time.ts';
import type { SourcePlan, Table } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import { upgradeCatalog } from '../../upgrade/earlier-catalogs.ts';

export interface Places {
  readonly source: Database;
  /** The views' tables are there. */
  readonly sink: Database;
}

export interface FeedContext extends Pick<FeedSpec, 'jobName' | 'logger' | 'onRequest' | 'onDefinition'> {
  readonly places: Places;
  readonly zone: TimeZone;
  readonly clockFeeds: (tables: readonly Table[]) => Feed[];
}

const CLOCK_ID = 'clock';

export function idOfSource({ realName }: Table): string {
  return realName ? JSON.stringify([realName.database, realName.name]) : CLOCK_ID;
}

/** A stored plan gives the table its columns, and the binlog's reader knows the real ones. */
export function sourceOfId(id: string, labelOf: (table: NonNullable<Table['realName']>) => string): Table {
  if (id === CLOCK_ID) return CLOCK_TABLE;
  const [database, name] = JSON.parse(id) as [string, string];
  const realName = { database, name };
  return { name: { text: labelOf(realName), at: 0 }, columns: [], primaryKey: undefined, options: [], realName };
}

export function sinkOf(table: Table, view: ViewTable, { source, sink }: Places, zone: TimeZone): WatchedSink {
  return {
    table,
    view,
    server: sink.server,
    selector: new TableSelector({ database: view.database, name: view.name }, view.at, false),
    zone,
    isWatched: addressOf(source.server) === addressOf(sink.server),
    insertOnly: false,
    hasOneRow: view.uniqueKey?.length === 0,
    growsBy: [],
  };
}

export function feedsOf(
  used: {
    readonly sources: readonly SourcePlan[];
    readonly neighbours: readonly SourcePlan[];
    readonly sinks: readonly WatchedSink[];
  },
  context: FeedContext,
): Feed[] {
  const { places, zone, clockFeeds } = context;
  const onServer = (plans: readonly SourcePlan[]): Source[] =>
    plans
      .filter(({ table }) => !isClock(table))
      .map((plan) => ({
        ...plan,
        selector: new TableSelector(present(plan.table.realName), plan.table.name.at, false),
        zone,
        zeroDatesAsNull: false,
        changedColumns: (schema) => changedColumns(plan.table, schema),
      }));
  const sources = onServer(used.sources);
  const feed = new MySqlFeed({
    ...context,
    server: places.source.server,
    sources,
    neighbours: onServer(used.neighbours),
    sinks: used.sinks.filter(({ isWatched }) => isWatched),
    serverIds: undefined,
    zone: undefined,
    upgradeCatalog,
  });
  return [...(sources.length > 0 ? [feed] : []), ...clockFeeds(used.sources.map(({ table }) => table).filter(isClock))];
}

/** `names` are those of all the job's views, also of those that cannot run at present. */
export function destinationOf(
  { server, database }: Database,
  job: { readonly jobName: string; readonly logger: Logger; readonly names: readonly string[] },
  sinks: readonly WatchedSink[] = [],
): Destination {
  return new MySqlDestination({ ...job, server, sinks, views: { database, names: job.names } });
}

/** The size of InnoDB's pages limits a table's keys and rows. A command that writes nothing need not reach that server. */
export async function readPageBytes({ sink }: Places, writes: boolean, signal: AbortSignal): Promise<number> {
  if (!writes) return DEFAULT_PAGE_BYTES;
  const [bytes] = await Connection.use(sink.server, signal, (connection) =>
    connection.row<[string]>('SELECT @@innodb_page_size'),
  );
  return Number(bytes);
}

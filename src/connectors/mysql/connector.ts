import { JobError } from '../../support/errors.ts';
import { notNull, STRING } from '../../types/sql-type.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Connections, Connector, ConnectorContext, Tables } from '../connector.ts';
import { readLookupSettings } from '../lookup.ts';
import type { TableOptions } from '../table-options.ts';
import { MySqlLookup } from './lookup.ts';
import { MYSQL_OPTIONS } from './option-rules.ts';
import { readOptions, type MySqlOptions } from './options.ts';
import { addressOf, fullName, strictestOf, withPasswordFrom, type Server } from './server.ts';
import { MySqlDestination } from './sink/destination.ts';
import { MySqlFeed } from './source/feed.ts';
import { OP_TS } from './source/projection.ts';
import { TableSelector } from './table-selector.ts';

interface Location extends Omit<MySqlOptions, 'table'> {
  readonly selector: TableSelector;
  readonly zone: TimeZone;
}

export const mysqlConnector: Connector = {
  names: ['mysql', 'mysql-cdc', 'jdbc', 'rds'],
  uses: ['sources', 'sinks', 'lookups'],
  options: MYSQL_OPTIONS,
  traits: () => ({
    insertOnly: false,
    metadata: { database_name: notNull(STRING), table_name: notNull(STRING), op_ts: notNull(OP_TS) },
    varyingMetadata: ['op_ts'],
  }),

  connect: connectMySql,
};

function connectMySql(tables: Tables, context: ConnectorContext): Connections {
  const { jobName, logger } = context;
  const sources = tables.sources.map((source) => ({ ...source, ...locate(source.options, context, true) }));
  const sinks = tables.sinks.map((sink) => {
    const location = locate(sink.options, context, false);
    const isWatched = sources.some(({ server }) => addressOf(server) === addressOf(location.server));
    return { ...sink, ...location, isWatched };
  });
  refuseTwins(sinks);
  const feeds = byAccount(sources).map((group) => {
    const server = serverOf(group);
    return new MySqlFeed({
      server,
      sources: group,
      neighbours: tables.neighbours.map((source) => ({ ...source, ...locate(source.options, context, true) })),
      sinks: sinks.filter((sink) => addressOf(sink.server) === addressOf(server)),
      jobName,
      serverIds: context.isMainReader ? group.find(({ serverIds }) => serverIds)?.serverIds : undefined,
      zone: group.find(({ serverZone }) => serverZone)?.serverZone,
      onRequest: context.onRequest,
      upgradeCatalog: context.upgradeCatalog,
      logger,
    });
  });
  const destinations = byAccount(sinks).map(
    (group) => new MySqlDestination({ server: serverOf(group), sinks: group, jobName, logger }),
  );
  const lookups = tables.lookups.map(
    ({ plan, options }) => new MySqlLookup(plan, readLookupSettings(options), locate(options, context, false)),
  );
  return { feeds, destinations, lookups };
}

function locate(options: TableOptions, context: ConnectorContext, allowsPatterns: boolean): Location {
  const { table, ...rest } = readOptions(options, context.jobFolder);
  return {
    ...rest,
    server: withPasswordFrom(context.askPassword, rest.server),
    selector: new TableSelector(table, options.placeOf('table-name'), allowsPatterns),
    zone: rest.serverZone ?? context.zone,
  };
}

function byAccount<T extends Location>(tables: readonly T[]): T[][] {
  const groups = new Map<string, T[]>();
  for (const table of tables) {
    const account = `${table.server.user}@${addressOf(table.server)}`;
    groups.set(account, [...(groups.get(account) ?? []), table]);
  }
  return [...groups.values()];
}

function serverOf(tables: readonly Location[]): Server {
  return strictestOf(tables.map(({ server }) => server));
}

function refuseTwins(sinks: readonly Location[]): void {
  for (const [i, { server, selector }] of sinks.entries()) {
    const sameServer = sinks.slice(0, i).filter((other) => addressOf(other.server) === addressOf(server));
    if (sameServer.some((other) => fullName(other.selector.given) === fullName(selector.given))) {
      throw new JobError(
        `Two sinks name ${fullName(selector.given)}. Declare it once, and INSERT INTO it twice.`,
        selector.at,
      );
    }
    if (sameServer.some((other) => other.server.user !== server.user)) {
      throw new JobError("Sinks on one server commit together, so they need the same 'username'.", selector.at);
    }
  }
}

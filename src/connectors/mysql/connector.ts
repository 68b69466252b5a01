import { JobError, present } from '../../support/errors.ts';
import { notNull, STRING } from '../../types/sql-type.ts';
import type { Connector, ConnectorContext } from '../connector.ts';
import type { TableOptions } from '../table-options.ts';
import { MYSQL_OPTIONS, type MySqlOptions, readOptions } from './options.ts';
import { addressOf, fullName } from './server.ts';
import { MySqlDestination } from './sink/destination.ts';
import { MySqlFeed } from './source/feed.ts';
import { TableSelector } from './table-selector.ts';

type Located<T> = T &
  Omit<MySqlOptions, 'table' | 'zone'> & {
    readonly selector: TableSelector;
    readonly serverZone: MySqlOptions['zone'];
    readonly zone: ConnectorContext['zone'];
  };

export const mysqlConnector: Connector = {
  names: ['mysql', 'mysql-cdc', 'jdbc'],
  options: MYSQL_OPTIONS,
  traits: () => ({ insertOnly: false, metadata: { database_name: notNull(STRING), table_name: notNull(STRING) } }),

  connect(sourceTables, sinkTables, context) {
    const { jobName, logger } = context;
    const sources = sourceTables.map((source) => locate(source, context, true));
    const sinks = sinkTables.map((sink) => locate(sink, context, false));
    refuseTwins(sinks);
    const feeds = byAccount(sources).map((group) => {
      const { server } = present(group[0]);
      return new MySqlFeed({
        server,
        sources: group,
        sinks: sinks.filter((sink) => addressOf(sink.server) === addressOf(server)).map(({ selector }) => selector),
        serverIds: group.find(({ serverIds }) => serverIds)?.serverIds,
        zone: group.find(({ serverZone }) => serverZone)?.serverZone,
        warnings: group.flatMap(({ warnings }) => warnings),
        logger,
      });
    });
    const destinations = byAccount(sinks).map(
      (group) =>
        new MySqlDestination(
          { server: present(group[0]).server, sinks: group, jobName, logger },
          group.flatMap(({ warnings }) => warnings),
        ),
    );
    return { feeds, destinations };
  },
};

function locate<T extends { readonly options: TableOptions }>(
  declared: T,
  context: ConnectorContext,
  isSource: boolean,
): Located<T> {
  const { table, zone, ...rest } = readOptions(declared.options, context.jobFolder);
  const selector = new TableSelector(table, declared.options.placeOf('table-name'), isSource);
  return { ...declared, ...rest, selector, serverZone: zone, zone: zone ?? context.zone };
}

function byAccount<T>(tables: readonly Located<T>[]): Located<T>[][] {
  const groups = new Map<string, Located<T>[]>();
  for (const table of tables) {
    const account = `${table.server.user}@${addressOf(table.server)}`;
    groups.set(account, [...(groups.get(account) ?? []), table]);
  }
  return [...groups.values()];
}

function refuseTwins(sinks: readonly Located<unknown>[]): void {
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

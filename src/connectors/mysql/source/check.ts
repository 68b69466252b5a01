// Everything that has to be true of a server before its tables can be followed.
import { withScope } from '../../../support/abort.ts';
import { JobError, present, TransientError, WorldError } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import { describeShape } from '../../../types/sql-type.ts';
import type { Findings } from '../../source.ts';
import { LogCursor } from '../binlog/cursor.ts';
import { readHead } from '../binlog/position.ts';
import { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { FindingsList } from '../findings.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { missingColumns } from '../schema.ts';
import { addressOf, fullName, type Server } from '../server.ts';
import { readServerInfo, type ServerInfo } from '../server-info.ts';
import { type TableSelector, withGrant } from '../table-selector.ts';
import { Charsets } from '../values/charsets.ts';
import { losesFraction, typeToDeclare } from '../values/reading.ts';
import { readCatalog, type Source, type WatchedTable } from './catalog.ts';
import { readReplication, unloggedReplication } from './replication.ts';
import { retentionWarnings } from './retention.ts';
import { TableReader } from './table-reader.ts';

interface Checked {
  readonly server: Server;
  readonly sources: readonly Source[];
  readonly sinks: readonly { readonly selector: TableSelector }[];
}

const MANAGED = 'On Amazon RDS, Aurora or Alibaba RDS, set it in the parameter group.';

export function checkSources(
  { server, sources, sinks }: Checked,
  hasRun: boolean,
  signal: AbortSignal,
): Promise<Findings> {
  return Connection.use(server, signal, async (connection) => {
    const findings = new FindingsList();
    const info = await readServerInfo(connection);
    // During a failover an address can lead to a reader for a while, and readers often have other settings.
    const serverErrors = [...settingErrors(info), ...(await replicationErrors(connection, info))];
    const [unfit] = serverErrors;
    if (unfit && hasRun && info.isReadOnly)
      throw new TransientError(`MySQL at ${addressOf(server)} is read-only, and cannot be followed. ${unfit.message}`);
    const tables = new Map<string, WatchedTable>();
    for (const source of sources) {
      const catalog = (await findings.attempt(() => readCatalog(connection, info, [source]))) ?? [];
      const shown = source.selector.pick(catalog);
      for (const table of catalog) {
        tables.set(fullName(table), table);
        await findings.attempt(async () => {
          await checkGrant(connection, table);
          if (shown.includes(table)) checkColumns(table, source, hasRun, findings);
        });
        if (shown.includes(table) && sinks.some(({ selector }) => selector.covers(table))) {
          findings.errors.push(
            new JobError(
              `${fullName(table)} is both read and written by this job, which would feed on itself. Use a separate table.`,
              source.selector.at,
            ),
          );
        }
      }
    }
    findings.errors.push(...serverErrors);
    if (info.variable('log_bin') !== 'ON') return findings;
    findings.warnings.push(...(await retentionWarnings(connection, info)));
    await findings.attempt(() => checkLogged(connection, info, [...tables.values()]));
    await findings.attempt(() => checkStream(connection, info, signal));
    return findings;
  });
}

function settingErrors(info: ServerInfo): WorldError[] {
  if (info.variable('log_bin') !== 'ON') {
    return [
      new WorldError(
        'The server writes no binlog: log_bin is off. Start it with --log-bin. On Amazon RDS, turn on automated backups; on Aurora, set binlog_format to ROW.',
      ),
    ];
  }
  const needed = [
    ['binlog_format', 'ROW'],
    ['binlog_row_image', 'FULL'],
  ] as const;
  return needed
    .filter(([name, value]) => info.variable(name) !== value)
    .map(
      ([name, value]) =>
        new WorldError(
          `${name} is ${info.variable(name)}, but binfold needs ${value}. Run SET ${info.isMariaDb ? 'GLOBAL' : 'PERSIST'} ${name} = '${value}'; and let the writers reconnect. ${MANAGED}`,
        ),
    );
}

async function checkGrant(connection: Connection, table: WatchedTable): Promise<void> {
  const list = table.read.map(({ name }) => quoteName(name)).join(', ') || '1';
  await withGrant(
    connection,
    `SELECT ON ${quoteTable(table)}`,
    connection.rows(`SELECT ${list} FROM ${quoteTable(table)} LIMIT 0`),
  );
}

function checkColumns(table: WatchedTable, source: Source, hasRun: boolean, findings: FindingsList): void {
  const declared = source.table.columns.filter(({ metadata }) => metadata === undefined);
  if (!hasRun) findings.errors.push(...missingColumns(declared, table));
  const reader = new TableReader(table, [source], new Charsets());
  for (const { name, type, at } of declared.filter((column) =>
    source.usedColumns.has(source.table.columns.indexOf(column)),
  )) {
    const slot = reader.slotOf(name);
    const [column, own] = [present(table.read[slot]), present(reader.codecs[slot]).type];
    if (!losesFraction(own, type)) continue;
    findings.warnings.push({
      message: `${fullName(table)}.${name} is ${column.fullType}, and is rounded to ${describeShape(type)}. To keep it whole, declare it as ${typeToDeclare(column, own)}.`,
      at,
    });
  }
}

/** Checks the binlog's filters, with which a server silently leaves a database's changes out. */
async function checkLogged(connection: Connection, info: ServerInfo, tables: readonly WatchedTable[]): Promise<void> {
  const grant = `${info.isMariaDb ? 'BINLOG MONITOR' : 'REPLICATION CLIENT'} ON *.*`;
  const [[, , only = '', ignored = ''] = []] = await withGrant(connection, grant, connection.rows(info.showHead));
  const filtered = tables.find(({ database }) =>
    only === '' ? ignored.split(',').includes(database) : !only.split(',').includes(database),
  );
  if (filtered)
    throw new WorldError(
      `The server leaves ${filtered.database} out of its binlog. Change its binlog-do-db or binlog-ignore-db.`,
    );
}

/** A replica must log what it replicates, even while paused: what it applies later would never reach its binlog. */
async function replicationErrors(connection: Connection, info: ServerInfo): Promise<WorldError[]> {
  const isUnlogged = !info.logsReplicated && (await readReplication(connection, info)) !== undefined;
  return isUnlogged ? [unloggedReplication(info)] : [];
}

/** Only asking for the binlog shows whether the account may have it. */
async function checkStream(connection: Connection, info: ServerInfo, signal: AbortSignal): Promise<void> {
  await withScope(signal, async (scope) => {
    const head = await readHead(connection, info).catch((error: unknown) => {
      if (error instanceof ServerError && error.isMissingGrant) return { server: info.id, file: '', offset: 4 };
      throw error;
    });
    await LogCursor.open(await Connection.open(connection.server, scope), info, head).catch((error: unknown) => {
      if (!(error instanceof RebuildNeeded)) throw error;
    });
  });
}

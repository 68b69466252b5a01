// A MySQL table's WITH (…), as Flink's mysql-cdc and jdbc connectors and Alibaba's mysql connector spell it.
import { resolve } from 'node:path';
import type { Warning } from '../../planner/plan.ts';
import { messageOf } from '../../support/errors.ts';
import { readTextFile } from '../../support/text-file.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { OptionRule, TableOptions } from '../table-options.ts';
import { DEFAULT_PORT, type Server, SSL_MODES, type TableName } from './server.ts';

const MAX_SERVER_ID = 2 ** 32 - 1;
const JDBC_URL = /^jdbc:(?:mysql|mariadb):\/\/(\[[^\]]+\]|[^:/?,]+)(?::(\d{1,5}))?(?:\/([^?]*))?(?:\?(.*))?$/i;

export const MYSQL_OPTIONS: readonly OptionRule[] = [
  { keys: ['connector'], help: '`mysql`, `mysql-cdc` or `jdbc`. All three can be read and written.' },
  { keys: ['hostname', 'port'], help: 'The server. The port is 3306 unless given.' },
  {
    keys: ['url'],
    help: '`jdbc:mysql://host:port/database`, in place of `hostname`, `port` and `database-name`. Of its parameters, `user`, `password`, `sslMode`, `useSSL`, `requireSSL`, `verifyServerCertificate`, `serverTimezone` and `connectionTimeZone` are read. The others tune the Java driver.',
  },
  { keys: ['username', 'password'], help: 'The account.' },
  {
    keys: ['database-name', 'table-name'],
    help: 'The table. In a source, either may be a regular expression that matches whole names.',
  },
  {
    keys: ['ssl-mode'],
    help: `${SSL_MODES.join(', ')}, as in MySQL. The default is PREFERRED, or VERIFY_CA where \`ssl-ca\` is given.`,
  },
  {
    keys: ['ssl-ca', 'ssl-cert', 'ssl-key'],
    help: "PEM files, relative to the job: the server's authority, and a client certificate with its key.",
  },
  {
    keys: ['server-id'],
    help: "The binlog reader's id, or a range such as `5400-5404` to draw from. Without it, each connection draws its own, which a standby and `verify` need.",
  },
  {
    keys: ['server-time-zone'],
    help: "The zone in which a `timestamp` column reads as TIMESTAMP. It is also the job's zone unless the job sets one.",
  },
  {
    keys: ['scan.startup.mode'],
    only: 'initial',
    help: 'A sink is the answer for all rows, so all rows are read first.',
  },
  {
    keys: ['sink.ignore-delete', 'scan.read-changelog-as-append-only.enabled'],
    only: 'false',
    help: 'Without deletes, a sink would not equal its query.',
  },
  {
    keys: ['sink.ignore-null-when-update'],
    only: 'false',
    help: 'A sink would keep values that its query no longer gives.',
  },
  {
    keys: [
      'scan.incremental.*',
      'scan.snapshot.*',
      'scan.newly-added-table.enabled',
      'scan.parallel-deserialize-changelog.*',
      'scan.only.deserialize.captured.tables.changelog.enabled',
      'scan.parse.online.schema.changes.enabled',
      'scan.fetch-size',
      'scan.auto-commit',
      'scan.partition.*',
      'chunk-key.*',
      'chunk-meta.*',
      'split-key.*',
      'debezium.min.row.count.to.stream.result',
      'debezium.snapshot.locking.mode',
      'use.legacy.json.format',
    ],
    noEffect: true,
    help: 'The first load is one streamed read without locks.',
  },
  {
    keys: [
      'connect.timeout',
      'connect.max-retries',
      'connection.*',
      'heartbeat.interval',
      'driver',
      'jdbc.properties.*',
    ],
    noEffect: true,
    help: 'binfold has its own heartbeats, and reconnects for ever.',
  },
  {
    keys: ['sink.buffer-flush.*', 'sink.max-retries', 'sink.parallelism'],
    noEffect: true,
    help: 'Batches adapt to the load, and each is one transaction.',
  },
  {
    keys: ['lookup.*'],
    noEffect: true,
    help: 'The table is followed through the binlog, so there is no cache to tune.',
  },
];

export interface MySqlOptions {
  readonly server: Server;
  readonly table: TableName;
  readonly serverIds: readonly [number, number] | undefined;
  readonly zone: TimeZone | undefined;
  readonly warnings: readonly Warning[];
}

export function readOptions(options: TableOptions, jobFolder: string): MySqlOptions {
  const warnings = options.check(MYSQL_OPTIONS, 'mysql');
  const url = parseUrl(options);
  const parameter = (name: string): string | undefined =>
    url?.parameters.get(name) ?? options.get(`jdbc.properties.${name}`);
  const file = (key: string): string | undefined => readPem(options, key, jobFolder);
  const tls = { ca: file('ssl-ca'), cert: file('ssl-cert'), key: file('ssl-key') };
  if ((tls.cert === undefined) !== (tls.key === undefined)) {
    throw options.error(tls.cert ? 'ssl-cert' : 'ssl-key', "A client certificate needs both 'ssl-cert' and 'ssl-key'.");
  }
  return {
    server: {
      host: url?.host ?? options.require('hostname').trim(),
      port: url?.port ?? options.integer('port', 1, 65_535) ?? DEFAULT_PORT,
      user: options.get('username') ?? parameter('user') ?? options.require('username'),
      password: options.get('password') ?? parameter('password') ?? '',
      sslMode:
        options.choice('ssl-mode', SSL_MODES) ??
        jdbcSslMode(parameter, options) ??
        (tls.ca ? 'VERIFY_CA' : 'PREFERRED'),
      tls,
    },
    table: {
      database: options.get('database-name') ?? url?.database ?? options.require('database-name'),
      name: options.require('table-name'),
    },
    serverIds: parseServerIds(options),
    zone: parseZone(
      options,
      options.get('server-time-zone') ?? parameter('connectionTimeZone') ?? parameter('serverTimezone'),
    ),
    warnings,
  };
}

function parseUrl(
  options: TableOptions,
): { host: string; port: number; database?: string; parameters: Map<string, string> } | undefined {
  const text = options.get('url')?.trim();
  if (text === undefined) return undefined;
  const [, host, port = DEFAULT_PORT, database = '', query = ''] = JDBC_URL.exec(text) ?? [];
  // The URL is not quoted, because it may hold a password.
  if (host === undefined || Number(port) > 65_535)
    throw options.error('url', "Write 'url' as jdbc:mysql://host:port/database, with one host.");
  // Java's driver keeps a plus, as in GMT+8.
  const parameters = new Map(new URLSearchParams(query.replaceAll('+', '%2B')));
  return {
    host: host.replace(/^\[|\]$/g, ''),
    port: Number(port),
    database: database === '' ? undefined : database,
    parameters,
  };
}

function jdbcSslMode(
  parameter: (name: string) => string | undefined,
  options: TableOptions,
): Server['sslMode'] | undefined {
  const is = (name: string, value: string): boolean => parameter(name)?.toUpperCase() === value;
  const named = SSL_MODES.find((mode) => is('sslMode', mode));
  if (named) return named;
  if (parameter('sslMode') !== undefined) throw options.error('url', `sslMode must be one of ${SSL_MODES.join(', ')}.`);
  if (is('useSSL', 'FALSE')) return 'DISABLED';
  if (is('verifyServerCertificate', 'TRUE')) return 'VERIFY_CA';
  return is('requireSSL', 'TRUE') ? 'REQUIRED' : undefined;
}

function readPem(options: TableOptions, key: string, jobFolder: string): string | undefined {
  const path = options.get(key);
  try {
    return path === undefined ? undefined : readTextFile(resolve(jobFolder, path));
  } catch (error) {
    throw options.error(key, `The file for '${key}' cannot be read: ${messageOf(error)}.`);
  }
}

function parseServerIds(options: TableOptions): [number, number] | undefined {
  const text = options.get('server-id')?.trim();
  if (text === undefined) return undefined;
  const [, first, last = first] = /^(\d+)(?:\s*-\s*(\d+))?$/.exec(text) ?? [];
  if (Number(first) >= 1 && Number(first) <= Number(last) && Number(last) <= MAX_SERVER_ID)
    return [Number(first), Number(last)];
  throw options.error(
    'server-id',
    `'server-id' must be a number from 1 to ${MAX_SERVER_ID}, or a range such as 5400-5404.`,
  );
}

function parseZone(options: TableOptions, name: string | undefined): TimeZone | undefined {
  if (name === undefined || name === 'SERVER') return undefined;
  const zone = TimeZone.named(name.trim());
  if (!zone)
    throw options.error('server-time-zone', `Unknown time zone '${name}'. Use a name such as 'Asia/Shanghai'.`);
  return zone;
}

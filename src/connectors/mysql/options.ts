import { TimeZone } from '../../types/time-zone.ts';
import type { TableOptions } from '../table-options.ts';
import { DEFAULT_PORT, type Server, SSL_MODES, type TableName } from './server.ts';

const MAX_SERVER_ID = 2 ** 32 - 1;
const JDBC_URL = /^jdbc:(?:mysql|mariadb):\/\/(\[[^\]]+\]|[^:/?,]+)(?::(\d{1,5}))?(?:\/([^?]*))?(?:\?(.*))?$/i;

/** They change which values are read, or whom to trust. The defaults of the last ones are what binfold does. */
const UNSAFE_PARAMETERS =
  /^(sessionVariables|(trust|client)CertificateKeyStoreUrl|zeroDateTimeBehavior=round|(padCharsWithSpace|noDatetimeStringSync)=(true|yes))/i;

export interface MySqlOptions {
  readonly server: Server;
  readonly table: TableName;
  readonly serverIds: readonly [number, number] | undefined;
  readonly serverZone: TimeZone | undefined;
  readonly rowsPerSecond: number | undefined;
  readonly rangeMs: number | undefined;
  readonly zeroDatesAsNull: boolean;
}

export function readOptions(options: TableOptions, jobFolder: string): MySqlOptions {
  const url = parseUrl(options);
  const parameter = (name: string): string | undefined =>
    url?.parameters.get(name) ?? options.get(`jdbc.properties.${name}`);
  const properties = options.keysAfter('jdbc.properties.').map((name) => [name, parameter(name)]);
  const unsafe = [...(url?.parameters ?? []), ...properties].find((pair) => UNSAFE_PARAMETERS.test(pair.join('=')));
  if (unsafe) {
    throw options.error(
      'url',
      `The JDBC parameter ${unsafe[0]} would change values or whom to trust, and cannot be honoured. Remove it. For certificates, use 'ssl-ca', 'ssl-cert' and 'ssl-key'.`,
    );
  }
  const file = (key: string): string | undefined => options.file(key, jobFolder);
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
      name: options.get('tableName') ?? options.require('table-name'),
    },
    serverIds: parseServerIds(options),
    rowsPerSecond: options.integer('scan.snapshot.rows-per-second', 1),
    rangeMs: options.duration('scan.snapshot.range-duration'),
    zeroDatesAsNull: /^convert_?to_?null$/i.test(parameter('zeroDateTimeBehavior')?.trim() ?? ''),
    serverZone: parseZone(
      options,
      options.get('server-time-zone') ?? parameter('connectionTimeZone') ?? parameter('serverTimezone'),
    ),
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

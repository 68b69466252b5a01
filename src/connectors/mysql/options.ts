import { resolve } from 'node:path';
import { JobError } from '../../support/errors.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { TableOptions } from '../table-options.ts';
import { DEFAULT_PORT, OPTION_TERMS, type Server, SSL_MODES, type TableName, TLS_FILES, URL_TERMS } from './server.ts';
import { readParameters, valueOf } from './url/parameters.ts';
import { splitUrl, type Parameter } from './url/syntax.ts';
import { tlsOf, type TlsDemand } from './url/tls.ts';

const MAX_SERVER_ID = 2 ** 32 - 1;

/** These parameters make Java's driver give other values than the table holds. */
const CHANGES_VALUES = /^(zeroDateTimeBehavior=round|(padCharsWithSpace|noDatetimeStringSync)=(true|yes))/i;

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
  const text = options.get('url');
  const url = text === undefined ? undefined : atUrl(options, () => splitUrl(text));
  const parameters = [...(url?.parameters ?? []), ...readProperties(options)];
  const parameter = (name: string): string | undefined => valueOf(parameters, name);
  const unsafe = parameters.find(({ name, value }) => CHANGES_VALUES.test(`${name}=${value}`));
  if (unsafe)
    throw options.error('url', `The JDBC parameter ${unsafe.name} would change the values that are read. Remove it.`);
  const given = atUrl(options, () => readParameters(parameters, jobFolder));
  const demands = [...readTlsOptions(options, jobFolder), ...given.demands];
  return {
    server: {
      host: url?.host ?? options.require('hostname').trim(),
      port: url?.port ?? options.integer('port', 1, 65_535) ?? DEFAULT_PORT,
      user: options.get('username') ?? url?.user ?? given.user ?? options.require('username'),
      password: options.get('password') ?? url?.password ?? given.password ?? '',
      ...atUrl(options, () => tlsOf(demands)),
      terms:
        url && (options.get('username') === undefined ? URL_TERMS : { ...OPTION_TERMS, address: URL_TERMS.address }),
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

/** Runs `read`, and reports any mistake that it finds at the place of the option 'url'. */
function atUrl<T>(options: TableOptions, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof JobError ? options.error('url', error.message) : error;
  }
}

function readProperties(options: TableOptions): Parameter[] {
  return options.keysAfter('jdbc.properties.').flatMap((name) => {
    const value = options.get(`jdbc.properties.${name}`);
    return value === undefined ? [] : { name, value };
  });
}

function readTlsOptions(options: TableOptions, jobFolder: string): TlsDemand[] {
  const files = TLS_FILES.filter((file) => options.file(`ssl-${file}`, jobFolder) !== undefined);
  if (files.includes('cert') !== files.includes('key')) {
    const given = files.includes('cert') ? 'ssl-cert' : 'ssl-key';
    throw options.error(given, "A client certificate needs both 'ssl-cert' and 'ssl-key'.");
  }
  const mode = options.choice('ssl-mode', SSL_MODES);
  return [
    { name: "'ssl-mode'", mode },
    ...files.map((file): TlsDemand => ({
      name: `'ssl-${file}'`,
      mode: file === 'ca' && !mode ? 'VERIFY_CA' : undefined,
      files: { [file]: resolve(jobFolder, options.require(`ssl-${file}`)) },
    })),
  ];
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

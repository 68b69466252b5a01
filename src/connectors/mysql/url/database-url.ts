// Reads and writes a URL that has everything needed to reach a database, as DATABASE_URL does.
import { JobError } from '../../../support/errors.ts';
import type { AskPassword } from '../../connector.ts';
import { TLS_FILES, URL_TERMS, withPasswordFrom, type Database, type Server } from '../server.ts';
import { OWN_SESSION, readParameters, valueOf } from './parameters.ts';
import { splitUrl } from './syntax.ts';
import { tlsOf } from './tls.ts';

/** Only the host is required. The paths of certificates are relative to the working directory. */
export function parseServerUrl(text: string): { server: Server; database: string | undefined } {
  const { host, port, user, password, database, parameters } = splitUrl(text);
  const given = readParameters(parameters, process.cwd());
  // Only a job in Flink's SQL takes its zone from the URL.
  if (/^(true|yes)$/i.test(valueOf(parameters, 'forceConnectionTimeZoneToSession') ?? ''))
    throw new JobError(`The URL's parameter forceConnectionTimeZoneToSession ${OWN_SESSION}`);
  const login = { user: user ?? given.user ?? '', password: password ?? given.password ?? '' };
  return { server: { host, port, ...login, ...tlsOf(given.demands), terms: URL_TERMS }, database };
}

/** Works like `parseServerUrl`, but requires the database too. */
export function parseDatabaseUrl(text: string, askPassword?: AskPassword): Database {
  const { server, database } = parseServerUrl(text);
  if (database === undefined) throw new JobError("End the URL's path with the database's name.");
  return { server: withPasswordFrom(askPassword, server), database };
}

/** Gives the URL in its plain form, which means the same in every folder and needs no quotes in a .env. */
export function urlOf({ server: { host, port, user, password, sslMode, tls }, database }: Database): string {
  const parameters = [
    ...(sslMode === 'PREFERRED' ? [] : [`ssl-mode=${sslMode}`]),
    ...TLS_FILES.flatMap((file) => (tls?.[file] === undefined ? [] : `ssl-${file}=${encodeURIComponent(tls[file])}`)),
  ];
  const login = [user, ...(password === '' ? [] : [password])].map(encodeURIComponent).join(':');
  const address = `${host.includes(':') ? `[${host}]` : host}:${port}`;
  return `mysql://${login}@${address}/${encodeURIComponent(database)}${parameters.length > 0 ? '?' : ''}${parameters.join('&')}`;
}

import { JobError, present } from '../../support/errors.ts';
import type { AskPassword } from '../connector.ts';

export const DEFAULT_PORT = 3306;
/** Each mode is stricter than the one before it. */
export const SSL_MODES = ['DISABLED', 'PREFERRED', 'REQUIRED', 'VERIFY_CA', 'VERIFY_IDENTITY'] as const;
export const TLS_FILES = ['ca', 'cert', 'key'] as const;

export type SslMode = (typeof SSL_MODES)[number];
export type TlsFile = (typeof TLS_FILES)[number];

/** The absolute paths of PEM files. Each connection reads them, so that a renewed certificate needs no restart. */
export type TlsFiles = Readonly<Partial<Record<TlsFile, string>>>;

/** What messages call a server's settings, so that they name the place where the user wrote them. */
export interface Terms {
  readonly address: string;
  readonly login: string;
  readonly sslMode: string;
  readonly sslCa: string;
}

export const OPTION_TERMS: Terms = {
  address: "'hostname', 'port'",
  login: "'username', 'password'",
  sslMode: "'ssl-mode'",
  sslCa: "'ssl-ca'",
};

export const URL_TERMS: Terms = {
  address: "the URL's host, its port",
  login: "the URL's user, its password",
  sslMode: "the URL's ssl-mode",
  sslCa: 'ssl-ca=FILE in the URL',
};

/** Where a server is and how to log in. */
export interface Server {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly password: string;
  /** If this is set, it is asked for the password in place of `password`. */
  readonly askPassword?: AskPassword;
  readonly sslMode: SslMode;
  readonly tls?: TlsFiles;
  readonly terms?: Terms;
}

/** Adds `askPassword` to a server, unless it already has a password. */
export function withPasswordFrom(askPassword: AskPassword | undefined, server: Server): Server {
  return server.password === '' && askPassword ? { ...server, askPassword } : server;
}

export function addressOf({ host, port }: Server): string {
  return `${host}:${port}`;
}

export function termsOf(server: Server): Terms {
  return server.terms ?? OPTION_TERMS;
}

/** Says whether a connection to `a` may serve `b` too, because the account and the demands on TLS are the same. */
export function isSameAccess(a: Server, b: Server): boolean {
  return (
    a.user === b.user &&
    addressOf(a) === addressOf(b) &&
    a.sslMode === b.sslMode &&
    namesAllFilesOf(a, b) &&
    namesAllFilesOf(b, a)
  );
}

/** The tables of one account share its connections, which have to meet the demands on TLS of each table. */
export function strictestOf(servers: readonly Server[]): Server {
  const sslMode = strictestMode(servers.map((server) => server.sslMode));
  const fullest = servers.find((server) => servers.every((other) => namesAllFilesOf(server, other)));
  if (fullest && sslMode) return { ...fullest, sslMode };
  throw new JobError(
    `The tables of one account on ${addressOf(present(servers[0]))} name different certificates. Give each the same 'ssl-ca', 'ssl-cert' and 'ssl-key'.`,
  );
}

export function strictestMode(modes: readonly SslMode[]): SslMode | undefined {
  return SSL_MODES.findLast((mode) => modes.includes(mode));
}

function namesAllFilesOf(server: Server, other: Server): boolean {
  return TLS_FILES.every((file) => other.tls?.[file] === undefined || other.tls[file] === server.tls?.[file]);
}

export interface TableName {
  readonly database: string;
  readonly name: string;
}

/**
 * Gives a table's name for messages and map keys. A part with a dot is quoted, so that `a`.`b.c` and `a.b`.`c` differ.
 */
export function fullName({ database, name }: TableName): string {
  return [database, name].map((part) => (/[.`]/.test(part) ? `\`${part.replaceAll('`', '``')}\`` : part)).join('.');
}

export interface Database {
  readonly server: Server;
  readonly database: string;
}

import { JobError } from '../../support/errors.ts';
import type { AskPassword } from '../connector.ts';

export const DEFAULT_PORT = 3306;
export const SSL_MODES = ['DISABLED', 'PREFERRED', 'REQUIRED', 'VERIFY_CA', 'VERIFY_IDENTITY'] as const;

/** Where a server is and how to log in. */
export interface Server {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly password: string;
  /** In place of `password`. */
  readonly askPassword?: AskPassword;
  readonly sslMode: (typeof SSL_MODES)[number];
  /** The contents of PEM files. */
  readonly tls?: { readonly ca?: string; readonly cert?: string; readonly key?: string };
}

/** A password that is given counts first. */
export function withPasswordFrom(askPassword: AskPassword | undefined, server: Server): Server {
  return server.password === '' && askPassword ? { ...server, askPassword } : server;
}

export function addressOf({ host, port }: Server): string {
  return `${host}:${port}`;
}

/** `mysql://user:password@host:port/database?ssl-mode=…`, of which only the host is required. */
export function parseServerUrl(text: string): { server: Server; database: string } {
  try {
    const { protocol, hostname, port, username, password, pathname, searchParams } = new URL(text);
    const sslMode = SSL_MODES.find((mode) => mode === (searchParams.get('ssl-mode')?.toUpperCase() ?? 'PREFERRED'));
    if (!/^(mysql|mariadb):$/.test(protocol) || hostname === '' || !sslMode) throw new TypeError();
    const [user = '', secret = '', database = ''] = [username, password, pathname.slice(1)].map(decodeURIComponent);
    return {
      server: {
        host: hostname.replace(/^\[|\]$/g, ''),
        port: Number(port) || DEFAULT_PORT,
        user,
        password: secret,
        sslMode,
      },
      database,
    };
  } catch {
    // The URL is not quoted, because it may hold a password.
    throw new JobError(
      'Write the URL as mysql://user:password@host:port/database, with signs such as @, # and % in the password percent-encoded.',
    );
  }
}

export interface TableName {
  readonly database: string;
  readonly name: string;
}

/** For messages, and as a key. A part with a dot is quoted, so that `a`.`b.c` and `a.b`.`c` stay apart. */
export function fullName({ database, name }: TableName): string {
  return [database, name].map((part) => (/[.`]/.test(part) ? `\`${part.replaceAll('`', '``')}\`` : part)).join('.');
}

export interface Database {
  readonly server: Server;
  readonly database: string;
}

/** As `parseServerUrl`, where the database is required too. */
export function parseDatabaseUrl(text: string, askPassword?: AskPassword): Database {
  const { server, database } = parseServerUrl(text.trim());
  if (database === '') throw new JobError("End the URL with the database's name.");
  return { server: withPasswordFrom(askPassword, server), database };
}

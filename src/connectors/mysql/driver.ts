// How mysql2 is set up, and the parts of it that its types leave out. package.json pins the version for their sake.
import mysql, { type ConnectionOptions } from 'mysql2';
import type { EventEmitter } from 'node:events';
import { isIP, type Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { deferred } from '../../support/deferred.ts';
import { codeOf, messageOf, TransientError, WorldError } from '../../support/errors.ts';
import { collectIfHuge } from '../../support/garbage.ts';
import { readTextFile } from '../../support/text-file.ts';
import { framesOfQuery } from './packets.ts';
import { termsOf, type Server, type TlsFile, type TlsFiles } from './server.ts';

interface PacketParser {
  execute(chunk: Buffer): void;
}

export type DriverConnection = mysql.Connection & {
  readonly stream: Socket;
  /** The socket's chunks go to whatever is here when they arrive. */
  packetParser: PacketParser;
  addCommand(command: unknown): void;
};

/**
 * A command's state is a function that takes a packet and returns the next state. The first state sends the command.
 */
export type CommandState = (packet: unknown, driver: DriverConnection) => CommandState | null;

interface QueryCommand extends EventEmitter {
  start: CommandState;
  readonly resultsetHeader: CommandState;
  readonly row: CommandState;
}

const { createQuery } = mysql as unknown as { createQuery: (sql: string) => QueryCommand };

const CONNECT_TIMEOUT_MS = 10_000;
const LONG_STATEMENT = 1 << 20;

export async function driverOptions(server: Server): Promise<ConnectionOptions> {
  const { host, port, user, askPassword, sslMode } = server;
  // For an IP address, mysql2 would compare the certificate with the name localhost.
  if (sslMode === 'VERIFY_IDENTITY' && isIP(host))
    throw new WorldError(
      `VERIFY_IDENTITY cannot check the address ${host}. Give the name that is in the server's certificate, or lower ${termsOf(server).sslMode} to VERIFY_CA.`,
    );
  const verifies = sslMode.startsWith('VERIFY');
  const tls = readCertificates(server.tls ?? {});
  const ssl = {
    ...tls,
    // Without a list, Node would parse all its own authorities, which takes a twentieth of binfold's start-up time.
    ca: verifies ? tls.ca : [],
    rejectUnauthorized: verifies,
    verifyIdentity: sslMode === 'VERIFY_IDENTITY',
  };
  // Without TLS, caching_sha2_password needs the server's public key.
  const security = sslMode === 'DISABLED' ? { allowPublicKeyRetrieval: true } : { ssl };
  // An IAM token is sent in clear text, so it is allowed only if the link cannot fall back from TLS.
  const enableCleartextPlugin = askPassword !== undefined && sslMode !== 'DISABLED' && sslMode !== 'PREFERRED';
  const password = await passwordOf(server);
  return {
    host,
    port,
    user,
    password,
    enableCleartextPlugin,
    charset: 'utf8mb4',
    connectTimeout: CONNECT_TIMEOUT_MS,
    ...security,
  };
}

/** Connects, and gives the settings that worked: PREFERRED falls back where the server offers no TLS. */
export async function connectDriver(server: Server, signal: AbortSignal): Promise<[DriverConnection, Server]> {
  const options = await driverOptions(server);
  signal.throwIfAborted();
  const connection = mysql.createConnection({
    ...options,
    rowsAsArray: true,
    multipleStatements: true,
    // binfold's own queries give few rows, for which a generated parser costs more than it saves.
    disableEval: true,
    // A query's packet is then its command and its text alone, as `framesOfQuery` writes it.
    flags: ['-CLIENT_QUERY_ATTRIBUTES'],
  }) as DriverConnection;
  // A server's last packet before it hangs up is out of order by design, and mysql2 would print a warning into the log.
  // The packet's error still arrives.
  Object.assign(connection, { _warnPacketsOutOfOrder: () => undefined });
  const { promise, resolve, reject } = deferred();
  const abort = (): void => {
    reject(signal.reason);
  };
  connection.on('error', reject).once('connect', resolve);
  signal.addEventListener('abort', abort);
  try {
    await promise;
    return [connection, server];
  } catch (error) {
    connection.destroy();
    connection.stream.destroy();
    if (server.sslMode !== 'PREFERRED' || codeOf(error) !== 'HANDSHAKE_NO_SSL_SUPPORT') throw error;
    return await connectDriver({ ...server, sslMode: 'DISABLED' }, signal);
  } finally {
    signal.removeEventListener('abort', abort);
  }
}

/**
 * Makes the command for a query whose answer goes to `receive`, in the socket's chunks. Once `receive` meets the
 * answer's last packet, it returns the bytes from there on, and mysql2 ends the query with them.
 */
export function divertedQuery(
  driver: DriverConnection,
  sql: string,
  receive: (chunk: Buffer) => Buffer | undefined,
): EventEmitter {
  const query = createQuery(sql);
  const send = query.start.bind(query);
  query.start = (packet) => {
    const own = driver.packetParser;
    if (!send(packet, driver)) return null;
    driver.packetParser = {
      execute(chunk) {
        const rest = receive(chunk);
        if (!rest) return;
        driver.packetParser = own;
        own.execute(rest);
      },
    };
    return query.row;
  };
  return query;
}

/**
 * Makes the command for statements without a result set. A long text is sent in pieces, because mysql2 and TLS would
 * each hold a whole copy of it.
 */
export function writingQuery(driver: DriverConnection, sql: string): EventEmitter {
  // Given the text at once, mysql2 would search all of it for a SET NAMES.
  const query = createQuery('');
  if (sql.length < LONG_STATEMENT) return Object.assign(query, { sql });
  collectIfHuge(sql.length);
  query.start = () => {
    void writeInSteps(driver.stream, framesOfQuery(sql));
    return query.resultsetHeader;
  };
  return query;
}

/** Stops at an error, which the socket itself reports. */
async function writeInSteps(socket: Socket, pieces: Iterable<Buffer>): Promise<void> {
  for (const piece of pieces) if (await new Promise((resolve) => socket.write(piece, resolve))) return;
}

/** The errors are transient, because a renewal replaces the files one by one. */
function readCertificates(paths: TlsFiles): Partial<Record<TlsFile, string>> {
  const ca = readPem(paths.ca, "the server's authority");
  const cert = readPem(paths.cert, 'the client certificate');
  const key = readPem(paths.key, "the client certificate's key");
  try {
    if (cert !== undefined) createSecureContext({ cert, key });
  } catch (error) {
    throw new TransientError(
      `The client certificate cannot be used: ${messageOf(error)}. It needs its own key, without a passphrase.`,
    );
  }
  return { ca, cert, key };
}

function readPem(path: string | undefined, what: string): string | undefined {
  if (path === undefined) return undefined;
  try {
    const text = readTextFile(path);
    // Node would take an empty file of authorities to mean all that it knows.
    if (!text.includes('-----BEGIN ')) throw new Error(`${path} is not in the PEM format`);
    return text;
  } catch (error) {
    throw new TransientError(`The TLS file of ${what} cannot be read: ${messageOf(error)}.`);
  }
}

async function passwordOf({ host, port, user, password, askPassword }: Server): Promise<string> {
  try {
    return askPassword ? await askPassword({ host, port, user }) : password;
  } catch (error) {
    throw new TransientError(`The password of ${user} cannot be had: ${messageOf(error)}.`);
  }
}

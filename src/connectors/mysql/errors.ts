import { codeOf, messageOf, TransientError, WorldError } from '../../support/errors.ts';
import { addressOf, termsOf, type Server } from './server.ts';

/** The server's error numbers that callers tell apart. */
export const Errno = {
  unknownDatabase: 1049,
  unknownColumn: 1054,
  syntax: 1064,
  duplicateKey: 1062,
  unknownTable: 1146,
  binlogUnreadable: 1236,
} as const;

const LOGIN_REFUSED = new Set([1045, 1130, 1251, 1698, 1820, 1862, 3159]);
/** An administrator or too many failed logins have locked the account or blocked the host, usually for a while. */
const LOGIN_SUSPENDED = new Set([1129, 3118, 3955, 4150, 4151]);
const GRANT_MISSING = new Set([1044, 1142, 1143, 1227, 1370]);
/** The server, or the account, has used up its connections or its hourly quota. */
const SERVER_FULL = new Set([1040, 1135, 1203, 1226]);

/** These errors come from a passing state of the server, and say nothing about the statement that met it. */
const TRANSIENT = new Set([
  // The server shuts down or is offline, or it has ended the session or the statement.
  ...[1028, 1042, 1053, 1152, 1184, 1317, 1927, 1969, 3024, 3032, 3168, 3169, 4031],
  // The server could not read from the network or write to it.
  ...[1154, 1155, 1156, 1157, 1158, 1159, 1160, 1161],
  // A lock could not be had, or the transaction was rolled back.
  ...[1015, 1020, 1180, 1181, 1205, 1213, 1614, 1689, 3058, 3101, 3177, 3547, 3572],
  // The server, the database, the table or every new transaction is read-only.
  ...[1036, 1207, 1290, 1792, 1836, 1874, 1881, 3989],
  // A node of Galera or Group Replication is not ready.
  ...[1047, 3100, 3781, 3782, 3783, 3796, 3797, 3798],
  // A disk is full, or the server cannot open or write a file.
  ...[1, 3, 14, 20, 23, 1004, 1016, 1021, 1026, 1030, 1114, 1598, 1878, 3019, 3675],
  // The server is short of memory, locks, transaction slots or prepared statements.
  ...[5, 1037, 1041, 1206, 1461, 1637, 3015, 3044, 3985, 4081, 4082],
  // A table is being altered, or was altered after the snapshot began.
  ...[1412, 1615, 1684],
]);

/** mysql2 gives no code to its errors about a closed connection, so they are recognised by this text. */
const CLOSED_CONNECTION = 'in closed state';

/** The server is up, and takes no further connection for now. */
export class ServerFullError extends TransientError {}

/** A statement that the server refused, on a connection that still works. */
export class ServerError extends WorldError {
  constructor(
    message: string,
    readonly errno: number,
  ) {
    super(message);
  }

  get isMissingGrant(): boolean {
    return GRANT_MISSING.has(this.errno);
  }

  get isMissingTable(): boolean {
    return this.errno === Errno.unknownTable || this.errno === Errno.unknownDatabase;
  }
}

/** Sorts a driver's error by what can be done about it. A programming error comes back as it is. */
export function translate(error: unknown, server: Server, { isConnecting = false } = {}): Error {
  if (error instanceof WorldError) return error;
  const message = (messageOf(error) || (codeOf(error) ?? 'no reason given')).replace(/\.$/, '');
  const { errno = 0, sqlState } = error as { errno?: number; sqlState?: string };
  const where = `MySQL at ${addressOf(server)}`;
  const terms = termsOf(server);
  // While a password rotates, its store and the server can disagree for a moment.
  if (LOGIN_REFUSED.has(errno) && server.askPassword)
    return new TransientError(`${where} refused the password that was fetched: ${message}.`);
  if (codeOf(error) === 'MYSQL_CLEAR_PASSWORD_NOT_ENABLED')
    return new WorldError(
      `${where} wants a token. Pass --password-command, and set ${terms.sslMode} to REQUIRED or above.`,
    );
  if (LOGIN_REFUSED.has(errno)) {
    return new WorldError(`${where} refused the login: ${message}. Check ${terms.login} and ${terms.sslMode}.`);
  }
  if (codeOf(error) === 'HANDSHAKE_NO_SSL_SUPPORT') {
    return new WorldError(`${where} offers no TLS. Turn it on there, or lower ${terms.sslMode} to PREFERRED.`);
  }
  if (codeOf(error) === 'HANDSHAKE_SSL_ERROR' && /cert|altnames/i.test(message)) {
    return new WorldError(
      `The certificate of ${where} was refused: ${message}. Check ${terms.address} and the authority, which ${terms.sslCa} names.`,
    );
  }
  if (SERVER_FULL.has(errno)) return new ServerFullError(`${where} cannot go on for now: ${message}.`);
  // Some numbers of suspended logins also stand for errors of statements, so they count only while connecting.
  if (TRANSIENT.has(errno) || (isConnecting && LOGIN_SUSPENDED.has(errno)))
    return new TransientError(`${where} cannot go on for now: ${message}.`);
  if (sqlState !== undefined && errno > 0) return new ServerError(message, errno);
  // Something other than MySQL may listen at the address, and its greeting can fail the driver in any way.
  if (isConnecting)
    return new TransientError(`${where} cannot be reached: ${message}. Check ${terms.address} and that it is running.`);
  return isLostConnection(error)
    ? new TransientError(`The connection to ${where} was lost: ${message}.`)
    : (error as Error);
}

/** Errors of sockets, TLS and the protocol have a code. Node's errors for a wrong argument do too, and do not count. */
function isLostConnection(error: unknown): boolean {
  const { name, code } = error as { name?: string; code?: unknown };
  if (name === 'TypeError' || name === 'RangeError') return false;
  return code !== undefined || messageOf(error).includes(CLOSED_CONNECTION);
}

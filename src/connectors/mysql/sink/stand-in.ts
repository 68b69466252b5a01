// A view whose table has to be made anew is built under another name, and swapped in with one RENAME.
import { createHash } from 'node:crypto';
import { messageOf, TransientError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable, quoteText } from '../quote.ts';
import { fullName, type Database, type TableName } from '../server.ts';
import { withGrant } from '../table-selector.ts';

export interface StandIn extends TableName {
  /** The table's comment, which it keeps under either name. */
  readonly mark: string;
}

export interface Swap {
  readonly own: TableName;
  readonly standIn: StandIn;
}

/** By this, the job knows its own swap in the binlog. */
export const OWN_RENAME = 'RENAME TABLE /* binfold */';

const INDEX = /^ {2}((?:UNIQUE |FULLTEXT |SPATIAL )?)KEY (`(?:[^`]|``)*`) (.*?),?$/gm;
const NO_SUCH_COLUMN = [1054, 1072];
/** While a RENAME waits for one reader, it holds up all others and the job. */
const LOCK_WAIT_SECONDS = 1;
const MOST_LOCKED_SECONDS = 15;

/** Keeps the leader's swaps and drops apart from those who make or check the job's tables, until `signal` aborts. */
export async function lockViewTables(
  { server, database }: Database,
  job: string,
  waitSeconds: number,
  signal: AbortSignal,
): Promise<boolean> {
  // To a session that holds a lock, a table can seem missing while it is altered.
  const connection = await Connection.open(server, signal);
  // A holder that freezes must not keep it.
  await connection.run(`SET wait_timeout = ${MOST_LOCKED_SECONDS}`);
  const name = quoteText(`binfold views:${digestOf(job)}${digestOf(database)}`);
  return (await connection.row<[string | null]>(`SELECT GET_LOCK(${name}, ${waitSeconds})`))[0] === '1';
}

export function standInName(job: string, definition: string): string {
  return `binfold_new_${digestOf(job)}_${definition}`;
}

export async function readComment(connection: Connection, { database, name }: TableName): Promise<string | undefined> {
  const [[comment] = []] = await connection.rows(`SELECT TABLE_COMMENT FROM information_schema.TABLES
    WHERE TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME = ${quoteText(name)}`);
  return comment;
}

/** The name that the table has now. */
export async function locateStandIn(connection: Connection, { own, standIn }: Swap): Promise<TableName> {
  for (const { database, name } of [standIn, own])
    if ((await readComment(connection, { database, name })) === standIn.mark) return { database, name };
  throw new TransientError(`The table that was to become ${fullName(own)} has gone.`);
}

/** The server checks the grants before it looks for the table. */
export async function tryRenaming(connection: Connection, database: string): Promise<void> {
  const [from, to] = ['binfold_new_0', 'binfold_old_0'].map((name) => quoteTable({ database, name }));
  await connection.run(`RENAME TABLE ${from} TO ${to}`).catch((error: unknown) => {
    if (!(error instanceof ServerError) || error.isMissingGrant) throw error;
  });
}

/** Gives the stand-in the indexes that users have added. Returns why each of the others cannot be had. */
export async function copyIndexes(connection: Connection, { own, standIn }: Swap): Promise<string[]> {
  if ((await readComment(connection, own)) === undefined) return [];
  const indexesOf = async (table: TableName): Promise<RegExpExecArray[]> => [
    ...(await connection.row<[string, string]>(`SHOW CREATE TABLE ${quoteTable(table)}`))[1].matchAll(INDEX),
  ];
  const present = ['`binfold_rows`', ...(await indexesOf(standIn)).map(([, , name]) => name)];
  const lost: string[] = [];
  for (const [, kind, name, parts] of (await indexesOf(own)).filter((index) => !present.includes(index[2]))) {
    const creating = connection.run(`CREATE ${kind}INDEX ${name} ON ${quoteTable(standIn)} ${parts}`);
    await withGrant(connection, `INDEX ON ${quoteName(own.database)}.*`, creating).catch((error: unknown) => {
      if (!(error instanceof ServerError)) throw error;
      const why = NO_SUCH_COLUMN.includes(error.errno) ? 'the view no longer has its column' : messageOf(error);
      lost.push(`The index ${name} of ${fullName(own)} is left out, because ${why}`);
    });
  }
  return lost;
}

/** All at once. Throws TransientError where a reader is in the way. */
export async function swapTables(connection: Connection, swaps: readonly Swap[], logger: Logger): Promise<void> {
  const renames: [TableName, TableName][] = [];
  for (const swap of swaps) {
    const { own, standIn } = swap;
    if ((await locateStandIn(connection, swap)).name === own.name) continue;
    for (const warning of await copyIndexes(connection, swap)) logger.warn(warning);
    const retired = { ...standIn, name: standIn.name.replace('_new_', '_old_') };
    await connection.run(`DROP TABLE IF EXISTS ${quoteTable(retired)}`);
    if ((await readComment(connection, own)) !== undefined) renames.push([own, retired]);
    renames.push([standIn, own]);
  }
  if (renames.length === 0) return;
  await connection.run(`SET lock_wait_timeout = ${LOCK_WAIT_SECONDS}`);
  await connection.run(`${OWN_RENAME} ${renames.map((pair) => pair.map(quoteTable).join(' TO ')).join(', ')}`);
}

/** Drops the tables that swaps have retired, and the stand-ins for texts that the job no longer has. */
export async function dropLeftovers(
  connection: Connection,
  { job, database, wanted }: { job: string; database: string; wanted: readonly string[] },
  logger: Logger,
): Promise<void> {
  const found = await connection.rows<[string]>(`SELECT TABLE_NAME FROM information_schema.TABLES
    WHERE TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME LIKE 'binfold\\____\\_${digestOf(job)}\\_%'`);
  for (const [name] of found.filter(([own]) => !wanted.includes(own))) {
    await connection.run(`DROP TABLE IF EXISTS ${quoteTable({ database, name })}`).catch((error: unknown) => {
      logger.warn(`${fullName({ database, name })} is of no more use, and cannot be dropped: ${messageOf(error)}`);
    });
  }
}

function digestOf(name: string): string {
  return createHash('sha256').update(name).digest('hex').slice(0, 8);
}

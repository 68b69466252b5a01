// A view whose table has to be made anew is built under another name, and swapped in with one RENAME.
import { createHash } from 'node:crypto';
import { messageOf, TransientError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable, quoteText } from '../quote.ts';
import { conditionFor } from '../schema.ts';
import { fullName, type Database, type TableName } from '../server.ts';
import { withGrant } from '../table-selector.ts';
import { acceptsReferences, readReferences } from './references.ts';
import { ROW_HASH } from './row-hash.ts';

export interface StandIn extends TableName {
  /** The table's comment, which it keeps under either name. */
  readonly mark: string;
}

export interface Swap {
  readonly own: TableName;
  readonly standIn: StandIn;
}

/** binfold starts its own RENAME and ALTER with this. They change no view's rows, so its reader passes over them. */
export const OWN_STATEMENT = '/* binfold */';

/** A table whose key cannot be its primary key has this index on it. */
export const KEY_INDEX = 'binfold_rows';

const INDEX = /^ {2}((?:UNIQUE |FULLTEXT |SPATIAL )?)KEY (`(?:[^`]|``)*`) (.*?),?$/gm;
const NO_SUCH_COLUMN = [1054, 1072];
const IS_REFERENCED = [1217, 1451, 3730];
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

export async function readComment(connection: Connection, table: TableName): Promise<string | undefined> {
  const [[comment] = []] = await connection.rows(
    `SELECT TABLE_COMMENT FROM information_schema.TABLES WHERE ${conditionFor(table)}`,
  );
  return comment;
}

/** The name that the table has now. */
export async function locateStandIn(connection: Connection, { own, standIn }: Swap): Promise<TableName> {
  for (const { database, name } of [standIn, own])
    if ((await readComment(connection, { database, name })) === standIn.mark) return { database, name };
  throw new TransientError(`The table that was to become ${fullName(own)} has gone.`);
}

/** Throws without the grants for a swap, which the server checks before it looks for the table. */
export async function tryRenaming(connection: Connection, database: string): Promise<void> {
  const [from, to] = ['binfold_new_0', 'binfold_old_0'].map((name) => quoteTable({ database, name }));
  const attempt = connection.run(`RENAME TABLE ${from} TO ${to}`);
  await withGrant(connection, `ALTER, DROP, INDEX ON ${quoteName(database)}.*`, attempt).catch((error: unknown) => {
    if (!(error instanceof ServerError)) throw error;
  });
}

/** Gives the stand-in the indexes that users have added. Returns why each of the others cannot be had. */
export async function copyIndexes(connection: Connection, { own, standIn }: Swap): Promise<string[]> {
  if ((await readComment(connection, own)) === undefined) return [];
  const indexesOf = async (table: TableName): Promise<RegExpExecArray[]> => [
    ...(await connection.row<[string, string]>(`SHOW CREATE TABLE ${quoteTable(table)}`))[1].matchAll(INDEX),
  ];
  const present = [quoteName(KEY_INDEX), quoteName(ROW_HASH), ...(await indexesOf(standIn)).map(([, , name]) => name)];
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

/** Swaps them all at once, apart from those that foreign keys lead to. Throws TransientError where one has to wait. */
export async function swapTables(connection: Connection, swaps: readonly Swap[], logger: Logger): Promise<void> {
  const added: Swap[] = [];
  const replaced: Swap[] = [];
  const referenced: Swap[] = [];
  const renamedBefore: Swap[] = [];
  for (const swap of swaps) {
    const { own } = swap;
    if ((await locateStandIn(connection, swap)).name === own.name) {
      renamedBefore.push(swap);
      continue;
    }
    for (const warning of await copyIndexes(connection, swap)) logger.warn(warning);
    await connection.run(`DROP TABLE IF EXISTS ${quoteTable(retiredOf(swap))}`);
    if ((await readComment(connection, own)) === undefined) added.push(swap);
    else ((await readReferences(connection, own)).length > 0 ? referenced : replaced).push(swap);
  }
  const renames = [
    ...replaced.map((swap) => [swap.own, retiredOf(swap)] as const),
    ...[...replaced, ...added].map(({ own, standIn }) => [standIn, own] as const),
  ];
  if (renames.length > 0) await withShortLockWait(connection, renaming(renames));
  for (const swap of [...renamedBefore, ...replaced]) {
    if (await dropUnlessReferenced(connection, retiredOf(swap))) continue;
    // The foreign key belongs to a table that the account cannot see.
    await withShortLockWait(
      connection,
      renaming([
        [swap.own, swap.standIn],
        [retiredOf(swap), swap.own],
      ]),
    );
    referenced.push(swap);
  }
  for (const swap of referenced) await replaceReferenced(connection, swap);
}

/** A statement that waits for one reader holds up all others, so this one soon gives up. */
export async function withShortLockWait(connection: Connection, statement: string): Promise<void> {
  const [usual] = await connection.row<[string]>('SELECT @@lock_wait_timeout');
  await connection.run(`SET lock_wait_timeout = ${LOCK_WAIT_SECONDS}`);
  await connection.run(statement).finally(() => connection.run(`SET lock_wait_timeout = ${Number(usual)}`));
}

/** Foreign keys stay with the name when its table is dropped unchecked. For a moment, readers find no table there. */
async function replaceReferenced(connection: Connection, swap: Swap): Promise<void> {
  const { own, standIn } = swap;
  if (!(await acceptsReferences(connection, swap)))
    throw new TransientError(`A foreign key leads to ${fullName(own)}, whose new table has other keys. Drop that key.`);
  await connection.run('SET foreign_key_checks = 0');
  await withShortLockWait(connection, `DROP TABLE ${quoteTable(own)}; ${renaming([[standIn, own]])}`);
  await connection.run('SET foreign_key_checks = 1');
}

/** After any other failure, the table is dropped with the leftovers. */
async function dropUnlessReferenced(connection: Connection, table: TableName): Promise<boolean> {
  const { error } = await connection.runEach([`DROP TABLE ${quoteTable(table)}`]);
  return !(error instanceof ServerError && IS_REFERENCED.includes(error.errno));
}

function retiredOf({ standIn }: Swap): TableName {
  return { database: standIn.database, name: standIn.name.replace('_new_', '_old_') };
}

function renaming(pairs: readonly (readonly [TableName, TableName])[]): string {
  return `${OWN_STATEMENT} RENAME TABLE ${pairs.map((pair) => pair.map(quoteTable).join(' TO ')).join(', ')}`;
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

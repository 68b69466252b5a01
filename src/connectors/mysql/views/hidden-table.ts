// A view's new table is filled under another name, and swapped in with one RENAME.
import { createHash, randomBytes } from 'node:crypto';
import { messageOf, TransientError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable, quoteText } from '../quote.ts';
import { fullName, type TableName } from '../server.ts';
import { withGrant } from '../table-selector.ts';
import { copyIndexes, declareIndexes } from './indexes.ts';
import { keepTimestampsPlain, OWN_STATEMENT, withShortLockWait } from './own-statements.ts';
import { acceptsReferences, readReferences, type Swap } from './references.ts';
import type { ViewTable } from './table-definition.ts';
import { isMark, readComment } from './view-table.ts';

const IS_REFERENCED = [1217, 1451, 3730];
const MAX_NAME_LENGTH = 64;

export function hiddenNameFor(job: string, database: string): TableName {
  return { database, name: `binfold_new_${digestOf(job)}_${randomBytes(6).toString('hex')}` };
}

/** Throws if the account lacks the grants for a swap. The server checks them before it looks for the table. */
export async function tryRenaming(connection: Connection, database: string): Promise<void> {
  const [from, to] = ['binfold_new_0', 'binfold_old_0'].map((name) => quoteTable({ database, name }));
  const attempt = connection.run(`RENAME TABLE ${from} TO ${to}`);
  await withGrant(connection, `ALTER, DROP, INDEX ON ${quoteName(database)}.*`, attempt).catch((error: unknown) => {
    if (!(error instanceof ServerError)) throw error;
  });
}

/**
 * Rebuilds a loaded hidden table. A transaction whose snapshot is older than the rows would otherwise find the table
 * half full, and now gets error 1412 instead. Further indexes are built only now, which is quicker than row by row.
 */
export async function seal(connection: Connection, view: ViewTable, hidden: TableName, logger: Logger): Promise<void> {
  await keepTimestampsPlain(connection);
  await connection.run(`${OWN_STATEMENT} ALTER TABLE ${quoteTable(hidden)} FORCE`);
  await declareIndexes(connection, view, hidden).catch((error: unknown) => {
    if (!(error instanceof ServerError)) throw error;
    logger.warn(`The server refuses an index of '${view.name}', which goes without: ${error.message}`);
  });
  if ((await readComment(connection, view)) !== undefined)
    for (const warning of await copyIndexes(connection, view, hidden)) logger.warn(warning);
}

/**
 * Swaps all tables in at once, except those that foreign keys lead to, which follow one by one. Calls `onSwapped` for
 * each, and throws TransientError if some have to wait.
 */
export async function swapTables<S extends Swap>(
  connection: Connection,
  swaps: readonly S[],
  onSwapped: (swap: S) => void,
  logger: Logger,
): Promise<void> {
  const added: S[] = [];
  const replaced: S[] = [];
  const referenced: S[] = [];
  const adopted = new Map<S, TableName>();
  for (const swap of swaps) {
    const comment = await readComment(connection, swap.own);
    if (comment === undefined) added.push(swap);
    else if (!isMark(comment)) adopted.set(swap, await keptNameOf(connection, swap.own));
    else ((await readReferences(connection, swap.own)).length > 0 ? referenced : replaced).push(swap);
  }
  const renamed = [...added, ...replaced, ...adopted.keys()];
  const renames = [
    ...replaced.map((swap) => [swap.own, retiredOf(swap)] as const),
    ...Array.from(adopted, ([{ own }, kept]) => [own, kept] as const),
    ...renamed.map(({ own, hidden }) => [hidden, own] as const),
  ];
  if (renames.length > 0) await withShortLockWait(connection, renaming(renames));
  for (const swap of renamed.filter((own) => !replaced.includes(own))) onSwapped(swap);
  for (const [{ own }, kept] of adopted) logger.info(`The earlier table ${fullName(own)} is now ${fullName(kept)}`);
  for (const swap of replaced) {
    if (await dropUnlessReferenced(connection, retiredOf(swap))) {
      onSwapped(swap);
      continue;
    }
    // The foreign key belongs to a table that the account cannot see.
    await connection.run(
      renaming([
        [swap.own, swap.hidden],
        [retiredOf(swap), swap.own],
      ]),
    );
    referenced.push(swap);
  }
  for (const swap of referenced) {
    await replaceReferenced(connection, swap);
    onSwapped(swap);
  }
}

/** Drops the tables that swaps have retired, and the hidden ones that are no longer wanted. */
export async function dropLeftovers(
  connection: Connection,
  { job, database, isWanted }: { job: string; database: string; isWanted: (name: string) => boolean },
  logger: Logger,
): Promise<void> {
  const found = await connection.rows<[string]>(`SELECT TABLE_NAME FROM information_schema.TABLES
    WHERE TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME LIKE 'binfold\\____\\_${digestOf(job)}\\_%'`);
  for (const [name] of found.filter(([own]) => !isWanted(own))) {
    await connection.run(`DROP TABLE IF EXISTS ${quoteTable({ database, name })}`).catch((error: unknown) => {
      logger.warn(`${fullName({ database, name })} is of no more use, and cannot be dropped: ${messageOf(error)}`);
    });
  }
}

/** Gives a free name for a table that binfold did not make, and so must not drop. */
async function keptNameOf(connection: Connection, { database, name }: TableName): Promise<TableName> {
  for (let count = 1; ; count++) {
    const suffix = `_before_binfold${count > 1 ? `_${count}` : ''}`;
    const kept = { database, name: name.slice(0, MAX_NAME_LENGTH - suffix.length) + suffix };
    if ((await readComment(connection, kept)) === undefined) return kept;
  }
}

/**
 * Drops the old table without foreign key checks, so that the keys stay with its name and lead to the new table. For a
 * moment, readers find no table there.
 */
async function replaceReferenced(connection: Connection, swap: Swap): Promise<void> {
  const { own, hidden } = swap;
  if (!(await acceptsReferences(connection, swap)))
    throw new TransientError(`A foreign key leads to ${fullName(own)}, whose new table has other keys. Drop that key.`);
  await connection.run('SET foreign_key_checks = 0');
  await withShortLockWait(connection, `${OWN_STATEMENT} DROP TABLE ${quoteTable(own)}; ${renaming([[hidden, own]])}`);
  await connection.run('SET foreign_key_checks = 1');
}

/** Gives false if a foreign key prevents the drop. After any other failure, the table goes with the leftovers later. */
async function dropUnlessReferenced(connection: Connection, table: TableName): Promise<boolean> {
  const { error } = await connection.runEach([`DROP TABLE ${quoteTable(table)}`]);
  return !(error instanceof ServerError && IS_REFERENCED.includes(error.errno));
}

function retiredOf({ hidden }: Swap): TableName {
  return { database: hidden.database, name: hidden.name.replace('_new_', '_old_') };
}

function renaming(pairs: readonly (readonly [TableName, TableName])[]): string {
  return `${OWN_STATEMENT} RENAME TABLE ${pairs.map((pair) => pair.map(quoteTable).join(' TO ')).join(', ')}`;
}

function digestOf(name: string): string {
  return createHash('sha256').update(name).digest('hex').slice(0, 8);
}

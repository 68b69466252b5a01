// The table that holds a view. Its comment says that binfold made it, and for which columns.
import { createHash, randomBytes } from 'node:crypto';
import { digitsShown, familyOf } from '../../../functions/mysql/types.ts';
import { JobError, present, TransientError, WorldError } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { fullName, type TableName } from '../server.ts';
import { copyIndexes, readComment, standInName, tryRenaming, type StandIn } from '../sink/stand-in.ts';
import { withGrant } from '../table-selector.ts';
import type { ResultColumn } from './result-columns.ts';

export interface ViewTable extends TableName {
  readonly at: number;
  readonly columns: readonly ResultColumn[];
  /** No two rows of the query agree in these. */
  readonly uniqueKey: readonly number[] | undefined;
  /** It gives no rows. Undefined for a table that the query's own session cannot create. */
  readonly query: string | undefined;
  /** All that decides its rows. */
  readonly identity: string;
}

export interface Provided {
  /** Of the table that holds the view, or is about to. Undefined where there is none yet. */
  readonly mark: string | undefined;
  readonly standIn?: StandIn;
}

/** The format's version, a digest of the definition, and what tells this table from an earlier one of the same name. */
const MARK = /^binfold view (\d+) (\w+) \w+$/;
/** In format 1, the digest is of the columns alone. */
const FORMAT = 2;
const [MOST_KEY_BYTES, MOST_KEY_COLUMNS, MOST_SEARCHED_COLUMNS] = [3000, 16, 4];
const TABLE_EXISTS = 1050;

/** Those of `indexes` that fit one index. */
function fitting({ columns }: ViewTable, indexes: readonly number[]): number[] {
  let room = MOST_KEY_BYTES;
  return indexes
    .filter((index) => columns[index]?.keyBytes !== undefined && (room -= columns[index].keyBytes) >= 0)
    .slice(0, MOST_KEY_COLUMNS);
}

export function primaryKeyOf(table: ViewTable): readonly number[] | undefined {
  const { uniqueKey: key = [], columns } = table;
  return key.length > 0 && fitting(table, key).length === key.length && !key.some((index) => columns[index]?.canBeNull)
    ? key
    : undefined;
}

function definitionOf(table: ViewTable, format = FORMAT): string {
  const columns = table.columns.map(({ name, type }) => [
    name,
    familyOf(type),
    digitsShown(type),
    type.detail?.collation,
  ]);
  return createHash('sha256')
    .update(JSON.stringify([columns, primaryKeyOf(table), ...(format > 1 ? [table.name, table.identity] : [])]))
    .digest('hex')
    .slice(0, 12);
}

/**
 * Finds each view's table, and with `creates` makes those that are missing. None is made unless all can be had. One
 * that readers must not see before it is full gets another name at first. With a query, `connection` is in the database
 * and the mode that this is written for.
 */
export async function provideTables(
  connection: Connection,
  tables: readonly ViewTable[],
  { job, creates }: { readonly job: string; readonly creates: boolean },
): Promise<Provided[]> {
  const found: Awaited<ReturnType<typeof readMark>>[] = [];
  for (const table of tables) found.push(await readMark(connection, table));
  const mayRename = async (table: ViewTable, isNeeded: boolean): Promise<boolean> => {
    const grant = `ALTER, DROP, INDEX ON ${quoteName(table.database)}.*`;
    return withGrant(connection, grant, tryRenaming(connection, table.database)).then(
      () => true,
      (error: unknown) => (isNeeded || error instanceof TransientError ? Promise.reject(error as Error) : false),
    );
  };
  const provided: Provided[] = [];
  for (const [i, table] of tables.entries()) {
    const own = found[i];
    const aside = { ...table, name: standInName(job, definitionOf(table)) };
    const isAside = !own?.fits && found.some(Boolean) && (!creates || (await mayRename(table, own !== undefined)));
    const place = isAside ? aside : table;
    if (creates && !own?.fits) await createUnlessThere(connection, place, definitionOf(table));
    const mark = own?.fits ? own.mark : await readComment(connection, place);
    const standIn = isAside && mark ? { database: aside.database, name: aside.name, mark } : undefined;
    if (creates && standIn) await copyIndexes(connection, { own: table, standIn });
    provided.push({ mark, standIn });
  }
  return provided;
}

/** Undefined where there is no such table. Throws for one that is not binfold's to replace. */
async function readMark(
  connection: Connection,
  table: ViewTable,
): Promise<{ mark: string; fits: boolean } | undefined> {
  const comment = await readComment(connection, table);
  if (comment === undefined) return undefined;
  const [, format, definition] = MARK.exec(comment) ?? [];
  if (!format)
    throw new JobError(
      `${fullName(table)} exists, and binfold did not create it. Give the view another name.`,
      table.at,
    );
  if (Number(format) > FORMAT)
    throw new WorldError(`${fullName(table)} was made by a later release of binfold. Upgrade this one.`);
  return { mark: comment, fits: definition === definitionOf(table, Number(format)) };
}

async function createUnlessThere(connection: Connection, table: ViewTable, definition: string): Promise<void> {
  if ((await readComment(connection, table)) !== undefined) return;
  const mark = `binfold view ${FORMAT} ${definition} ${randomBytes(4).toString('hex')}`;
  const { query, columns } = table;
  const parts = [
    ...(query ? [] : columns.map(({ name, definition }) => `${quoteName(name)} ${definition}`)),
    ...keysOf(table),
  ];
  const statement = `CREATE TABLE ${quoteTable(table)} (${parts.join(', ')}) ENGINE = InnoDB COMMENT = '${mark}' ${query ? `AS ${query}` : ''}`;
  await withGrant(connection, `CREATE, INSERT ON ${quoteName(table.database)}.*`, connection.run(statement)).catch(
    (error: unknown) => {
      // A standby may have been quicker.
      if (!(error instanceof ServerError && error.errno === TABLE_EXISTS)) throw error;
    },
  );
}

function keysOf(table: ViewTable): string[] {
  const listed = (indexes: readonly number[]): string =>
    indexes.map((index) => quoteName(present(table.columns[index]).name)).join(', ');
  const key = primaryKeyOf(table);
  if (key) return [`PRIMARY KEY (${listed(key)})`];
  // Rows are then deleted by their content, which must not take a scan.
  const searched = fitting(table, [...new Set([...(table.uniqueKey ?? []), ...table.columns.keys()])]).slice(
    0,
    Math.max(table.uniqueKey?.length ?? MOST_SEARCHED_COLUMNS, 1),
  );
  return [
    'binfold_row_id BIGINT UNSIGNED NOT NULL AUTO_INCREMENT INVISIBLE PRIMARY KEY',
    ...(searched.length > 0 ? [`INDEX binfold_rows (${listed(searched)})`] : []),
  ];
}

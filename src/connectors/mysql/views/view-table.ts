// The table that holds a view. Its comment says that binfold made it, and for which columns.
import { createHash, randomBytes } from 'node:crypto';
import { digitsShown, familyOf } from '../../../functions/mysql/types.ts';
import { JobError, present, WorldError } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable, quoteText } from '../quote.ts';
import { fullName, type TableName } from '../server.ts';
import { withGrant } from '../table-selector.ts';
import type { ResultColumn } from './result-columns.ts';

export interface ViewTable extends TableName {
  readonly at: number;
  readonly columns: readonly ResultColumn[];
  /** No two rows of the query agree in these. */
  readonly uniqueKey: readonly number[] | undefined;
  /** It gives no rows. Undefined for a table that the query's own session cannot create. */
  readonly query: string | undefined;
}

/** The format's version, a digest of the columns, and what tells this table from an earlier one of the same name. */
const MARK = /^binfold view (\d+) (\w+) \w+$/;
const FORMAT = 1;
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

/** Lengths and nullability are left out: a value that no longer fits is listed. */
function shapeOf(table: ViewTable): string {
  const columns = table.columns.map(({ name, type }) => [
    name,
    familyOf(type),
    digitsShown(type),
    type.detail?.collation,
  ]);
  return createHash('sha256')
    .update(JSON.stringify([columns, primaryKeyOf(table)]))
    .digest('hex')
    .slice(0, 12);
}

/** Undefined where there is no such table. Throws for one that cannot hold the view. */
export async function readMark(connection: Connection, table: ViewTable): Promise<string | undefined> {
  const [[comment] = []] = await connection.rows(`SELECT TABLE_COMMENT FROM information_schema.TABLES
    WHERE TABLE_SCHEMA = ${quoteText(table.database)} AND TABLE_NAME = ${quoteText(table.name)}`);
  if (comment === undefined) return undefined;
  const [, format, shape] = MARK.exec(comment) ?? [];
  if (!format)
    throw new JobError(
      `${fullName(table)} exists, and binfold did not create it. Give the view another name.`,
      table.at,
    );
  if (Number(format) > FORMAT)
    throw new WorldError(`${fullName(table)} was made by a later release of binfold. Upgrade this one.`);
  if (shape === shapeOf(table)) return comment;
  throw new WorldError(
    `The columns or the key of the view ${table.name} have changed. To have its table made anew, run: DROP TABLE ${quoteTable(table)};`,
  );
}

/** With a query, `connection` is in the database and the mode that this is written for. */
export async function createViewTable(connection: Connection, table: ViewTable): Promise<void> {
  const mark = `binfold view ${FORMAT} ${shapeOf(table)} ${randomBytes(4).toString('hex')}`;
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

// Handles other tables' foreign keys that lead to a view. RENAME would take them along to the retired table.
import { JobError } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { quoteName, quoteTable, quoteText } from '../quote.ts';
import { findColumn, readSchema, type TableSchema } from '../schema.ts';
import { fullName, type TableName } from '../server.ts';

export interface Swap {
  readonly own: TableName;
  readonly hidden: TableName;
}

export interface Reference {
  readonly child: TableName;
  readonly constraint: string;
  /** This is the first column that the foreign key refers to. */
  readonly column: string;
}

/** The dictionary shows only the foreign keys of tables on which the account has some grant. */
export async function readReferences(connection: Connection, { database, name }: TableName): Promise<Reference[]> {
  const rows = await connection.rows<
    [string, string, string, string]
  >(`SELECT TABLE_SCHEMA, TABLE_NAME, CONSTRAINT_NAME, REFERENCED_COLUMN_NAME
    FROM information_schema.KEY_COLUMN_USAGE
    WHERE REFERENCED_TABLE_SCHEMA = ${quoteText(database)} AND REFERENCED_TABLE_NAME = ${quoteText(name)} AND ORDINAL_POSITION = 1`);
  return rows.map(([schema, table, constraint, column]) => ({
    child: { database: schema, name: table },
    constraint,
    column,
  }));
}

/**
 * Says whether foreign keys can lead to the new table. Each needs an index on columns of its own types, and one that
 * the account cannot see may use any unique index.
 */
export async function acceptsReferences(connection: Connection, { own, hidden }: Swap): Promise<boolean> {
  const referenced = (await readReferences(connection, own)).map(({ column }) => column);
  const before = indexesOf(await readSchema(connection, own), referenced);
  const after = indexesOf(await readSchema(connection, hidden), referenced);
  return before.every((index) => after.includes(index));
}

export async function refuseBrokenReferences(connection: Connection, tables: Swap, at: number): Promise<void> {
  const [first] = await readReferences(connection, tables.own);
  if (!first || (await acceptsReferences(connection, tables))) return;
  throw new JobError(
    `A foreign key of ${fullName(first.child)} leads to ${fullName(tables.own)}, whose new table has other keys. ` +
      `Run: ALTER TABLE ${quoteTable(first.child)} DROP FOREIGN KEY ${quoteName(first.constraint)};`,
    at,
  );
}

function indexesOf(schema: TableSchema, referenced: readonly string[]): string[] {
  const indexes = [
    ...schema.uniqueIndexes.map(({ columns }) => columns),
    ...schema.indexedColumns.filter((name) => referenced.includes(name)).map((name) => [name]),
  ];
  const describe = (name: string | null): unknown => {
    const column = name === null ? undefined : findColumn(schema, name);
    // The lengths of two strings need not agree.
    return [name, column?.collation ?? column?.fullType];
  };
  return indexes.map((columns) => JSON.stringify(columns.map(describe)));
}

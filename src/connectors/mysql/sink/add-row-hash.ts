// Adds the row hash and its index to a view's table that lacks them. A comparison with the answer then fills them in.
import type { Connection } from '../connection.ts';
import { quoteTable } from '../quote.ts';
import { ROW_HASH, ROW_HASH_COLUMN, ROW_HASH_INDEX } from './row-hash.ts';
import type { SinkTable } from './sink-table.ts';
import { OWN_STATEMENT, withShortLockWait } from '../views/own-statements.ts';

/**
 * Returns whether the table was changed. Only the leader may call this, since another writer would go on without the
 * hash. If the account may not alter the table or a reader is in the way, rows are found by their values until the next
 * try.
 */
export async function addRowHash(connection: Connection, { table, schema, hasRowHash }: SinkTable): Promise<boolean> {
  if (table.primaryKey || schema.indexedColumns.includes(ROW_HASH)) return false;
  const additions = [...(hasRowHash ? [] : [ROW_HASH_COLUMN]), ROW_HASH_INDEX].map((part) => `ADD ${part}`);
  try {
    await withShortLockWait(connection, `${OWN_STATEMENT} ALTER TABLE ${quoteTable(schema)} ${additions.join(', ')}`);
    return true;
  } catch (error) {
    if (connection.isOpen) return false;
    throw error;
  }
}

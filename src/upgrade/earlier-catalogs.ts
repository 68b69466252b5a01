// What earlier releases stored of the watched tables, brought up to date.
import { GENERATED_KEY } from '../connectors/mysql/schema.ts';
import { fullName } from '../connectors/mysql/server.ts';
import type { UpgradeCatalog, WatchedTable } from '../connectors/mysql/source/catalog.ts';
import { RebuildNeeded } from '../support/rebuild.ts';

export const upgradeCatalog: UpgradeCatalog = async (stored, readToday) =>
  stored.some((table) => table.ungranted === undefined)
    ? upgraded(stored, await readToday())
    : { tables: stored, misread: [] };

/** `today` is the catalog as it is now. */
function upgraded(
  stored: readonly WatchedTable[],
  today: readonly WatchedTable[],
): Awaited<ReturnType<UpgradeCatalog>> {
  const todayOf = (table: WatchedTable): WatchedTable | undefined =>
    today.find((other) => fullName(other) === fullName(table));
  const tables = stored.map((table) =>
    Object.hasOwn(table, 'hasGeneratedKey') ? table : fromFormatOne(table, todayOf(table)),
  );
  return {
    tables: tables.map((table) => ({ ...table, ungranted: todayOf(table)?.ungranted ?? [] })),
    misread: tables.filter((table) => wasShifted(table, todayOf(table))),
  };
}

/** Format 1 knows too little of a table. What DDL cannot have changed unnoticed is taken from today's dictionary. */
function fromFormatOne(table: WatchedTable, now: WatchedTable | undefined): WatchedTable {
  if (!now || now.versioning || now.foreignKeys.length > table.foreignKeys.length)
    throw new RebuildNeeded('misreadState', fullName(table));
  const { reliesOnLoggedActions, mayHaveRowId } = now;
  const hasGeneratedKey = now.hasGeneratedKey && table.columnNames[0] === GENERATED_KEY;
  return { ...table, reliesOnLoggedActions, mayHaveRowId, hasGeneratedKey };
}

/**
 * Whether a column that the account's grants hid stands before one that was read. If the account can read it today, it
 * may as well be new. It then counts only where a surplus column in the binlog would have passed without a rebuild.
 */
function wasShifted(table: WatchedTable, now: WatchedTable | undefined): boolean {
  if (!now) return false;
  const lastRead = Math.max(...table.read.map(({ name }) => now.columnNames.indexOf(name)));
  const unknown = now.columnNames.filter((name, place) => place < lastRead && !table.columnNames.includes(name));
  return unknown.some((name) => table.hasHiddenColumns || table.mayHaveRowId || now.ungranted?.includes(name));
}

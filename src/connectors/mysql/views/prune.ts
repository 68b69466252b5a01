import { WorldError } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { listTables } from '../schema.ts';
import { fullName } from '../server.ts';
import { CheckpointTable } from '../sink/checkpoint-table.ts';
import { LEFT_BEHIND } from '../sink/ownership.ts';
import { Statements } from '../sink/statements.ts';
import { StatusTable } from '../sink/status-table.ts';
import { withGrant } from '../table-selector.ts';
import { isMark, readComment } from './view-table.ts';

/**
 * Drops the tables that binfold made for views which the job no longer has, and gives their names. A view that the
 * leading daemon still keeps stays, whatever the file says.
 */
export async function pruneViews(
  connection: Connection,
  job: string,
  { database, names }: { readonly database: string; readonly names: readonly string[] },
): Promise<string[]> {
  const checkpoints = new CheckpointTable(connection, database, job);
  const rows = (await checkpoints.readAll()) ?? [];
  const owned = rows.find((row) => row.job === job)?.sinks ?? [];
  const isRunning = await checkpoints.isLocked();
  const isRemoved = (name: string): boolean =>
    owned.includes(name)
      ? !isRunning
      : owned.includes(LEFT_BEHIND + name) && !rows.some(({ sinks }) => sinks.includes(name));
  const statuses = new StatusTable(await Statements.on(connection), database, job);
  const dropped: string[] = [];
  for (const table of await listTables(connection, database)) {
    if (names.includes(table.name) || !isRemoved(fullName(table)) || !isMark(await readComment(connection, table)))
      continue;
    const dropping = connection.run(`DROP TABLE ${quoteTable(table)}`);
    await withGrant(connection, `DROP ON ${quoteName(database)}.*`, dropping).catch((error: unknown) => {
      throw error instanceof ServerError
        ? new WorldError(`${fullName(table)} cannot be dropped: ${error.message}.`)
        : error;
    });
    dropped.push(table.name);
  }
  const gone = (await statuses.read()).filter(({ name, status }) => status === 'removed' || dropped.includes(name));
  await statuses.forget(gone.map(({ name }) => name));
  return dropped;
}

// A job must not read the table of one of its own views as a source. It would lag, or never change again.
import { JobError } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteTable } from '../quote.ts';
import { fullName } from '../server.ts';
import { CheckpointTable } from '../sink/checkpoint-table.ts';
import { LEFT_BEHIND } from '../sink/ownership.ts';
import type { NamedSchema } from './dictionary.ts';
import { isMark, readComment } from './view-table.ts';

export interface OwnTables {
  readonly job: string;
  /** The views' tables are in this database. */
  readonly database: string;
  readonly isOnSourceServer: boolean;
  /** These are the names of the job's materialized views. */
  readonly views: readonly string[];
}

export async function refuseOwnTables(
  connection: Connection,
  sources: readonly NamedSchema[],
  { job, database, isOnSourceServer, views }: OwnTables,
): Promise<void> {
  // A job of the same name in another database belongs to another project.
  for (const table of sources.filter((source) => source.database.toLowerCase() === database.toLowerCase())) {
    const isMade = isMark(await readComment(connection, table));
    // Otherwise --adopt would take the source's name away.
    if (!isMade && isOnSourceServer && table.database === database && views.includes(table.name))
      throw new JobError(
        `${fullName(table)} is a source of this job, and binfold did not create it. Give the view of that name another.`,
        table.at,
      );
    if (!isMade || !(await belongsTo(connection, table, job))) continue;
    throw new JobError(
      views.some((name) => name.toLowerCase() === table.name.toLowerCase())
        ? `This would read the table of '${table.name}', which lags behind that view. Name '${table.name}' without its database.`
        : `The view '${table.name}' is no longer in the file, so its table never changes again. Put the view back. ` +
            `To read the table as it stands, run: ALTER TABLE ${quoteTable(table)} COMMENT = '';`,
      table.at,
    );
  }
}

/** Says whether the table is this job's. The table of another job's view is a source like any other. */
async function belongsTo(connection: Connection, table: NamedSchema, job: string): Promise<boolean> {
  const rows = await new CheckpointTable(connection, table.database, job).readAll().catch((error: unknown) => {
    if (error instanceof ServerError && error.isMissingGrant) return undefined;
    throw error;
  });
  const owner =
    rows?.find(({ sinks }) => sinks.includes(fullName(table))) ??
    rows?.find(({ sinks }) => sinks.includes(LEFT_BEHIND + fullName(table)));
  return (owner ?? rows?.find((row) => row.job === job))?.job === job;
}

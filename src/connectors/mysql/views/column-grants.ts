// The dictionary leaves out the columns on which the account has no grant, so a query seems to name unknown ones.
import { JobError, problemsIn } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { readSchema } from '../schema.ts';
import type { TableName } from '../server.ts';
import { requireColumns } from '../table-selector.ts';

/** If `resolving` fails on a column of `tables` that the account may not read, this names the missing grant. */
export async function withColumnGrants<T>(
  connection: Connection,
  tables: readonly TableName[],
  resolving: Promise<T>,
): Promise<T> {
  try {
    return await resolving;
  } catch (error) {
    const messages = problemsIn(error).flatMap((problem) =>
      problem instanceof JobError || (problem instanceof ServerError && problem.isMissingGrant) ? problem.message : [],
    );
    const quoted = new Set(messages.flatMap((message) => message.toLowerCase().split(/['`.]/)));
    for (const table of messages.length > 0 ? tables : []) {
      const schema = await readSchema(connection, table);
      const named = schema.ungranted.filter((name) => quoted.has(name.toLowerCase()));
      requireColumns(connection, schema, named, 'a view uses');
      // For a star, the server names only the table.
      if (error instanceof ServerError && quoted.has(table.name.toLowerCase()))
        requireColumns(connection, schema, schema.ungranted, 'a view uses');
    }
    throw error;
  }
}

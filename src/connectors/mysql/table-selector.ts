import { JobError, messageOf, MissingTableError, WorldError } from '../../support/errors.ts';
import { matchName, suggest } from '../../support/names.ts';
import type { Connection } from './connection.ts';
import { ServerError } from './errors.ts';
import { quoteName, quoteTable, quoteText } from './quote.ts';
import { hasTable, isBookkeeping, listTables, type TableSchema } from './schema.ts';
import { fullName, type TableName } from './server.ts';

const PATTERN_SIGN = /[.*+?|[\]()\\^{}]/;

/** The real tables that 'database-name' and 'table-name' stand for. */
export class TableSelector {
  readonly #databasePattern: RegExp | undefined;
  readonly #namePattern: RegExp | undefined;

  /** `at` is where the job names the table. */
  constructor(
    readonly given: TableName,
    readonly at: number,
    allowsPatterns: boolean,
  ) {
    const compile = (text: string): RegExp | undefined => {
      try {
        return allowsPatterns && PATTERN_SIGN.test(text) ? new RegExp(`^(?:${text})$`, 'i') : undefined;
      } catch (error) {
        throw new JobError(`${messageOf(error)}. Put a backslash before a sign that is part of the name.`, at);
      }
    };
    [this.#databasePattern, this.#namePattern] = [compile(given.database), compile(given.name)];
  }

  get hasPattern(): boolean {
    return (this.#databasePattern ?? this.#namePattern) !== undefined;
  }

  /** Ignores letter case, and so may say yes to a database that the server tells apart. */
  coversDatabase(database: string): boolean {
    return (
      database.toLowerCase() === this.given.database.toLowerCase() || this.#databasePattern?.test(database) === true
    );
  }

  covers({ database, name }: TableName): boolean {
    const fits = name.toLowerCase() === this.given.name.toLowerCase() || this.#namePattern?.test(name) === true;
    return fits && this.coversDatabase(database) && !isBookkeeping(name);
  }

  /** Gives those of `tables` that the selector stands for. */
  pick<T extends TableName>(tables: readonly T[]): T[] {
    const covered = tables.filter((table) => this.covers(table));
    // A dot may be part of a name, so a table with exactly the given name wins over a pattern.
    const named = matchName(fullName(this.given), covered, fullName);
    return named.length === 0 && this.hasPattern ? covered : named;
  }

  /** Gives at least one table. */
  async resolve(connection: Connection): Promise<TableName[]> {
    // The exact name is tried first, because listing all of the database's tables for each table of a job is slow.
    if (await hasTable(connection, this.given)) return [this.given];
    const visible = await listTables(connection, this.#databasePattern ? undefined : this.given.database);
    const found = this.pick(visible);
    if (found.length === 0) throw await this.#explainAbsence(connection, visible);
    if (found.length === 1 || matchName(fullName(this.given), found, fullName).length === 0) return found;
    throw new JobError(
      `${found.map(fullName).join(' and ')} differ only in letter case. Spell the one that you mean exactly.`,
      this.at,
    );
  }

  /** The dictionary hides a table from an account without grants on it, but a query tells the two cases apart. */
  async #explainAbsence(connection: Connection, visible: readonly TableName[]): Promise<Error> {
    const { given, at } = this;
    const error = await connection
      .rows(`SELECT 1 FROM ${quoteTable(given)} LIMIT 0`)
      .catch((thrown: unknown) => thrown);
    if (error instanceof ServerError && error.isMissingGrant && !this.hasPattern) {
      return missingGrant(connection, `${error.message}, or there is no such table`, `SELECT ON ${quoteTable(given)}`);
    }
    const hint =
      suggest(
        given.name,
        visible.map(({ name }) => name),
      ) || " Create it, or correct 'database-name' and 'table-name'.";
    return new MissingTableError(`The server has no table ${fullName(given)}.${hint}`, at);
  }
}

export function missingGrant({ server }: Connection, cause: string, grant: string): WorldError {
  return new WorldError(`${cause}. To allow it: GRANT ${grant} TO ${quoteText(server.user)};`);
}

/** Throws where the account may not read some of the columns, which `why` says are needed. */
export function requireColumns(
  connection: Connection,
  schema: TableSchema,
  names: readonly string[],
  why: string,
): void {
  const wanted = names.flatMap((name) => matchName(name, schema.columnNames, String));
  const lacking = schema.ungranted.filter((name) => wanted.includes(name));
  if (lacking.length === 0) return;
  throw missingGrant(
    connection,
    `The account may not read ${lacking.join(', ')} of ${fullName(schema)}, which ${why}`,
    `SELECT (${lacking.map(quoteName).join(', ')}) ON ${quoteTable(schema)}`,
  );
}

/** Says which grant is missing, if that is why `statement` fails. */
export async function withGrant<T>(connection: Connection, grant: string, statement: Promise<T>): Promise<T> {
  try {
    return await statement;
  } catch (error) {
    throw error instanceof ServerError && error.isMissingGrant ? missingGrant(connection, error.message, grant) : error;
  }
}

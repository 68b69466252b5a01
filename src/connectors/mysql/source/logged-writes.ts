// A write that is logged as its text, as pt-table-checksum's are, can reach other tables through a trigger, a view or a
// stored function. This asks the server whether that may have happened.
import { type Origin, visitStatements } from '../binlog/history.ts';
import { type LogPosition, readHead } from '../binlog/position.ts';
import { Connection } from '../connection.ts';
import { Errno, ServerError } from '../errors.ts';
import { quoteTable, quoteText } from '../quote.ts';
import { fullName, type TableName } from '../server.ts';
import { TableSelector } from '../table-selector.ts';
import { maySeeTriggers } from './trigger-grant.ts';
import { effectOf, tablesNamedBy, type Write } from './statement-effect.ts';

/**
 * With no default database, a call of a built-in function or a keyword gives these errors. A stored one gives others.
 */
const NOT_STORED = new Set([Errno.syntax, 1111, 1582, 1583]);

export class LoggedWrites {
  readonly #plainTables = new Set<string>();
  readonly #builtins = new Set(['VALUE']);

  constructor(private readonly origin: Origin) {}

  /** Call after any DDL. */
  forget(): void {
    this.#plainTables.clear();
  }

  /**
   * Gives the reason why a write may have changed other tables than its own, or undefined if it has not. Its
   * transaction starts at `position`.
   */
  async whyItMayGoFurther({ table, calls }: Write, position: LogPosition): Promise<string | undefined> {
    const unknown = calls.filter((name) => !this.#builtins.has(name));
    if (unknown.length === 0 && this.#plainTables.has(fullName(table))) return undefined;
    return Connection.use(this.origin.server, this.origin.signal, async (connection) => {
      for (const name of unknown) {
        if (!(await isBuiltin(connection, name))) return 'it calls a stored function';
        this.#builtins.add(name);
      }
      const doubt = (await whyNotPlain(connection, table)) ?? (await this.#whyOutdated(connection, table, position));
      if (!doubt) this.#plainTables.add(fullName(table));
      return doubt;
    });
  }

  /** Looks for later DDL, because the dictionary shows the table as it is today, and the statement ran earlier. */
  async #whyOutdated(connection: Connection, table: TableName, position: LogPosition): Promise<string | undefined> {
    const selector = new TableSelector(table, 0, false);
    let doubt: string | undefined;
    await visitStatements(this.origin, position, await readHead(connection, this.origin.info), (statement) => {
      const effect = effectOf(statement);
      const replaces =
        effect.kind === 'drop-database'
          ? selector.coversDatabase(effect.database)
          : (effect.kind === 'replace' || (effect.kind === 'alter' && effect.others.length > 0)) &&
            tablesNamedBy(effect).some((named) => selector.covers(named));
      if (replaces || effect.kind === 'trigger') doubt = `${fullName(table)} may have had a trigger then`;
    });
    return doubt;
  }
}

async function isBuiltin(connection: Connection, name: string): Promise<boolean> {
  if (!/^\w+$/.test(name)) return false;
  try {
    await connection.rows(`SELECT ${name}() LIMIT 0`);
    return true;
  } catch (error) {
    if (error instanceof ServerError) return NOT_STORED.has(error.errno);
    throw error;
  }
}

async function whyNotPlain(connection: Connection, table: TableName): Promise<string | undefined> {
  const [database, name] = [quoteText(table.database), quoteText(table.name)];
  const isTable = `TABLE_SCHEMA = ${database} AND TABLE_NAME = ${name}`;
  if (!(await maySeeTriggers(connection, table)))
    return `it writes ${fullName(table)}, which may have a trigger. To let binfold see: GRANT TRIGGER ON ${quoteTable(table)}`;
  const [isBaseTable, hasTrigger] = await connection.row<[string, string]>(`SELECT
    EXISTS (SELECT 1 FROM information_schema.TABLES WHERE ${isTable} AND TABLE_TYPE = 'BASE TABLE'),
    EXISTS (SELECT 1 FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = ${database} AND EVENT_OBJECT_TABLE = ${name})`);
  if (isBaseTable !== '1') return `it writes ${fullName(table)}, which is no plain table`;
  return hasTrigger === '1' ? `it writes ${fullName(table)}, which has a trigger` : undefined;
}

// What `init` and `flink` have to know of a database.
import { JobError } from '../../support/errors.ts';
import { matchName, suggest } from '../../support/names.ts';
import { describeShape, type SqlType } from '../../types/sql-type.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import { Connection } from './connection.ts';
import { quoteName } from './quote.ts';
import { listTables, POOR_KEY, readSchema, type TableSchema } from './schema.ts';
import { readServerInfo, type ServerInfo } from './server-info.ts';
import { readServerZone } from './server-zone.ts';
import type { Server } from './server.ts';
import { createTableFor, type SinkShape } from './sink/definition.ts';
import type { TableSelector } from './table-selector.ts';
import { Charsets } from './values/charsets.ts';
import { codecOf, isReadable } from './values/column-codec.ts';
import { typeToDeclare } from './values/reading.ts';

export interface SurveyedColumn {
  readonly name: string;
  /** This is the type that a job should declare for the column. */
  readonly declaration: string;
  /** This is set only if the column makes a sensible key for a sink. */
  readonly keyType: SqlType | undefined;
  /** The column is in the primary key, or in the unique key that InnoDB uses in its place. */
  readonly isInPrimaryKey: boolean;
}

export class Survey {
  static async open(server: Server, database: string, signal: AbortSignal): Promise<Survey> {
    const connection = await Connection.open(server, signal);
    await connection.run(`USE ${quoteName(database)}`);
    const views = await connection.rows(`SELECT TABLE_NAME FROM information_schema.TABLES
      WHERE TABLE_SCHEMA = DATABASE() AND TABLE_TYPE = 'VIEW'`);
    const tables = (await listTables(connection, database)).filter(
      ({ name }) => !name.startsWith('knex_migrations') && !views.some(([view]) => view === name),
    );
    if (tables.length === 0)
      throw new JobError(`This account sees no table in ${database}. Create one, or grant SELECT on it.`);
    return new Survey(
      connection,
      database,
      tables.map(({ name }) => name),
    );
  }

  private constructor(
    private readonly connection: Connection,
    private readonly database: string,
    readonly tables: readonly string[],
  ) {}

  /** Gives the table's own spelling of `name`. */
  find(name: string): string {
    const [found] = matchName(name, this.tables, String);
    if (found === undefined)
      throw new JobError(`${this.database} has no table '${name}'.${suggest(name, this.tables)}`);
    return found;
  }

  /** Gives the table's columns, except those that binfold cannot read. */
  async columnsOf(name: string): Promise<SurveyedColumn[]> {
    const { columns, uniqueIndexes } = await readSchema(this.connection, { database: this.database, name });
    const isPlain = (part: string | null): boolean =>
      columns.some((own) => own.name === part && !own.nullable && isReadable(own));
    const key = uniqueIndexes.find((index) => index.columns.every(isPlain))?.columns ?? [];
    return columns.filter(isReadable).map((column) => {
      const { type } = codecOf(column, new Charsets());
      const declaration = typeToDeclare(column, type);
      const makesKey = declaration === describeShape(type) && !POOR_KEY.test(column.dataType);
      const isInPrimaryKey = key.includes(column.name);
      return { name: column.name, declaration, keyType: makesKey ? type : undefined, isInPrimaryKey };
    });
  }

  async createTableFor(name: string, shape: SinkShape): Promise<string> {
    return createTableFor(quoteName(name), shape, await readServerInfo(this.connection));
  }
}

export interface TablesSeen {
  readonly info: ServerInfo;
  readonly serverZone: TimeZone;
  readonly schemas: readonly TableSchema[];
}

export function lookAtTables(server: Server, selector: TableSelector, signal: AbortSignal): Promise<TablesSeen> {
  return Connection.use(server, signal, async (connection) => ({
    info: await readServerInfo(connection),
    serverZone: await readServerZone(connection),
    schemas: await Promise.all((await selector.resolve(connection)).map((table) => readSchema(connection, table))),
  }));
}

// Reads the server's tables and views that a job's queries name, in the types of MySQL's dialect.
import { isDeepStrictEqual } from 'node:util';
import { Coercibility, detailed, JSON_TYPE, timeType, UNSIGNED } from '../../../functions/mysql/types.ts';
import type { ViewAlgorithm } from '../../../planner/bind/mysql/dialect.ts';
import type { Table } from '../../../planner/plan.ts';
import type { ColumnName, From, TableName as NamedTable, ObjectName, Query, Select, View } from '../../../sql/ast.ts';
import { nodesIn } from '../../../sql/build.ts';
import { parseServerView } from '../../../sql/mysql/parse-views.ts';
import { JobError, MissingTableError, present } from '../../../support/errors.ts';
import { remembered } from '../../../support/memo.ts';
import { matchName, suggest } from '../../../support/names.ts';
import { describeShape, withNullable, type Field, type SqlType } from '../../../types/sql-type.ts';
import type { Connection } from '../connection.ts';
import { quoteTable } from '../quote.ts';
import { findColumn, listTables, readSchema, type Column, type TableSchema } from '../schema.ts';
import { fullName, type TableName } from '../server.ts';
import { withGrant } from '../table-selector.ts';
import { Charsets } from '../values/charsets.ts';
import { codecOf, isReadable, labelsOf } from '../values/column-codec.ts';

/** A table with only the columns that some queries may use, so that a change to any other does not affect them. */
export interface UsedTable extends TableName {
  readonly columns: readonly Field[];
  /** Stars and NATURAL JOIN skip these of the `columns`. */
  readonly invisibleColumns: readonly string[];
  readonly primaryKey: readonly string[] | undefined;
}

export interface NamedSchema extends TableSchema {
  /** This is the place where a query names the table. */
  readonly at: number;
}

export interface ServerView extends TableName, Pick<View, 'columns' | 'query'> {
  readonly at: number;
  /** This is the text of the view's definition, from its name on. */
  readonly text: string;
  /** Its literals have this collation, which is that of the session that created it. */
  readonly collation: string;
  readonly algorithm: ViewAlgorithm | undefined;
}

/** What some queries read of the server. */
export interface Definitions {
  readonly tables: readonly NamedSchema[];
  /** Each view comes after those that it reads. */
  readonly views: readonly ServerView[];
}

/** Asks the server about each table and view once, however many queries name it. */
export class Dictionary {
  readonly #listings = new Map<string, Promise<TableName[]>>();
  readonly #entries = new Map<string, Promise<TableSchema | ServerView>>();

  constructor(
    private readonly connection: Connection,
    private readonly database: string,
  ) {}

  async has(name: string): Promise<boolean> {
    return matchName(name, await this.#listingOf(this.database), (table) => table.name).length > 0;
  }

  /** `isOwn` says whether a name in one of the queries stands for a view of the job. */
  async definitionsOf(queries: readonly Query[], isOwn: (name: string, query: Query) => boolean): Promise<Definitions> {
    const tables = new Map<string, NamedSchema>();
    const views = new Map<string, ServerView>();
    const visit = async (query: Query, at?: number): Promise<void> => {
      for (const { name, isLocal } of tablesNamedIn(query)) {
        if (!name.database && at === undefined && isOwn(name.text, query)) continue;
        const table = await this.#find({ ...name, at: at ?? name.at }, isLocal);
        if (!table || tables.has(fullName(table)) || views.has(fullName(table))) continue;
        const entry = await remembered(this.#entries, fullName(table), () => this.#read(table, at ?? name.at));
        if ('query' in entry) {
          await visit(entry.query, at ?? name.at);
          views.set(fullName(table), entry);
        } else {
          tables.set(fullName(table), { ...entry, at: at ?? name.at });
        }
      }
    };
    for (const query of queries) await visit(query);
    return { tables: [...tables.values()], views: [...views.values()] };
  }

  #listingOf(database: string): Promise<TableName[]> {
    return remembered(this.#listings, database, () => listTables(this.connection, database));
  }

  async #find(name: ObjectName, isOptional: boolean): Promise<TableName | undefined> {
    const within = name.database?.text ?? this.database;
    const listed = await this.#listingOf(within);
    const [found] = matchName(name.text, listed, (table) => table.name);
    if (found || isOptional) return found;
    const hint =
      suggest(
        name.text,
        listed.map((table) => table.name),
      ) || ` If it exists, run: GRANT SELECT ON ${quoteTable({ database: within, name: name.text })} TO the account.`;
    throw new MissingTableError(`Unknown table '${name.text}' in ${within}.${hint}`, name.at);
  }

  async #read(table: TableName, at: number): Promise<TableSchema | ServerView> {
    const { connection } = this;
    const schema = await withGrant(connection, `SELECT ON ${quoteTable(table)}`, readSchema(connection, table));
    return schema.engine === undefined ? readView(connection, table, at) : schema;
  }
}

/** Gives the names in each FROM. A name with `isLocal` may refer to the query's own WITH. */
export function tablesNamedIn(query: Query): { name: ObjectName; isLocal: boolean }[] {
  const nodes = nodesIn(query);
  const local = nodes.flatMap((node) =>
    node.kind === 'with' ? (node as Query & { kind: 'with' }).views.map(({ name }) => name.text.toLowerCase()) : [],
  );
  return nodes
    .filter((node): node is NamedTable => node.kind === 'table')
    .map(({ name }) => ({ name, isLocal: !name.database && local.includes(name.text.toLowerCase()) }));
}

/** Gives the tables in the order of their names. It throws where a query may use a column that no view can. */
export function tablesUsedBy(queries: readonly Query[], schemas: readonly NamedSchema[]): UsedTable[] {
  const mayUse = columnFilter(queries, schemas);
  return schemas
    .toSorted((a, b) => (fullName(a) < fullName(b) ? -1 : 1))
    .map((schema) => {
      const odd = schema.columns.find((column) => !isUsable(column) && mayUse(schema)(column));
      if (!odd) return tableOf(schema, mayUse(schema));
      throw new JobError(
        `${fullName(schema)}.${odd.name} is ${odd.fullType}, which a view cannot use. Leave it out, or change its type.`,
        schema.at,
      );
    });
}

/** Gives the indexes of the columns on which a plan can no longer rely, now that the real table is as in `schema`. */
export function changedColumns({ columns, primaryKey = [] }: Table, schema: TableSchema): number[] {
  const isUnchanged = ({ name, type }: Field): boolean => {
    const column = findColumn(schema, name);
    if (!column || !isUsable(column) || (column.nullable && !type.nullable)) return false;
    const [before, after] = [type, typeOf(column)].map((own) => [
      describeShape(own),
      own.detail?.subtype,
      own.detail?.collation,
    ]);
    return isDeepStrictEqual(before, after);
  };
  const keyNames = primaryKey.map((place) => columns[place]?.name.toLowerCase());
  const hasKey = schema.uniqueIndexes.some((index) =>
    index.columns.every((name) => keyNames.includes(name?.toLowerCase())),
  );
  return columns.flatMap((column, place) =>
    isUnchanged(column) && (hasKey || !primaryKey.includes(place)) ? [] : place,
  );
}

async function readView(connection: Connection, table: TableName, at: number): Promise<ServerView> {
  // The server leaves the session's own database out of the definition.
  await connection.run('USE information_schema');
  const [, text, , collation] = await withGrant(
    connection,
    `SHOW VIEW ON ${quoteTable(table)}`,
    connection.row<[string, string, string, string]>(`SHOW CREATE VIEW ${quoteTable(table)}`),
  );
  const algorithm = (['MERGE', 'TEMPTABLE'] as const).find((word) => text.startsWith(`CREATE ALGORITHM=${word} `));
  try {
    return {
      ...table,
      ...parseServerView(text, at),
      at,
      text: text.slice(text.indexOf(' VIEW `')),
      collation,
      algorithm,
    };
  } catch (error) {
    throw error instanceof JobError
      ? new JobError(`In the server's view ${fullName(table)}: ${error.message}`, at)
      : error;
  }
}

/**
 * Picks the columns that the queries may use. A column whose name they may have misspelt counts too, so that the error
 * message can suggest it.
 */
function columnFilter(
  queries: readonly Query[],
  schemas: readonly TableSchema[],
): (table: TableName) => (column: Column) => boolean {
  const nodes = nodesIn(queries);
  const takenWhole = tablesTakenWhole(queries);
  const textOf = (node: object): string => ('text' in node && !('form' in node) ? String(node.text).toLowerCase() : '');
  const names = new Set(nodes.map(textOf));
  const columns = schemas.flatMap((schema) => schema.columns.map(({ name }) => name.toLowerCase()));
  const aliases = nodes.flatMap((node) => ('alias' in node ? nodesIn([node.alias]) : [])).map(textOf);
  const unknown = nodes
    .flatMap((node) => (node.kind === 'column' ? textOf(present((node as ColumnName).path.at(-1))) : []))
    .filter((name) => !columns.includes(name) && !aliases.includes(name));
  return (table) =>
    ({ name, isInvisible }) =>
      names.has(name.toLowerCase()) ||
      unknown.some((other) => suggest(other, [name])) ||
      (takenWhole.includes(table.name.toLowerCase()) && !isInvisible);
}

/** Gives the names, in lower case, of the tables of which a star or a NATURAL JOIN sees every visible column. */
export function tablesTakenWhole(queries: readonly Query[]): string[] {
  return nodesIn(queries)
    .filter((node): node is Select => node.kind === 'select')
    .flatMap(({ items, from }) =>
      tablesIn(
        from,
        items.some(({ kind }) => kind === 'star'),
      ),
    );
}

function tablesIn(from: From | undefined, isWhole: boolean): string[] {
  if (from?.kind === 'join')
    return [from.left, from.right].flatMap((side) => tablesIn(side, isWhole || from.using === 'natural'));
  return from?.kind === 'table' && isWhole ? [from.name.text.toLowerCase()] : [];
}

function isUsable(column: Column): boolean {
  return (
    isReadable(column) &&
    !/^(uuid|inet\d)$/.test(column.dataType) &&
    !/zerofill|^(float|double)\(/.test(column.fullType)
  );
}

export function tableOf(schema: TableSchema, mayUse: (column: Column) => boolean = () => true): UsedTable {
  const { database, name, uniqueIndexes } = schema;
  const readable = schema.columns.filter(isUsable);
  const used = readable.filter(mayUse);
  const isPlain = (part: string | null): part is string =>
    used.some((column) => column.name === part && !column.nullable);
  // A table needs at least one column, even if only its rows are counted.
  const columns = used.length > 0 ? used : readable.slice(0, 1);
  return {
    database,
    name,
    columns: columns.map((column) => ({ name: column.name, type: withNullable(typeOf(column), column.nullable) })),
    invisibleColumns: columns.filter(({ isInvisible }) => isInvisible).map((column) => column.name),
    primaryKey: uniqueIndexes.map((index) => index.columns).find((key) => key.every(isPlain)),
  };
}

function typeOf(column: Column): SqlType {
  const { dataType, fullType, collation } = column;
  const { type } = codecOf(column, new Charsets());
  const text = { collation: collation ?? undefined, coercibility: Coercibility.column };
  switch (dataType) {
    case 'json':
      return JSON_TYPE;
    case 'time':
      return timeType(Number(/\d/.exec(fullType)?.[0] ?? 0));
    case 'date':
    case 'datetime':
      return column.nullable ? type : detailed(type, { isRequired: true });
    case 'year':
      return detailed(type, { subtype: 'year' });
    case 'bit':
      return detailed(UNSIGNED, { subtype: 'bit' });
    case 'enum':
    case 'set':
      return detailed(type, { ...text, subtype: dataType, labels: labelsOf(column) });
    default:
      if (dataType.endsWith('int') && fullType.includes('unsigned')) return detailed(type, { subtype: 'unsigned' });
      return collation ? detailed(type, text) : type;
  }
}

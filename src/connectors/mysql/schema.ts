// What the server's dictionary says of a table, as plain data.
import { JobError } from '../../support/errors.ts';
import { matchName, suggest } from '../../support/names.ts';
import type { Connection } from './connection.ts';
import { isValidName, quoteTable, quoteText } from './quote.ts';
import { fullName, type TableName } from './server.ts';

export interface Column {
  readonly name: string;
  /** This is the bare type, such as `int`. */
  readonly dataType: string;
  /** This is the type with all its details, such as `int(10) unsigned`. */
  readonly fullType: string;
  readonly nullable: boolean;
  readonly charset: string | null;
  readonly collation: string | null;
  readonly isGenerated: boolean;
  /** `SELECT *` leaves the column out. */
  readonly isInvisible?: boolean;
  /** An INSERT may leave the column out. */
  readonly isOptional: boolean;
}

export interface ForeignKey {
  readonly columns: readonly string[];
  readonly parent: TableName;
  readonly parentColumns: readonly string[];
  readonly onDelete: KeyAction;
  readonly onUpdate: KeyAction;
}

export type KeyAction = 'CASCADE' | 'SET NULL' | undefined;

export interface UniqueIndex {
  /** An entry is null for an expression or for a prefix of a column. */
  readonly columns: readonly (string | null)[];
}

/** MariaDB's system versioning: old rows stay in the table, hidden from queries but not from the binlog. */
export interface Versioning {
  /** This column says until when a row was current. */
  readonly rowEnd: string;
  /** The dictionary does not show the two columns of the period. They follow the others. */
  readonly isImplicit: boolean;
}

export const GENERATED_KEY = 'my_row_id';

export interface TableSchema extends TableName {
  /** A view has no engine. */
  readonly engine: string | undefined;
  readonly collation: string | null;
  /** The server shows only the columns on which the account has some grant. */
  readonly columns: readonly Column[];
  /** All columns are here, in the table's order, whatever the account's grants. A view has none. */
  readonly columnNames: readonly string[];
  /** The account may not read these columns. */
  readonly ungranted: readonly string[];
  /** The primary key comes first. */
  readonly uniqueIndexes: readonly UniqueIndex[];
  /** These are the first columns of the indexes that can look a value up. */
  readonly indexedColumns: readonly string[];
  readonly autoIncrement: string | undefined;
  /** These columns have ON UPDATE CURRENT_TIMESTAMP. */
  readonly selfUpdating: readonly string[];
  /** These are only the foreign keys whose actions change this table's rows. */
  readonly foreignKeys: readonly ForeignKey[];
  /** MySQL has given the table an invisible primary key, which stays its first column. */
  readonly hasGeneratedKey: boolean;
  readonly versioning: Versioning | undefined;
  /** Some indexes keep columns of their own, which the binlog shows after the others. */
  readonly hasHiddenColumns: boolean;
}

/** Matches the types that an index holds badly, or only in part. */
export const POOR_KEY = /text|blob|json|float|double|bit|geom|point|line|polygon|vector/;

const NAME = '`(?:[^`]|``)+`';
const NAMES = `\\(((?:${NAME}|, ?)+)\\)`;
const GENERATED_KEY_DEFINITION = new RegExp(`^ +\`${GENERATED_KEY}\` .* AUTO_INCREMENT /\\*!\\d+ INVISIBLE`);
const COLUMN = new RegExp(`\\n  (${NAME}) `, 'g');
const FOREIGN_KEY = new RegExp(
  `^ +CONSTRAINT ${NAME} FOREIGN KEY ${NAMES} REFERENCES (${NAME}(?:\\.${NAME})?) ${NAMES}(.*)$`,
  'gm',
);

/** Lists every table and view that the account can see, apart from the server's and binfold's own. */
export function listTables(connection: Connection, database?: string): Promise<TableName[]> {
  return tablesWhere(
    connection,
    database === undefined ? 'TRUE' : `LOWER(TABLE_SCHEMA) = LOWER(${quoteText(database)})`,
  );
}

/** Says whether `listTables` would give this very spelling. */
export async function hasTable(connection: Connection, table: TableName): Promise<boolean> {
  if (!isValidName(table.database) || !isValidName(table.name)) return false;
  const found = await tablesWhere(connection, conditionFor(table));
  return found.some(({ database, name }) => database === table.database && name === table.name);
}

/** Picks one table's rows in information_schema. */
export function conditionFor({ database, name }: TableName): string {
  return `TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME = ${quoteText(name)}`;
}

async function tablesWhere(connection: Connection, condition: string): Promise<TableName[]> {
  const rows = await connection.rows<[string, string]>(`SELECT TABLE_SCHEMA, TABLE_NAME FROM information_schema.TABLES
    WHERE ${condition} AND TABLE_SCHEMA NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema') ORDER BY 1, 2`);
  return rows.map(([schema, name]) => ({ database: schema, name })).filter(({ name }) => !isBookkeeping(name));
}

/** The estimate comes from the server's statistics, which can be off by half. */
export async function estimateRows(connection: Connection, table: TableName): Promise<number> {
  const [row] = await connection.rows(`SELECT TABLE_ROWS FROM information_schema.TABLES WHERE ${conditionFor(table)}`);
  return Number(row?.[0] ?? 0);
}

export function isBookkeeping(tableName: string): boolean {
  return /^binfold_(checkpoints|errors|requests|views|(new|old)_[\da-f]{8}_[\da-f]+)$/.test(tableName);
}

export function findColumn({ columns }: Pick<TableSchema, 'columns'>, name: string): Column | undefined {
  return matchName(name, columns, (column) => column.name)[0];
}

export function missingColumns(
  declared: readonly { name: string; at: number }[],
  real: TableName & { columnNames: readonly string[] },
): JobError[] {
  return declared
    .filter(({ name }) => matchName(name, real.columnNames, String).length === 0)
    .map(({ name, at }) => {
      const hint = suggest(name, real.columnNames) || ' Add it there, or remove it from the job.';
      return new JobError(`The table ${fullName(real)} has no column '${name}'.${hint}`, at);
    });
}

/** Throws the server's own error where the table is missing or the account may not read it. */
export async function readSchema(connection: Connection, table: TableName): Promise<TableSchema> {
  const [options] = await connection.rows<[string, string | null]>(
    `SELECT TABLE_TYPE, TABLE_COLLATION FROM information_schema.TABLES WHERE ${conditionFor(table)}`,
  );
  // Unlike information_schema, SHOW never matches another letter case, and gives foreign keys to anyone with SELECT.
  const show = <R extends (string | null)[]>(what: string): Promise<R[]> =>
    connection.rows<R>(`SHOW ${what} ${quoteTable(table)}`);
  const definition = options?.[0] === 'VIEW' ? '' : ((await show('CREATE TABLE'))[0]?.[1] ?? '');
  const columns = await show<ColumnRow>('FULL COLUMNS FROM');
  const indexes = await show<IndexRow>('INDEX FROM');
  const withExtra = (pattern: RegExp): string[] => columns.filter((row) => pattern.test(row[6])).map(([name]) => name);
  const versioning = versioningIn(definition);
  const columnNames = columnNamesIn(definition);
  const granted = new Set(columns.filter((row) => row[7].includes('select')).map(([name]) => name));
  return {
    database: table.database,
    name: table.name,
    engine: /^\).*? ENGINE=(\w+)/m.exec(definition)?.[1],
    collation: options?.[1] ?? null,
    columns: columns.map(toColumn),
    columnNames,
    ungranted: columnNames.filter((name) => !granted.has(name)),
    // Among the current rows, a key is unique without its period.
    uniqueIndexes: toUniqueIndexes(indexes.filter(([, , , , column]) => column !== versioning?.rowEnd)),
    hasGeneratedKey: GENERATED_KEY_DEFINITION.test(definition.split('\n')[1] ?? ''),
    versioning,
    indexedColumns: indexes.flatMap(([, , , place, column, order]) => (place === '1' && order ? (column ?? []) : [])),
    autoIncrement: withExtra(/auto_increment/)[0],
    selfUpdating: withExtra(/on update/i),
    foreignKeys: foreignKeysIn(definition, table.database),
    hasHiddenColumns: indexes.some(([, , , , column]) => column === null) || definition.includes('USING HASH'),
  };
}

export type ColumnRow = [
  name: string,
  type: string,
  collation: string | null,
  nullable: string,
  key: string,
  fallback: string | null,
  extra: string,
  privileges: string,
];
type IndexRow = [
  table: string,
  nonUnique: string,
  name: string,
  place: string,
  column: string | null,
  order: string | null,
  count: string,
  prefix: string | null,
];

export function toColumn([name, fullType, collation, nullable, , fallback, extra]: ColumnRow): Column {
  const isGenerated = /(VIRTUAL|STORED) GENERATED/i.test(extra);
  return {
    name,
    dataType: fullType.includes('COMPRESSED*/') ? fullType : fullType.replace(/[( ].*/s, ''),
    fullType,
    nullable: nullable === 'YES',
    charset: collation?.replace(/_.*/, '') ?? null,
    collation,
    isGenerated,
    isInvisible: extra.includes('INVISIBLE'),
    isOptional: nullable === 'YES' || fallback !== null || isGenerated || extra.includes('auto_increment'),
  };
}

function toUniqueIndexes(rows: readonly IndexRow[]): UniqueIndex[] {
  const byName = new Map<string, (string | null)[]>();
  for (const [, nonUnique, name, , column, , , prefix] of rows) {
    if (nonUnique === '0') byName.set(name, [...(byName.get(name) ?? []), prefix === null ? column : null]);
  }
  return [...byName.values()].map((columns) => ({ columns }));
}

function namesIn(text = ''): string[] {
  return (text.match(new RegExp(NAME, 'g')) ?? []).map((name) => name.slice(1, -1).replaceAll('``', '`'));
}

/** SHOW CREATE TABLE needs some grant on the table as a whole, and then hides no column. */
function columnNamesIn(definition: string): string[] {
  return [...definition.matchAll(COLUMN)].flatMap(([, name]) => namesIn(name));
}

function versioningIn(definition: string): Versioning | undefined {
  if (!/^\) ENGINE=(?:[^'\n]|'[^'\n]*')* WITH SYSTEM VERSIONING/m.test(definition)) return undefined;
  const [, rowEnd] = namesIn(/^ +PERIOD FOR SYSTEM_TIME .*/m.exec(definition)?.[0]);
  return { rowEnd: rowEnd ?? 'row_end', isImplicit: rowEnd === undefined };
}

function foreignKeysIn(definition: string, database: string): ForeignKey[] {
  return [...definition.matchAll(FOREIGN_KEY)].flatMap(([, columns, parent, parentColumns, actions = '']) => {
    const action = (event: string): KeyAction =>
      new RegExp(`ON ${event} (CASCADE|SET NULL)`).exec(actions)?.[1] as KeyAction;
    const [name = '', parentDatabase = database] = namesIn(parent).reverse();
    const key = {
      columns: namesIn(columns),
      parent: { database: parentDatabase, name },
      parentColumns: namesIn(parentColumns),
      onDelete: action('DELETE'),
      onUpdate: action('UPDATE'),
    };
    return (key.onDelete ?? key.onUpdate) ? [key] : [];
  });
}

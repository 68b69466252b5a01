// The catalog says which real tables a job depends on, and what the job reads of each.
import type { SourcePlan, TableColumn } from '../../../planner/plan.ts';
import { JobError, throwAll, TransientError, WorldError } from '../../../support/errors.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { type Column, findColumn, type ForeignKey, missingColumns, readSchema, type TableSchema } from '../schema.ts';
import { fullName, type TableName } from '../server.ts';
import type { ServerInfo } from '../server-info.ts';
import { missingGrant, requireColumns, type TableSelector } from '../table-selector.ts';
import { isReadable, labelsOf, UNKNOWN_LABEL } from '../values/column-codec.ts';
import { readReplication } from './replication.ts';

/** A table of the job, and where its rows come from. */
export interface Source extends SourcePlan {
  readonly selector: TableSelector;
  readonly zone: TimeZone;
  readonly rowsPerSecond?: number;
  readonly rangeMs?: number;
  readonly zeroDatesAsNull: boolean;
  /** A view's plan relies on the real table's definition. This gives the columns that differ in a later definition. */
  readonly changedColumns?: (schema: TableSchema) => number[];
}

/** A real table as it was at some position. It is kept in the state, since the binlog does not name columns. */
export interface WatchedTable
  extends
    TableName,
    Pick<TableSchema, 'collation' | 'hasHiddenColumns' | 'hasGeneratedKey' | 'versioning' | 'autoIncrement'> {
  /** The names are in the binlog's order. */
  readonly columnNames: readonly string[];
  /** The account could not read these columns. Earlier releases did not store this, and left hidden columns unnamed. */
  readonly ungranted?: readonly string[];
  /** These columns are decoded. A decoded row has one value for each. */
  readonly read: readonly Column[];
  /** The key's columns are given as indexes into `read`. */
  readonly key: readonly number[] | undefined;
  /** These are only the foreign keys whose actions the binlog leaves out. */
  readonly foreignKeys: readonly ForeignKey[];
  /** The table has foreign keys, and the server logs their actions. */
  readonly reliesOnLoggedActions: boolean;
  /** Alibaba's RDS gives a table without a key a row id, which only the binlog shows, after all other columns. */
  readonly mayHaveRowId: boolean;
  /** These labels, by column, replace the dictionary's where those cannot be trusted. */
  readonly labels: ReadonlyMap<string, readonly string[]>;
}

/** Gives stored tables in today's form, and names those that an earlier release may have misread. */
export type UpgradeCatalog = (
  stored: readonly WatchedTable[],
  readToday: () => Promise<readonly WatchedTable[]>,
) => Promise<{ readonly tables: readonly WatchedTable[]; readonly misread: readonly TableName[] }>;

export interface CatalogOptions {
  readonly followsKeys?: boolean;
  /**
   * These sources belong to other feeds. A copy for cascades includes their columns too, so that it can replace those
   * feeds' copies.
   */
  readonly neighbours?: readonly Source[];
}

/** Gives the sources' tables, followed by the tables whose changes cascade into them. */
export async function readCatalog(
  connection: Connection,
  info: ServerInfo,
  sources: readonly Source[],
  { followsKeys = true, neighbours = [] }: CatalogOptions = {},
): Promise<WatchedTable[]> {
  const names = new Map<string, TableName>();
  const shownBy = new Map<string, Source[]>();
  for (const source of sources) {
    for (const table of await source.selector.resolve(connection)) {
      names.set(fullName(table), table);
      shownBy.set(fullName(table), [...(shownBy.get(fullName(table)) ?? []), source]);
    }
  }
  // Changes that a replica gets from an older server still cascade without being logged.
  const logsActions =
    followsKeys && info.variable('innodb_native_foreign_keys') === 'OFF' && !(await readReplication(connection, info));
  const schemas: (TableSchema & { reliesOnLoggedActions: boolean })[] = [];
  for (const [id, table] of names) {
    const schema = await readWatchedSchema(connection, table, shownBy.has(id));
    if (!schema) continue;
    const foreignKeys = followsKeys && !logsActions ? schema.foreignKeys : [];
    schemas.push({ ...schema, foreignKeys, reliesOnLoggedActions: logsActions && schema.foreignKeys.length > 0 });
    for (const { parent } of foreignKeys) names.set(fullName(parent), parent);
  }
  const allKeys = schemas.flatMap(({ foreignKeys }) => foreignKeys);
  return schemas.map((schema) => ({
    ...watch(connection, schema, shownBy.get(fullName(schema)) ?? [], neighbours, allKeys),
    reliesOnLoggedActions: schema.reliesOnLoggedActions,
  }));
}

async function readWatchedSchema(
  connection: Connection,
  table: TableName,
  isSource: boolean,
): Promise<TableSchema | undefined> {
  try {
    return await readSchema(connection, table);
  } catch (error) {
    if (!(error instanceof ServerError)) throw error;
    if (error.isMissingTable) {
      if (isSource) throw new TransientError(`The table ${fullName(table)} has just gone.`);
      return undefined;
    }
    const why = isSource
      ? error.message
      : `Changes to ${fullName(table)} cascade into a source, so binfold has to read it too`;
    throw error.isMissingGrant ? missingGrant(connection, why, `SELECT ON ${quoteTable(table)}`) : error;
  }
}

function watch(
  connection: Connection,
  schema: TableSchema,
  shownBy: readonly Source[],
  neighbours: readonly Source[],
  allKeys: readonly ForeignKey[],
): WatchedTable {
  const { engine, foreignKeys, versioning, ungranted } = schema;
  const at = shownBy[0]?.selector.at;
  if (engine === undefined)
    throw new JobError(`${fullName(schema)} is a view, which has no binlog. Name its tables instead.`, at);
  if (engine !== 'InnoDB') {
    throw new WorldError(
      `${fullName(schema)} uses ${engine}, which has no consistent reads. Run: ALTER TABLE ${quoteTable(schema)} ENGINE = InnoDB;`,
    );
  }
  if (versioning && findColumn(schema, versioning.rowEnd)?.dataType === 'bigint')
    throw new JobError(
      `${fullName(schema)} is versioned by transaction id, so the binlog does not have its rows. Version it by time.`,
      at,
    );
  const linked = linkedColumnsOf(schema, allKeys);
  const used = namesUsedBy(shownBy);
  requireColumns(connection, schema, used, 'the job uses');
  requireColumns(connection, schema, linked, "binfold needs to follow a foreign key's actions");
  if (versioning) requireColumns(connection, schema, [versioning.rowEnd], 'tells current rows from old ones');
  // The binlog has every column, but nothing that the account may not read is decoded.
  const columns = schema.columns.filter(({ name }) => !ungranted.includes(name));
  const keyColumns = schema.uniqueIndexes
    .map((index) => index.columns.map((column) => (column === null ? undefined : findColumn({ columns }, column))))
    .find((index): index is Column[] => index.every((column) => column && !column.nullable && isReadable(column)));
  throwAll(
    shownBy.flatMap((source) =>
      missingColumns(declaredInUse(source), { ...schema, columnNames: schema.columns.map(({ name }) => name) }),
    ),
  );
  const copied =
    foreignKeys.length > 0 ? namesUsedBy(neighbours.filter(({ selector }) => selector.covers(schema))) : [];
  const needed = new Set([
    ...[...used, ...linked].map((name) => findColumn(schema, name)),
    ...copied.map((name) => findColumn({ columns: columns.filter(isReadable) }, name)),
    // Without a key, only the whole row tells rows apart.
    ...(keyColumns ?? columns.filter(isReadable)),
  ]);
  const read = columns.filter((column) => needed.has(column));
  const unreadable = read.find((column) => !isReadable(column));
  if (unreadable)
    throw new JobError(
      `${fullName(schema)}.${unreadable.name} has the type ${unreadable.fullType}, which binfold cannot read.`,
      at,
    );
  const key = keyColumns?.map((column) => read.indexOf(column));
  return { ...watching(schema, read), key, foreignKeys };
}

/** Describes a table of which only the columns in `read` matter. They must be in the table's own order. */
export function watching(schema: TableSchema, read: readonly Column[]): WatchedTable {
  const { database, name, columnNames, collation, hasHiddenColumns, hasGeneratedKey, versioning, autoIncrement } =
    schema;
  const period = versioning?.isImplicit ? ['row_start', versioning.rowEnd] : [];
  const hasKey = schema.uniqueIndexes.some((index) =>
    index.columns.every((column) => column === null || findColumn(schema, column)?.nullable === false),
  );
  return {
    database,
    name,
    columnNames: [...columnNames, ...period],
    ungranted: schema.ungranted,
    read,
    key: undefined,
    foreignKeys: [],
    collation,
    hasHiddenColumns,
    hasGeneratedKey,
    versioning,
    autoIncrement,
    reliesOnLoggedActions: false,
    mayHaveRowId: !hasKey,
    labels: new Map(),
  };
}

/** Gives the names of the table's columns at either end of these foreign keys. */
export function linkedColumnsOf(
  table: TableName & Pick<WatchedTable, 'foreignKeys'>,
  allKeys: readonly ForeignKey[],
): string[] {
  return [
    ...table.foreignKeys.flatMap((key) => key.columns),
    ...allKeys.filter(({ parent }) => fullName(parent) === fullName(table)).flatMap((key) => key.parentColumns),
  ];
}

/** A table with foreign keys is copied into the state, with the columns that are read of it. */
export function isCopied({ foreignKeys }: WatchedTable): boolean {
  return foreignKeys.length > 0;
}

export function namesUsedBy(sources: readonly Source[]): string[] {
  return sources.flatMap(declaredInUse).map(({ name }) => name);
}

/** Gives the table with only some of its columns read. Its key is no longer known, which only a load needs. */
export function reading(table: WatchedTable, columns: readonly Column[]): WatchedTable {
  const read = table.columnNames.flatMap((name) => columns.find((column) => column.name === name) ?? []);
  return { ...table, read, key: undefined };
}

/**
 * Gives a placeholder that has no name and so matches nothing. It keeps the table's place in the catalog, by which
 * other state refers to tables.
 */
export function vacated(table: WatchedTable): WatchedTable {
  return { ...table, name: '', foreignKeys: [], reliesOnLoggedActions: false };
}

function declaredInUse({ table, usedColumns }: Source): TableColumn[] {
  return table.columns.filter(({ metadata }, i) => metadata === undefined && usedColumns.has(i));
}

/**
 * The dictionary shows `?` for a character beyond three bytes, such as an emoji, so such labels are learnt from rows.
 * One that no row has yet stays unknown, and its first use costs a rebuild.
 */
export async function withLabels(connection: Connection, table: WatchedTable): Promise<WatchedTable> {
  const learnt = new Map<string, string[]>();
  for (const column of table.read) {
    if (!/^(enum|set)\(.*\?/s.test(column.fullType)) continue;
    const labels = labelsOf(column).map((label) => (label.includes('?') ? UNKNOWN_LABEL : label));
    const name = quoteName(column.name);
    for (const [number, text] of await connection.rows<[string, string]>(
      `SELECT DISTINCT CAST(${name} AS UNSIGNED), ${name} FROM ${quoteTable(table)} WHERE ${name} > 0`,
    )) {
      const members = column.dataType === 'enum' ? [text] : text.split(',');
      const isChosen = (i: number): boolean =>
        column.dataType === 'enum' ? i + 1 === Number(number) : ((BigInt(number) >> BigInt(i)) & 1n) === 1n;
      for (const i of labels.keys()) if (isChosen(i)) labels[i] = members.shift() ?? '';
    }
    learnt.set(column.name, labels);
  }
  return { ...table, labels: learnt };
}

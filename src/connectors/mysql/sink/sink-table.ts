// A job's sink table, matched with the real one.
import type { Table } from '../../../planner/plan.ts';
import { decodeUtf8 } from '../../../support/bytes.ts';
import { DataError, JobError, present, throwAll, TransientError, WorldError } from '../../../support/errors.ts';
import { castToColumn, unchanged, type Cast } from '../../../types/cast.ts';
import { describeShape, type SqlType } from '../../../types/sql-type.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { Row, Value } from '../../../types/value.ts';
import type { StoredRow } from '../../sink.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { rowDecoder } from '../result-set.ts';
import { findColumn, missingColumns, readSchema, type Column, type TableSchema } from '../schema.ts';
import { fullName, type TableName } from '../server.ts';
import { requireColumns, withGrant, type TableSelector } from '../table-selector.ts';
import type { Charsets } from '../values/charsets.ts';
import { codecOf, isReadable, type ColumnCodec, valueFromText } from '../values/column-codec.ts';
import { readingCast, typeToDeclare } from '../values/reading.ts';
import { fixedDigitsOf, isStoredForm, literalsOf, writingCast } from '../values/writing.ts';
import { misfitOf, type ViewTable } from '../views/table-definition.ts';
import type { WantedTable } from './ownership.ts';
import { hashOfRow, ROW_HASH, ROW_ID } from './row-hash.ts';

export interface Sink {
  readonly table: Table;
  readonly insertOnly: boolean;
  /** The sink is on the server of a source, whose binlog shows what others do to it. */
  readonly isWatched: boolean;
  /** Only a view has this, because binfold makes its table. */
  readonly view?: ViewTable;
  /** The table has this name until it is swapped in. */
  readonly hiddenName?: TableName;
  readonly hasOneRow: boolean;
  readonly growsBy: readonly (string | undefined)[];
  readonly selector: TableSelector;
  readonly zone: TimeZone;
}

export interface SinkColumn {
  readonly column: Column;
  readonly quoted: string;
  readonly declared: SqlType;
  readonly codec: ColumnCodec;
  /** This turns a value of the job, not NULL, into what the column will hold. It throws DataError. */
  readonly fit: Cast;
  /** This turns what the column holds into a value of the job. It throws DataError. */
  readonly read: Cast;
}

export interface SinkTable {
  readonly table: Table;
  readonly schema: TableSchema;
  readonly columns: readonly SinkColumn[];
  /** The job does not write these columns, and an update leaves them as they are. */
  readonly otherColumns: readonly Pick<SinkColumn, 'column' | 'quoted' | 'codec'>[];
  /** The table has the columns of row-hash.ts. */
  readonly hasRowHash: boolean;
}

/** A stored row that also has the columns' own values, by which it can be deleted. */
export interface ScannedRow extends StoredRow {
  readonly own: Row;
  /** Only a table with a row hash has row ids. */
  readonly rowId?: string;
}

/** The sinks of one job on one server. */
export interface SinkSet {
  readonly sinks: readonly Sink[];
  /** Only a job of views has this. All their tables are in `database`, even those of views that cannot run now. */
  readonly views?: { readonly database: string; readonly names: readonly string[] };
}

/** Gives the name by which users know each sink, even while a view loads under a hidden name or has no table yet. */
export async function namesOfSinks(connection: Connection, { sinks, views }: SinkSet): Promise<WantedTable[]> {
  if (views) return views.names.map((name) => ({ database: views.database, name, isView: true }));
  const names: WantedTable[] = [];
  for (const { selector } of sinks) names.push({ ...present((await selector.resolve(connection))[0]), isView: false });
  return names;
}

/** Gives the database of the binfold_* tables: that of the views, or else the first of the sinks' databases by name. */
export async function homeOf(connection: Connection, set: SinkSet): Promise<string> {
  return (
    set.views?.database ?? present((await namesOfSinks(connection, set)).map(({ database }) => database).sort()[0])
  );
}

export async function resolveSink(connection: Connection, sink: Sink, charsets: Charsets): Promise<SinkTable> {
  const { table, selector, view, zone } = sink;
  const schema = await readSchemaOf(connection, sink);
  const misfit = view && misfitOf(view, schema);
  // The error is transient, because the next term as leader makes a table that fits.
  if (misfit) throw new TransientError(`${fullName(schema)} no longer fits its view, because ${misfit}.`);
  if (schema.engine === undefined)
    throw new JobError(`${fullName(schema)} is a view. A sink must be a table.`, selector.at);
  if (schema.engine !== 'InnoDB') {
    throw new WorldError(
      `${fullName(schema)} uses ${schema.engine}, which has no transactions. Run: ALTER TABLE ${quoteTable(schema)} ENGINE = InnoDB;`,
    );
  }
  // A row that clashes on a further unique key is taken out, and put back with all its columns.
  const needed = schema.uniqueIndexes.length > 1 ? schema.columnNames : table.columns.map((column) => column.name);
  requireColumns(connection, schema, needed, 'binfold needs to write it');
  throwAll(missingColumns(table.columns, { ...schema, columnNames: schema.columns.map((column) => column.name) }));
  await charsets.learn(connection, schema.columns);
  const errors: JobError[] = [];
  const columns = table.columns.flatMap(({ name: declaredName, type, at }): SinkColumn[] => {
    const column = present(findColumn(schema, declaredName));
    const codec = isReadable(column) ? codecOf(column, charsets) : undefined;
    const fit = codec && writingCast(column, type, codec.type, zone);
    const where = `${fullName(schema)}.${column.name}`;
    if (column.isGenerated)
      errors.push(new JobError(`${where} is generated, so it cannot be written. Remove it from the job.`, at));
    if (!codec || !fit) {
      const fix = codec
        ? `Declare it as ${typeToDeclare(column, codec.type)}, or change the column.`
        : 'Change the column.';
      errors.push(new JobError(`${where} is ${column.fullType}, which cannot hold ${describeShape(type)}. ${fix}`, at));
      return [];
    }
    const cast = readingCast(column, codec.type, type, zone) ?? castToColumn(codec.type, type, zone) ?? unchanged;
    const digits = column.dataType === 'double' ? fixedDigitsOf(column) : undefined;
    // DOUBLE(m, d) stores a number that is only close to the one that it shows.
    const read: Cast =
      digits === undefined ? cast : (value) => cast(value === null ? null : Number((value as number).toFixed(digits)));
    return [{ column, quoted: quoteName(column.name), declared: type, codec, fit, read }];
  });
  throwAll([...errors, ...shapeErrors(table, schema)]);
  const hasRowHash = !table.primaryKey && findColumn(schema, ROW_HASH) !== undefined;
  const otherColumns = schema.columns
    .filter((column) => !columns.some((own) => own.column === column) && !(hasRowHash && column.name === ROW_HASH))
    .filter((column) => !column.isGenerated && !schema.selfUpdating.includes(column.name) && isReadable(column))
    .map((column) => ({ column, quoted: quoteName(column.name), codec: codecOf(column, charsets) }));
  return { table, schema, columns, otherColumns, hasRowHash };
}

async function readSchemaOf(connection: Connection, { selector, hiddenName, view }: Sink): Promise<TableSchema> {
  const own = view ? selector.given : present((await selector.resolve(connection))[0]);
  const name = hiddenName ?? own;
  try {
    return await withGrant(connection, `SELECT ON ${quoteTable(name)}`, readSchema(connection, name));
  } catch (error) {
    const isGone = view && error instanceof ServerError && error.isMissingTable;
    throw isGone ? new TransientError(`The table of the view ${fullName(own)} has gone.`) : error;
  }
}

function shapeErrors({ name, columns, primaryKey }: Table, schema: TableSchema): JobError[] {
  const written = columns.map((column) => findColumn(schema, column.name));
  const errors = schema.columns
    .filter((column) => !column.isOptional && !written.includes(column))
    .map(
      (column) =>
        new JobError(
          `${fullName(schema)}.${column.name} needs a value, but the job gives it none. Add it to the job, or give it a default.`,
          name.at,
        ),
    );
  const key = primaryKey?.map((index) => present(written[index]).name);
  if (
    !key ||
    schema.uniqueIndexes.some(
      (index) => index.columns.length === key.length && key.every((column) => index.columns.includes(column)),
    )
  )
    return errors;
  const fix = `ALTER TABLE ${quoteTable(schema)} ADD ${schema.uniqueIndexes.length > 0 ? 'UNIQUE' : 'PRIMARY'} KEY (${key.map(quoteName).join(', ')});`;
  return [
    ...errors,
    new JobError(
      `${fullName(schema)} has no key on (${key.join(', ')}), which the job declares as its PRIMARY KEY. Declare its real key, or run: ${fix}`,
      name.at,
    ),
  ];
}

export async function* scanSink(
  connection: Connection,
  { schema, columns, hasRowHash }: SinkTable,
  clauses = '',
): AsyncGenerator<ScannedRow[]> {
  const selected = columns.map(({ codec, quoted }) => codec.select?.(quoted) ?? quoted);
  const decoders = columns.map(({ codec }) => valueFromText(codec));
  if (hasRowHash) {
    selected.push(ROW_ID, ROW_HASH);
    decoders.push(decodeUtf8, (buffer, start, end) => `x'${buffer.toString('hex', start, end)}'`);
  }
  const sql = `SELECT ${selected.join(', ')} FROM ${quoteTable(schema)} ${clauses}`;
  for await (const { items } of connection.scan(sql, rowDecoder(decoders))) {
    yield items.map((cells) => {
      const own = hasRowHash ? cells.slice(0, columns.length) : cells;
      const holdsAll = (expected: Row): boolean =>
        columns.every((column, i) => holds(column, own[i] ?? null, expected[i] ?? null));
      const declared = columns.map(({ read }, i) =>
        unlessBad<Value | undefined>(() => read(own[i] ?? null), undefined),
      );
      return {
        own,
        rowId: cells[columns.length] as string | undefined,
        row: declared.map((value, i) => (value === undefined ? (own[i] ?? null) : value)),
        unreadable: declared.includes(undefined)
          ? [...declared.keys()].filter((i) => declared[i] === undefined)
          : undefined,
        // A row with the right values and another hash could never be deleted.
        matches: (expected) => holdsAll(expected) && (!hasRowHash || cells.at(-1) === hashFor(columns, expected)),
      };
    });
  }
}

function hashFor(columns: readonly SinkColumn[], row: Row): string {
  const own = columns.map(({ fit }, i) => (row[i] === null ? null : fit(row[i] ?? null)));
  return hashOfRow(literalsOf(columns, own));
}

function holds({ column, fit }: SinkColumn, stored: Value, expected: Value): boolean {
  return expected === null ? stored === null : unlessBad(() => isStoredForm(column, fit(expected), stored), false);
}

function unlessBad<T>(compute: () => T, fallback: T): T {
  try {
    return compute();
  } catch (error) {
    if (error instanceof DataError) return fallback;
    throw error;
  }
}

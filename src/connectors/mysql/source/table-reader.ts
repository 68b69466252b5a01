import type { Table, TableColumn } from '../../../planner/plan.ts';
import { DataError, JobError, present, throwAll } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import { type Cast, castToColumn, unchanged } from '../../../types/cast.ts';
import { sameValue } from '../../../types/compare.ts';
import { rowUnboxer, type Tuple } from '../../../types/datum.ts';
import { describeShape, isDatetime, STRING, temporal } from '../../../types/sql-type.ts';
import { Instant } from '../../../types/temporal.ts';
import type { Row, Value } from '../../../types/value.ts';
import type { LogEvent } from '../binlog/events.ts';
import { type Cell, readRows, type RowEvent } from '../binlog/rows.ts';
import type { TableMap } from '../binlog/table-map.ts';
import { BinlogType } from '../binlog/types.ts';
import type { Connection } from '../connection.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { type DecodeRow, type Page, rowDecoder } from '../result-set.ts';
import { type Column, findColumn, GENERATED_KEY } from '../schema.ts';
import { fullName } from '../server.ts';
import type { Charsets } from '../values/charsets.ts';
import { codecOf, type ColumnCodec } from '../values/column-codec.ts';
import { readingCast, typeToDeclare } from '../values/reading.ts';
import { timestampFromBinlog, ZERO_DATETIME, ZERO_TIMESTAMP } from '../values/temporals.ts';
import type { Source, WatchedTable } from './catalog.ts';
import { loadFilterOf } from './load-filter.ts';

/** How a real table's rows appear in one table of the job. */
export interface Projection {
  readonly table: Table;
  /** `changedAt` is in seconds, and 0 for a loaded row. Throws DataError for a value that does not fit its declared type. */
  readonly project: (row: Row, changedAt?: number) => Tuple;
}

export const OP_TS = temporal('TIMESTAMP_LTZ', 3);

/** Decodes one real table's rows, from a snapshot or from the binlog. */
export class TableReader {
  codecs: readonly ColumnCodec[] = [];
  projections: readonly Projection[] = [];
  #decodeRow: DecodeRow<Row> | undefined;

  constructor(
    public table: WatchedTable,
    private readonly sources: readonly Source[],
    private readonly charsets: Charsets,
  ) {
    this.define(table);
  }

  /** Call again after DDL that leaves the job's values as they are. */
  define(table: WatchedTable): void {
    this.table = table;
    this.codecs = table.read.map((column) => codecOf(column, this.charsets, table.labels.get(column.name)));
    this.#decodeRow = undefined;
    this.projections = table.sources.map((source) => this.#projection(present(this.sources[source])));
  }

  /** A condition in SQL that all rows meet which the job wants. */
  get loadFilter(): string | undefined {
    return loadFilterOf(
      this.table,
      this.table.sources.map((source) => present(this.sources[source])),
    );
  }

  /** The place of a column in a decoded row. */
  slotOf(name: string): number {
    return this.table.read.indexOf(present(findColumn({ columns: this.table.read }, name)));
  }

  scan(connection: Connection, clauses = ''): AsyncGenerator<Page<Row>> {
    const list = this.table.read.map(({ name }, i) => this.codecs[i]?.select?.(quoteName(name)) ?? quoteName(name));
    return connection.scan(
      `SELECT ${list.join(', ') || 1} FROM ${quoteTable(this.table)} ${clauses}`,
      (this.#decodeRow ??= rowDecoder(this.codecs.map(({ fromText }) => fromText))),
    );
  }

  /** Refuses a layout that is not the one that the known columns would have. */
  cellsFor(map: TableMap): Cell[] {
    const { columnNames, read, hasHiddenColumns, mayHaveRowId, versioning } = this.table;
    const cells = map.layout().map(({ type, size, hasLength, digits }, i): Cell => {
      const own = read.findIndex(({ name }) => name === columnNames[i]);
      const isRowEnd = own < 0 && versioning !== undefined && columnNames[i] === versioning.rowEnd;
      const [slot, decode] = isRowEnd ? [read.length, timestampFromBinlog] : [own, this.codecs[own]?.fromBinlog];
      return { type, size, hasLength, digits, slot, decode };
    });
    const fits = ({ slot, type, digits }: Cell): boolean =>
      slot < 0 ||
      (slot === read.length && type === BinlogType.timestamp) ||
      (type === this.codecs[slot]?.binlogType && (digits === undefined || digits === digitsOf(present(read[slot]))));
    const extra = cells.length - columnNames.length;
    const isRowId = extra === 1 && mayHaveRowId && cells.at(-1)?.type === BinlogType.bigint;
    const hasKnownFront = !map.hasGeneratedKey || columnNames[0] === GENERATED_KEY;
    if ((extra === 0 || isRowId || (extra > 0 && hasHiddenColumns)) && hasKnownFront && cells.every(fits)) return cells;
    throw new RebuildNeeded('columnsChanged', fullName(this.table));
  }

  /** Of a versioned table, only the current rows: a DELETE there is logged as an update of the period's end. */
  readRows(event: LogEvent, cells: readonly Cell[]): RowEvent {
    const { read, versioning } = this.table;
    const rows = readRows(event, cells, read.length);
    if (!versioning) return rows;
    const own = read.findIndex(({ name }) => name === versioning.rowEnd);
    const current = (row: Row | undefined): Row | undefined =>
      row && isEndOfTime(row.at(own) as Instant) ? row.slice(0, read.length) : undefined;
    const changes = rows.changes.map(({ before, after }) => ({ before: current(before), after: current(after) }));
    return { ...rows, changes: changes.filter(({ before, after }) => before ?? after) };
  }

  #projection(source: Source): Projection {
    const { table, usedColumns } = source;
    const errors: JobError[] = [];
    const readers = table.columns.map((declared, i): ((row: Row, changedAt: number) => Value) => {
      if (!usedColumns.has(i)) return () => null;
      if (declared.metadata === 'op_ts') {
        const cast = present(castToColumn(OP_TS, declared.type, source.zone));
        return (_, changedAt) => cast(new Instant(changedAt));
      }
      if (declared.metadata !== undefined) {
        const name = declared.metadata === 'table_name' ? this.table.name : this.table.database;
        const value = castToColumn(STRING, declared.type, source.zone)?.(name) ?? null;
        return () => value;
      }
      const slot = this.slotOf(declared.name);
      const [column, { type }] = [present(this.table.read[slot]), present(this.codecs[slot])];
      const cast = readingCast(column, type, declared.type, source.zone);
      const fix = `Declare it as ${typeToDeclare(column, type)}`;
      if (!cast)
        errors.push(
          new JobError(
            `${this.#nameOf(column)} is ${column.fullType}, which does not read as ${describeShape(declared.type)}. ${fix}.`,
            declared.at,
          ),
        );
      const read = source.zeroDatesAsNull && cast && isDatetime(type) ? withZeroDatesAsNull(cast) : cast;
      return columnReader(slot, read ?? unchanged, declared, this.#nameOf(column), fix);
    });
    throwAll(errors);
    const unbox = rowUnboxer(table.columns);
    const project = (row: Row, changedAt = 0): Tuple => {
      const values = new Array<Value>(readers.length);
      let at = 0;
      for (const read of readers) values[at++] = read(row, changedAt);
      return unbox(values);
    };
    return { table, project };
  }

  #nameOf({ name }: Column): string {
    return `${fullName(this.table)}.${name}`;
  }
}

/** Only the value that is all zeros, as in Java's driver. */
function withZeroDatesAsNull(cast: Cast): Cast {
  const zeros = [ZERO_DATETIME, ZERO_DATETIME.date, ZERO_TIMESTAMP];
  return (value) =>
    cast(zeros.some((zero) => zero.constructor === value?.constructor && sameValue(zero, value)) ? null : value);
}

function columnReader(slot: number, cast: Cast, { type }: TableColumn, name: string, fix: string): (row: Row) => Value {
  return (row) => {
    const value = row[slot] ?? null;
    if (value === null && !type.nullable)
      throw new DataError(
        `${name} holds NULL, but the job declares it NOT NULL or as a key. Drop that from the declaration`,
      );
    if (cast === unchanged) return value;
    try {
      const result = cast(value);
      if (result === null && !type.nullable)
        throw new DataError('a zero date reads as NULL, but the job declares NOT NULL');
      return result;
    } catch (error) {
      throw error instanceof DataError ? new DataError(`In ${name}, ${error.message}. ${fix}, or as STRING`) : error;
    }
  };
}

/** The last moment of a timestamp column: in 2038, or from MariaDB 11.5 on in 2106. */
function isEndOfTime({ epochSecond, nano }: Instant): boolean {
  return (epochSecond === 2 ** 31 - 1 || epochSecond === 2 ** 32 - 1) && nano === 999_999_000;
}

function digitsOf({ fullType }: Column): string {
  return /\(([\d,]+)\)/.exec(fullType)?.[1] ?? '0';
}

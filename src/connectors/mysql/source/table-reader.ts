import type { Table, TableColumn } from '../../../planner/plan.ts';
import { DataError, JobError, present, RebuildNeeded, throwAll } from '../../../support/errors.ts';
import { type Cast, castToColumn, unchanged } from '../../../types/cast.ts';
import { describeShape, STRING } from '../../../types/sql-type.ts';
import type { Row, Value } from '../../../types/value.ts';
import type { Cell } from '../binlog/rows.ts';
import type { CellLayout } from '../binlog/table-map.ts';
import type { Connection } from '../connection.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { type Column, findColumn } from '../schema.ts';
import { fullName } from '../server.ts';
import type { Charsets } from '../values/charsets.ts';
import { codecOf, type ColumnCodec } from '../values/column-codec.ts';
import { readingCast, typeToDeclare } from '../values/reading.ts';
import type { Source, WatchedTable } from './catalog.ts';

/** How a real table's rows appear in one table of the job. */
export interface Projection {
  readonly table: Table;
  /** Throws DataError for a value that does not fit its declared type. */
  readonly project: (row: Row) => Row;
}

/** Decodes one real table's rows, from a snapshot or from the binlog. */
export class TableReader {
  readonly codecs: readonly ColumnCodec[];
  readonly projections: readonly Projection[];

  constructor(
    /** Replaced after DDL that leaves the decoded columns as they are. */
    public table: WatchedTable,
    sources: readonly Source[],
    charsets: Charsets,
  ) {
    this.codecs = table.read.map((column) => codecOf(column, charsets, table.labels.get(column.name)));
    this.projections = table.sources.map((source) => this.#projection(present(sources[source])));
  }

  /** The place of a column in a decoded row. */
  slotOf(name: string): number {
    return this.table.read.indexOf(present(findColumn({ columns: this.table.read }, name)));
  }

  scan(connection: Connection, clauses = ''): AsyncGenerator<{ items: Row[]; bytes: number }> {
    const list = this.table.read.map(({ name }, i) => this.codecs[i]?.select?.(quoteName(name)) ?? quoteName(name));
    return connection.scan(
      `SELECT ${list.join(', ') || 1} FROM ${quoteTable(this.table)} ${clauses}`,
      this.codecs.map(({ fromText }) => fromText),
    );
  }

  /** Refuses a layout that is not the one that the known columns would have. */
  cellsFor(layout: readonly CellLayout[]): Cell[] {
    const { columnNames, read, hasHiddenColumns } = this.table;
    const cells = layout.map((cell, i): Cell => {
      const slot = read.findIndex(({ name }) => name === columnNames[i]);
      return {
        type: cell.type,
        size: cell.size,
        hasLength: cell.hasLength,
        digits: cell.digits,
        slot,
        decode: this.codecs[slot]?.fromBinlog,
      };
    });
    const fits = ({ slot, type, digits }: Cell): boolean =>
      slot < 0 ||
      (type === this.codecs[slot]?.binlogType && (digits === undefined || digits === digitsOf(present(read[slot]))));
    const extra = cells.length - columnNames.length;
    if ((extra === 0 || (extra > 0 && hasHiddenColumns)) && cells.every(fits)) return cells;
    throw new RebuildNeeded(`the binlog shows other columns for ${fullName(this.table)} than were known`);
  }

  #projection(source: Source): Projection {
    const { table, usedColumns } = source;
    const errors: JobError[] = [];
    const readers = table.columns.map((declared, i): ((row: Row) => Value) => {
      if (!usedColumns.has(i)) return () => null;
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
      return columnReader(slot, cast ?? unchanged, declared, this.#nameOf(column), fix);
    });
    throwAll(errors);
    return { table, project: (row) => readers.map((read) => read(row)) };
  }

  #nameOf({ name }: Column): string {
    return `${fullName(this.table)}.${name}`;
  }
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
      return cast(value);
    } catch (error) {
      throw error instanceof DataError ? new DataError(`In ${name}, ${error.message}. ${fix}, or as STRING`) : error;
    }
  };
}

function digitsOf({ fullType }: Column): string {
  return /\(([\d,]+)\)/.exec(fullType)?.[1] ?? '0';
}

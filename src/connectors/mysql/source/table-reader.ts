import { present } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import { type Datum, rowBoxer, rowUnboxer, type Tuple } from '../../../types/datum.ts';
import type { Row } from '../../../types/value.ts';
import type { LogEvent } from '../binlog/events.ts';
import { type Cell, readRows, type RowEvent } from '../binlog/rows.ts';
import type { TableMap } from '../binlog/table-map.ts';
import { BinlogType } from '../binlog/types.ts';
import type { Connection } from '../connection.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { type Decode, type Page, rowDecoder } from '../result-set.ts';
import { type Column, findColumn, GENERATED_KEY } from '../schema.ts';
import { fullName } from '../server.ts';
import type { Charsets } from '../values/charsets.ts';
import { codecOf, type ColumnCodec } from '../values/column-codec.ts';
import { MICROS_PER_SECOND, timestampFromBinlog } from '../values/temporals.ts';
import type { Source, WatchedTable } from './catalog.ts';
import { loadFilterOf } from './load-filter.ts';
import { type Projection, projectionOf } from './projection.ts';

/** These are the last moments that a timestamp column can hold: in 2038, or from MariaDB 11.5 on in 2106. */
const ENDS_OF_TIME: readonly Datum[] = [2 ** 31, 2 ** 32].map((second) => second * MICROS_PER_SECOND - 1);

const DIGIT_ONE = 0x31;

/** What follows from one definition of a table. */
interface Definition {
  readonly table: WatchedTable;
  readonly sources: readonly Source[];
  readonly codecs: readonly ColumnCodec[];
  readonly projections: readonly Projection[];
  /** Each decoder is generated at its first use. */
  readonly decoders: Partial<Record<'plain' | 'tested', Decode<Tuple>>>;
  readonly box: (row: Tuple) => Row;
  readonly unbox: (row: Row) => Tuple;
}

/** Decodes one real table's rows, from a snapshot or the binlog. A row has the datums of the columns' own types. */
export class TableReader {
  #definition: Definition;

  /** `sources` are those that show the table. It throws JobError for one that the table does not fit. */
  constructor(
    table: WatchedTable,
    sources: readonly Source[],
    private readonly charsets: Charsets,
  ) {
    this.#definition = this.#definitionOf(table, sources);
  }

  get table(): WatchedTable {
    return this.#definition.table;
  }

  get sources(): readonly Source[] {
    return this.#definition.sources;
  }

  get codecs(): readonly ColumnCodec[] {
    return this.#definition.codecs;
  }

  get projections(): readonly Projection[] {
    return this.#definition.projections;
  }

  /** Changes the definition. If other columns are read now, rows that were decoded before no longer fit. */
  define(table: WatchedTable, sources: readonly Source[]): void {
    this.#definition = this.#definitionOf(table, sources);
  }

  /** Gives a row as the state keeps it, in values that mean the same after a column is widened. */
  box(row: Tuple): Row {
    return this.#definition.box(row);
  }

  unbox(row: Row): Tuple {
    return this.#definition.unbox(row);
  }

  /** Gives a condition in SQL that holds for every row that the job wants. */
  get loadFilter(): string | undefined {
    return loadFilterOf(this.table, this.sources);
  }

  /** Gives the index of a column in a decoded row. */
  slotOf(name: string): number {
    return this.table.read.indexOf(present(findColumn({ columns: this.table.read }, name)));
  }

  /**
   * Reads the table's rows. With a `test` in SQL, a row that meets it gets a 1 appended. Any other row gets a 0, and
   * only its key is decoded.
   */
  scan(connection: Connection, clauses = '', test?: string): AsyncGenerator<Page<Tuple>> {
    const { table, codecs, decoders } = this.#definition;
    const list = table.read.map(({ name }, i) => codecs[i]?.select?.(quoteName(name)) ?? quoteName(name));
    if (test !== undefined) list.push(`IF(${test}, 1, 0)`);
    const decode =
      test === undefined
        ? (decoders.plain ??= rowDecoder(codecs.map(({ fromText }) => fromText)))
        : (decoders.tested ??= testedRowDecoder(codecs, present(table.key)));
    return connection.scan(`SELECT ${list.join(', ') || 1} FROM ${quoteTable(table)} ${clauses}`, decode);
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

  /** Keeps only the current rows of a versioned table, where a DELETE is logged as an update of the period's end. */
  readRows(event: LogEvent, cells: readonly Cell[]): RowEvent {
    const { read, versioning } = this.table;
    const rows = readRows(event, cells, read.length);
    if (!versioning) return rows;
    const own = read.findIndex(({ name }) => name === versioning.rowEnd);
    const current = (row: Tuple | undefined): Tuple | undefined =>
      row && ENDS_OF_TIME.includes(row.at(own) ?? null) ? row.slice(0, read.length) : undefined;
    const changes = rows.changes.map(({ before, after }) => ({ before: current(before), after: current(after) }));
    return { ...rows, changes: changes.filter(({ before, after }) => before ?? after) };
  }

  #definitionOf(table: WatchedTable, sources: readonly Source[]): Definition {
    const codecs = table.read.map((column) => codecOf(column, this.charsets, table.labels.get(column.name)));
    return {
      table,
      sources,
      codecs,
      projections: sources.map((source) => projectionOf(table, codecs, source)),
      decoders: {},
      box: rowBoxer(codecs),
      unbox: rowUnboxer(codecs),
    };
  }
}

/** Decodes only the key of a row that fails the test, so that an unreadable value in it cannot stop the job. */
function testedRowDecoder(codecs: readonly ColumnCodec[], key: readonly number[]): Decode<Tuple> {
  const whole = rowDecoder([...codecs.map(({ fromText }) => fromText), () => 1]);
  const keyAlone = rowDecoder([...codecs.map(({ fromText }, i) => (key.includes(i) ? fromText : () => null)), () => 0]);
  return (buffer, start, end) =>
    buffer[end - 1] === DIGIT_ONE ? whole(buffer, start, end) : keyAlone(buffer, start, end);
}

function digitsOf({ fullType }: Column): string {
  return /\(([\d,]+)\)/.exec(fullType)?.[1] ?? '0';
}

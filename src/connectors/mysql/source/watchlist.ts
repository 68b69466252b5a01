import type { State } from '../../../state/state.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { LogEvent } from '../binlog/events.ts';
import { type Cell, unloggedActionOf } from '../binlog/rows.ts';
import { DESCRIPTION_START, readTableMap, tableIdOf } from '../binlog/table-map.ts';
import { fullName, type TableName } from '../server.ts';
import { TableSelector } from '../table-selector.ts';
import { Charsets } from '../values/charsets.ts';
import type { Source, WatchedTable } from './catalog.ts';
import { type SinkMapping, SinkWatch } from './sink-watch.ts';
import { TableReader } from './table-reader.ts';

/** What the row events of one table mean to the job. */
export interface Mapping extends SinkMapping {
  readonly watched:
    { readonly reader: TableReader; readonly index: number; readonly cells: readonly Cell[] } | undefined;
}

export interface Surroundings {
  readonly sources: readonly Source[];
  readonly sinkWatch: SinkWatch;
  readonly charsets: Charsets;
  /** lower_case_table_names is set. */
  readonly ignoresCase: boolean;
}

const TABLES = 'tables';
const MAX_REMEMBERED_MAPS = 10_000;

/** The tables that matter in a binlog, as they are at a reader's position. */
export class Watchlist {
  readonly readers: readonly TableReader[];
  /** They cover the watched tables, and any that would be watched if they existed. */
  readonly selectors: readonly TableSelector[];
  /** DDL has reached one of the tables. */
  wasAltered = false;

  readonly #reliesOnLoggedActions: boolean;
  readonly #maps = new Map<number, { readonly description: Buffer; readonly mapping: Mapping }>();

  static storedIn(state: State): readonly WatchedTable[] | undefined {
    return state.table<readonly WatchedTable[]>('catalog').get(TABLES);
  }

  static storeIn(state: State, tables: readonly WatchedTable[]): void {
    state.table<readonly WatchedTable[]>('catalog').set(TABLES, tables);
  }

  constructor(
    tables: readonly WatchedTable[],
    private readonly state: State,
    readonly surroundings: Surroundings,
  ) {
    const { sources, charsets } = surroundings;
    const parents = tables.flatMap(({ foreignKeys }) =>
      foreignKeys.map(({ parent }) => new TableSelector(parent, 0, false)),
    );
    this.readers = tables.map((table) => new TableReader(table, sources, charsets));
    this.selectors = [...sources.map(({ selector }) => selector), ...parents];

    this.#reliesOnLoggedActions = tables.some((table) => table.reliesOnLoggedActions);
  }

  store(): void {
    Watchlist.storeIn(
      this.state,
      this.readers.map(({ table }) => table),
    );
  }

  /** After DDL that leaves the job's values as they are. */
  redefine(reader: TableReader, table: WatchedTable): void {
    reader.define(table);
    this.wasAltered = true;
    this.store();
  }

  readerOf(table: TableName): TableReader | undefined {
    const spelling = (name: TableName): string =>
      this.surroundings.ignoresCase ? fullName(name).toLowerCase() : fullName(name);
    return this.readers.find((reader) => spelling(reader.table) === spelling(table));
  }

  /** Each statement repeats its table maps, so one that was seen before is not read again. */
  map(tableId: number, event: LogEvent): void {
    const known = this.#maps.get(tableId);
    if (known && event.endsWith(DESCRIPTION_START, known.description)) return;
    const table = readTableMap(event);
    const reader = this.readerOf(table);
    const watched = reader && { reader, index: this.readers.indexOf(reader), cells: reader.cellsFor(table) };
    const mapping = { watched, ...this.surroundings.sinkWatch.mappingOf(table) };
    this.#maps.set(tableId, { description: Buffer.from(event.reader(DESCRIPTION_START).bytes()), mapping });
  }

  mappingOf(rowEvent: LogEvent): Mapping {
    const known = this.#maps.get(tableIdOf(rowEvent));
    if (!known) throw new RangeError('rows have no table map');
    if (this.#reliesOnLoggedActions && unloggedActionOf(rowEvent)) throw new RebuildNeeded('unloggedCascades');
    return known.mapping;
  }

  /** Call between transactions. */
  forgetOldMaps(): void {
    if (this.#maps.size > MAX_REMEMBERED_MAPS) this.forgetMaps();
  }

  forgetMaps(): void {
    this.#maps.clear();
  }
}

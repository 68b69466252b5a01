import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { LogEvent } from '../binlog/events.ts';
import { type Cell, unloggedActionOf } from '../binlog/rows.ts';
import { DESCRIPTION_START, readTableMap, tableIdOf, type TableMap } from '../binlog/table-map.ts';
import type { SinkMapping, SinkWatch } from './sink-watch.ts';
import type { TableReader } from './table-reader.ts';
import type { Watchlist } from './watchlist.ts';

/** Says what the row events of one table mean to the job. */
export interface Mapping extends SinkMapping {
  readonly watched:
    { readonly reader: TableReader; readonly index: number; readonly cells: readonly Cell[] } | undefined;
}

const MAX_REMEMBERED_MAPS = 10_000;

/** Remembers the table maps of a binlog by their ids, since each statement repeats them. */
export class TableMaps {
  readonly #maps = new Map<number, { readonly description: Buffer; readonly mapping: Mapping }>();
  #revision = -1;
  #reliesOnLoggedActions = false;

  constructor(
    private readonly watchlist: Watchlist,
    private readonly sinkWatch: SinkWatch,
  ) {}

  /** Call before each transaction. A map cannot be forgotten within one, because its rows may still follow. */
  refresh(): void {
    const revision = this.watchlist.revision + this.sinkWatch.revision;
    if (revision === this.#revision && this.#maps.size <= MAX_REMEMBERED_MAPS) return;
    this.#revision = revision;
    this.#reliesOnLoggedActions = this.watchlist.tables.some((table) => table.reliesOnLoggedActions);
    this.forget();
  }

  forget(): void {
    this.#maps.clear();
  }

  add(event: LogEvent): void {
    const tableId = tableIdOf(event);
    const known = this.#maps.get(tableId);
    if (known && event.endsWith(DESCRIPTION_START, known.description)) return;
    const table = readTableMap(event);
    const mapping = { watched: this.#watchedOf(table), ...this.sinkWatch.mappingOf(table) };
    this.#maps.set(tableId, { description: Buffer.from(event.reader(DESCRIPTION_START).bytes()), mapping });
  }

  mappingOf(rowEvent: LogEvent): Mapping {
    const known = this.#maps.get(tableIdOf(rowEvent));
    if (!known) throw new RangeError('rows have no table map');
    if (this.#reliesOnLoggedActions && unloggedActionOf(rowEvent)) throw new RebuildNeeded('unloggedCascades');
    return known.mapping;
  }

  #watchedOf(table: TableMap): Mapping['watched'] {
    const { watchlist } = this;
    const reader = watchlist.readerOf(table);
    try {
      return reader && { reader, index: watchlist.readers.indexOf(reader), cells: reader.cellsFor(table) };
    } catch (error) {
      if (!(error instanceof RebuildNeeded)) throw error;
      watchlist.breakTable(table, error);
      return undefined;
    }
  }
}

import type { State, StateTable } from '../../../state/state.ts';
import { RebuildNeeded } from '../../../support/errors.ts';
import { abbreviate } from '../../../support/names.ts';
import type { Statement } from '../binlog/events.ts';
import type { Cell } from '../binlog/rows.ts';
import { DESCRIPTION_START, readTableMap } from '../binlog/table-map.ts';
import { isBookkeeping } from '../schema.ts';
import { fullName, type TableName } from '../server.ts';
import { TableSelector } from '../table-selector.ts';
import type { Charsets } from '../values/charsets.ts';
import { altered } from './alter.ts';
import type { Source, WatchedTable } from './catalog.ts';
import { effectOf } from './statement-effect.ts';
import { TableReader } from './table-reader.ts';

/** What a table map stands for. */
export type Mapping =
  | { readonly role: 'watched'; readonly reader: TableReader; readonly cells: readonly Cell[] }
  | { readonly role: 'sink' | 'bookkeeping' | 'other' };

export interface Surroundings {
  readonly sources: readonly Source[];
  /** The job's sinks on the same server. */
  readonly sinks: readonly TableSelector[];
  readonly charsets: Charsets;
  /** lower_case_table_names is set. */
  readonly ignoresCase: boolean;
}

const TABLES = 'tables';
const MAX_REMEMBERED_MAPS = 10_000;

/** The tables that matter in a binlog, kept up with the DDL in it. */
export class Watchlist {
  readonly readers: readonly TableReader[];
  /** DDL has reached one of the tables. */
  wasAltered = false;
  readonly #stored: StateTable<readonly WatchedTable[]>;
  readonly #selectors: readonly TableSelector[];
  readonly #maps = new Map<number, { readonly description: Buffer; readonly mapping: Mapping }>();

  static storedIn(state: State): readonly WatchedTable[] | undefined {
    return state.table<readonly WatchedTable[]>('catalog').get(TABLES);
  }

  constructor(
    tables: readonly WatchedTable[],
    state: State,
    private readonly surroundings: Surroundings,
  ) {
    const { sources, charsets } = surroundings;
    const parents = tables.flatMap(({ foreignKeys }) =>
      foreignKeys.map(({ parent }) => new TableSelector(parent, 0, false)),
    );
    this.readers = tables.map((table) => new TableReader(table, sources, charsets));
    this.#selectors = [...sources.map(({ selector }) => selector), ...parents];
    this.#stored = state.table('catalog');
  }

  store(): void {
    this.#stored.set(
      TABLES,
      this.readers.map(({ table }) => table),
    );
  }

  readerOf(table: TableName): TableReader | undefined {
    const spelling = (name: TableName): string =>
      this.surroundings.ignoresCase ? fullName(name).toLowerCase() : fullName(name);
    return this.readers.find((reader) => spelling(reader.table) === spelling(table));
  }

  /** Each statement repeats its table maps, so one that was seen before is not read again. */
  map(tableId: number, event: Buffer): Mapping {
    const known = this.#maps.get(tableId);
    if (known?.description.compare(event, DESCRIPTION_START) === 0) return known.mapping;
    const mapping = this.#read(event);
    this.#maps.set(tableId, { description: Buffer.from(event.subarray(DESCRIPTION_START)), mapping });
    return mapping;
  }

  mappingOf(tableId: number): Mapping | undefined {
    return this.#maps.get(tableId)?.mapping;
  }

  /** Call between transactions. */
  forgetOldMaps(): void {
    if (this.#maps.size > MAX_REMEMBERED_MAPS) this.#maps.clear();
  }

  /** Throws RebuildNeeded if the statement may have changed the answer. Returns whether it reached a sink. */
  apply(statement: Statement): boolean {
    const effect = effectOf(statement);
    const { sinks } = this.surroundings;
    if (effect.kind === 'none') return false;
    if (effect.kind === 'unknown')
      throw new RebuildNeeded('a session logged a statement in place of its rows (binlog_format is not ROW there)');
    if (!statement.isUtf8 && this.#selectors.some(({ given }) => /[^ -~]/.test(fullName(given))))
      throw rebuildFor(statement);
    if (effect.kind === 'drop-database') {
      if (this.#selectors.some((selector) => selector.coversDatabase(effect.database))) throw rebuildFor(statement);
      return sinks.some((sink) => sink.coversDatabase(effect.database));
    }
    const reader = effect.kind === 'replace' ? undefined : this.readerOf(effect.table);
    const others = effect.kind === 'replace' ? effect.tables : effect.kind === 'alter' ? effect.others : [];
    const named = 'table' in effect ? [effect.table, ...others] : others;
    if (
      named.some(
        (table) => table !== (reader && named[0]) && this.#selectors.some((selector) => selector.covers(table)),
      )
    )
      throw rebuildFor(statement);
    if (reader && effect.kind === 'alter') this.#alter(reader, altered(reader.table, effect.clauses), statement);
    return named.some((table) => sinks.some((sink) => sink.covers(table)));
  }

  #alter(reader: TableReader, table: WatchedTable | undefined, statement: Statement): void {
    if (!table || !statement.isUtf8) throw rebuildFor(statement);
    reader.table = table;
    this.wasAltered = true;
    this.#maps.clear();
    this.store();
  }

  #read(event: Buffer): Mapping {
    const table = readTableMap(event);
    const reader = this.readerOf(table);
    if (reader) return { role: 'watched', reader, cells: reader.cellsFor(table.layout()) };
    if (isBookkeeping(table.name)) return { role: 'bookkeeping' };
    return { role: this.surroundings.sinks.some((sink) => sink.covers(table)) ? 'sink' : 'other' };
  }
}

function rebuildFor({ text }: Statement): RebuildNeeded {
  return new RebuildNeeded(`a source table changed: ${abbreviate(text.replace(/\s+/g, ' '), 120)}`);
}

import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../../../planner/plan.ts';
import type { State } from '../../../state/state.ts';
import { JobError, problemsIn } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { SourceBreak } from '../../source.ts';
import { findColumn } from '../schema.ts';
import { fullName, type TableName } from '../server.ts';
import { TableSelector } from '../table-selector.ts';
import type { Charsets } from '../values/charsets.ts';
import { isCopied, linkedColumnsOf, namesUsedBy, reading, type Source, vacated, type WatchedTable } from './catalog.ts';
import { adoptCopy, discardCopy } from './child-rows.ts';
import { TableReader } from './table-reader.ts';

export interface WatchlistOptions {
  readonly sources: readonly Source[];
  readonly charsets: Charsets;
  /** The server has lower_case_table_names set. */
  readonly ignoresCase: boolean;
  /** A snapshot needs all of its sources, so its watchlist throws the cause of a break. */
  readonly isStrict?: boolean;
}

export type IsNamed = (selector: TableSelector) => boolean;

const TABLES = 'tables';

/** The tables that matter in a binlog, as they are at a reader's position, and the sources that show them. */
export class Watchlist {
  readonly readers: TableReader[];
  /** This rises with each change to the readers. */
  revision = 0;
  readonly charsets: Charsets;
  #sources: readonly Source[];
  readonly #breaks: SourceBreak[] = [];

  static storedIn(state: State): readonly WatchedTable[] | undefined {
    return state.table<readonly WatchedTable[]>('catalog').get(TABLES);
  }

  constructor(
    tables: readonly WatchedTable[],
    readonly state: State,
    private readonly options: WatchlistOptions,
  ) {
    this.charsets = options.charsets;
    this.#sources = options.sources;
    const shown = this.#sourcesByTable(tables);
    this.readers = tables.map((table) => new TableReader(table, shown.get(table) ?? [], options.charsets));
  }

  get sources(): readonly Source[] {
    return this.#sources;
  }

  get tables(): WatchedTable[] {
    return this.readers.map(({ table }) => table);
  }

  /** The selectors cover the watched tables, and any that would be watched if they existed. */
  get selectors(): TableSelector[] {
    return [...this.#sources.map(({ selector }) => selector), ...this.tables.flatMap(parentsOf)];
  }

  get hasBreaks(): boolean {
    return this.#breaks.length > 0;
  }

  store(): void {
    const { tables, state } = this;
    if (!isDeepStrictEqual(tables, Watchlist.storedIn(state))) state.table('catalog').set(TABLES, tables);
  }

  readerOf(table: TableName): TableReader | undefined {
    const spelling = (name: TableName): string =>
      this.options.ignoresCase ? fullName(name).toLowerCase() : fullName(name);
    return this.readers.find((reader) => spelling(reader.table) === spelling(table));
  }

  /** Gives the names of a table's columns that foreign keys lead from or to. */
  linkedColumnsOf(table: WatchedTable): string[] {
    return linkedColumnsOf(
      table,
      this.tables.flatMap(({ foreignKeys }) => foreignKeys),
    );
  }

  /** Gives the breaks since the last call. */
  takeBreaks(): SourceBreak[] {
    return this.#breaks.splice(0);
  }

  /** Gives up the tables that are named, and those that their changes cascade into. */
  breakTables(isNamed: IsNamed, cause: RebuildNeeded): void {
    const children = this.tables.filter((table) => parentsOf(table).some(isNamed));
    this.breakSources(({ selector }) => isNamed(selector), cause);
    for (const child of children) {
      const reader = this.readers.find(({ table }) => table === child);
      // The child is vacated first, so that a cycle of foreign keys does not lead back to it.
      reader?.define(vacated(child), []);
      if (reader) this.breakTable(child, cause);
    }
  }

  breakTable(table: TableName, cause: RebuildNeeded): void {
    this.breakTables((selector) => selector.covers(table), cause);
  }

  breakSources(isBroken: (source: Source) => boolean, cause: RebuildNeeded): void {
    if (this.options.isStrict) throw cause;
    for (const { table } of this.#sources.filter(isBroken)) this.#breaks.push({ table, cause });
    this.#setSources(this.#sources.filter((source) => !isBroken(source)));
  }

  /** Each source goes on without the columns that `lostOf` gives for it. */
  loseColumns(lostOf: (source: Source) => readonly number[], cause: RebuildNeeded): void {
    const without = (source: Source): Source => {
      const columns = new Set(lostOf(source).filter((column) => source.usedColumns.has(column)));
      if (columns.size === 0) return source;
      if (this.options.isStrict) throw cause;
      this.#breaks.push({ table: source.table, columns, cause });
      const usedColumns = new Set([...source.usedColumns].filter((column) => !columns.has(column)));
      return { ...source, usedColumns, conditions: undefined };
    };
    this.#setSources(this.#sources.map(without));
  }

  /** Call after DDL. A source whose declaration no longer fits breaks, and its load then names the fix. */
  redefine(reader: TableReader, table: WatchedTable, cause: RebuildNeeded): void {
    const unfit = reader.sources.filter((source) => !fits(source, table, this.charsets));
    if (unfit.length > 0) this.breakSources((source) => unfit.includes(source), cause);
    if (reader.table.name !== '') reader.define(table, reader.sources);
    this.#changed();
  }

  /** Keeps the sources of `tables`, and stops watching what only the other sources need. */
  keepOnly(tables: ReadonlySet<Table>): void {
    this.#setSources(this.#sources.filter(({ table }) => tables.has(table)));
    for (const [place, table] of this.tables.entries()) if (!isCopied(table)) discardCopy(this.state, place);
  }

  /** Stops decoding the columns that no source uses, which may then change in any way. No decoded row may be held. */
  narrow(): void {
    for (const reader of this.readers.filter(({ table }) => !isCopied(table))) {
      const { table, sources } = reader;
      const needed = [...namesUsedBy(sources), ...this.linkedColumnsOf(table)];
      const read = table.read.filter((column) =>
        needed.some((name) => findColumn({ columns: table.read }, name) === column),
      );
      if (table.key || read.length < table.read.length) reader.define(reading(table, read), sources);
    }
    this.#changed();
  }

  /** Takes over the sources of a watchlist at the same position. Each table is then decoded once for both. */
  absorb(other: Watchlist): void {
    const incoming = [...other.readers.entries()].filter(([, { table }]) => table.name !== '');
    const merged = incoming.map(([otherPlace, theirs]) => {
      const own = this.readerOf(theirs.table);
      return { otherPlace, theirs, own, table: own ? mergedTable(own, theirs) : theirs.table };
    });
    this.charsets.include(other.charsets);
    this.#sources = [...this.#sources, ...other.sources];
    for (const { otherPlace, theirs, own, table } of merged) {
      const sources = [...(own?.sources ?? []), ...theirs.sources];
      const vacant = this.tables.findIndex(({ name }) => name === '');
      const place = own ? this.readers.indexOf(own) : vacant < 0 ? this.readers.length : vacant;
      if (table === theirs.table) adoptCopy(this.state, place, other.state, otherPlace);
      this.readers[place] = new TableReader(table, sources, this.charsets);
    }
    this.#changed();
  }

  /** Leaves the columns that are read as they are, since rows of an open transaction may already be decoded. */
  #setSources(sources: readonly Source[]): void {
    this.#sources = sources;
    const shown = this.#sourcesByTable(this.tables);
    const needed = new Set(this.readers.filter(({ table }) => shown.has(table)));
    for (const { table } of needed)
      for (const parent of table.foreignKeys.flatMap((key) => this.readerOf(key.parent) ?? [])) needed.add(parent);
    for (const reader of this.readers) {
      const own = shown.get(reader.table) ?? [];
      const isSame = own.length === reader.sources.length && own.every((source) => reader.sources.includes(source));
      if (!needed.has(reader) && reader.table.name !== '') reader.define(vacated(reader.table), []);
      else if (!isSame) reader.define(reader.table, own);
    }
    this.#changed();
  }

  #sourcesByTable(tables: readonly WatchedTable[]): Map<WatchedTable, Source[]> {
    const named = tables.filter(({ name }) => name !== '');
    const shown = new Map<WatchedTable, Source[]>();
    for (const source of this.#sources)
      for (const table of source.selector.pick(named)) shown.set(table, [...(shown.get(table) ?? []), source]);
    return shown;
  }

  #changed(): void {
    this.revision++;
    this.store();
  }
}

function parentsOf({ foreignKeys }: WatchedTable): TableSelector[] {
  return foreignKeys.map(({ parent }) => new TableSelector(parent, 0, false));
}

function fits(source: Source, table: WatchedTable, charsets: Charsets): boolean {
  try {
    return new TableReader(table, [source], charsets).projections.length > 0;
  } catch (error) {
    if (problemsIn(error).every((problem) => problem instanceof JobError)) return false;
    throw error;
  }
}

/** Merges two definitions of a table. Only one copy for cascades can stay, so it must have all sources' columns. */
function mergedTable(own: TableReader, theirs: TableReader): WatchedTable {
  if (!isCopied(own.table) && !isCopied(theirs.table)) {
    const labels = new Map([...own.table.labels, ...theirs.table.labels]);
    return reading({ ...theirs.table, labels }, [...theirs.table.read, ...own.table.read]);
  }
  const needed = namesUsedBy([...own.sources, ...theirs.sources]);
  const whole = [theirs.table, own.table].find(
    (table) => isCopied(table) && needed.every((name) => findColumn({ columns: table.read }, name)),
  );
  if (!whole) throw new RebuildNeeded('columnsChanged', fullName(own.table));
  return whole;
}

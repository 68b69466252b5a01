// Sees in the binlog what others do to the job's sinks, directly or through a foreign key's action.
import { decodeUtf8 } from '../../../support/bytes.ts';
import { DataError, isExpected, present } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import { sameRow, sameValue } from '../../../types/compare.ts';
import { pick, type Row } from '../../../types/value.ts';
import type { SinkEdit } from '../../source.ts';
import type { LogEvent } from '../binlog/events.ts';
import type { Origin } from '../binlog/history.ts';
import { readRows, unloggedActionOf, type Cell } from '../binlog/rows.ts';
import type { TableMap } from '../binlog/table-map.ts';
import { Connection } from '../connection.ts';
import type { Decode } from '../result-set.ts';
import { findColumn, type ForeignKey, type TableSchema } from '../schema.ts';
import { isSameAccess, type Server } from '../server.ts';
import { readAncestors } from '../sink/ancestors.ts';
import { resolveSink, type Sink, type SinkTable } from '../sink/sink-table.ts';
import { TableSelector } from '../table-selector.ts';
import { Charsets } from '../values/charsets.ts';
import { sameName } from './alter.ts';
import { watching, withLabels } from './catalog.ts';
import { TableReader } from './table-reader.ts';
import type { IsNamed } from './watchlist.ts';

/** A `SinkEdit` as plain data, with its sink's name in the job. */
export interface Edit {
  readonly sink: string;
  readonly row: Row | undefined;
}

type Observer = (rowEvent: LogEvent, isOwnCommit: boolean) => Edit[];

export interface SinkMapping {
  readonly observe: Observer | undefined;
  /** Only binfold_checkpoints has this. It tells which job wrote the row, and gives undefined for a change by hand. */
  readonly writerOf: ((rowEvent: LogEvent) => 'this job' | 'another job' | undefined) | undefined;
}

/** A table whose changes can reach a sink. */
interface Route {
  readonly selector: TableSelector;
  readonly sink: string;
  /** Changes reach the sink through this foreign key. The sink itself has none. */
  readonly foreignKey?: ForeignKey;
  /** The reader decodes `columns`. Without one, any change counts as an edit of the whole sink. */
  readonly reader?: TableReader;
  readonly columns: readonly string[];
  /** This turns the values of `columns` into a row with the sink's key. It is absent if they do not tell the key. */
  readonly toSinkRow?: (values: Row) => Row;
}

type Asking = Pick<Origin, 'server' | 'signal'> & Partial<Pick<Origin, 'kept'>>;

export type WatchedSink = Sink & { readonly server: Server };

export class SinkWatch {
  /** This rises with each change to the routes. */
  revision = 0;
  #sinks: readonly WatchedSink[] = [];
  #routes: readonly Route[] = [];

  constructor(
    private readonly jobName: string,
    private readonly onRequest: () => void,
  ) {}

  /** A prepared transaction may have held the edit since its sink went by another name, and then any sink may be meant. */
  resolve({ sink, row }: Edit): SinkEdit[] {
    const named = this.#sinks.find(({ table }) => table.name.text === sink);
    return named ? [{ table: named.table, row }] : this.#sinks.map(({ table }) => ({ table, row: undefined }));
  }

  /** `sinks` are those on the source's server. Only the new ones among them are looked at. */
  async watch(sinks: readonly WatchedSink[], origin: Asking): Promise<void> {
    const definitionOf = ({ table: { name, columns, primaryKey }, selector }: Sink): string =>
      JSON.stringify([name.text, selector.given, primaryKey, columns.map((column) => [column.name, column.type])]);
    const known = new Set(this.#sinks.map(definitionOf));
    this.#sinks = sinks;
    await this.#reroute(
      sinks.filter((sink) => !known.has(definitionOf(sink))),
      origin,
    );
  }

  /**
   * Reads today's definitions after DDL. Events may be older than those, but then later DDL has the whole sink
   * compared.
   */
  async refresh(isNamed: IsNamed, origin: Asking): Promise<void> {
    const reached = new Set(this.#routes.filter(({ selector }) => isNamed(selector)).map(({ sink }) => sink));
    const sinks = this.#sinks.filter(({ table }) => reached.has(table.name.text));
    if (sinks.length > 0) await this.#reroute(sinks, origin);
  }

  /** Gives the edits by a statement on the tables that `isNamed` picks. DDL sets off no foreign key's action. */
  editsBy(isNamed: IsNamed, cascades: boolean): Edit[] {
    const routes = this.#routes.filter(({ selector, foreignKey }) => isNamed(selector) && (cascades || !foreignKey));
    return routes.map(({ sink }) => ({ sink, row: undefined }));
  }

  mappingOf(table: TableMap): SinkMapping {
    if (table.name === 'binfold_requests') return { observe: () => (this.onRequest(), []), writerOf: undefined };
    const observers = this.#routes
      .filter(({ selector }) => selector.covers(table))
      .map((route) => observerOf(route, table));
    return {
      observe:
        observers.length > 0 ? (event, isOwn) => observers.flatMap((observe) => observe(event, isOwn)) : undefined,
      writerOf: table.name === 'binfold_checkpoints' ? writerReader(table, this.jobName) : undefined,
    };
  }

  async #reroute(sinks: readonly WatchedSink[], { server, kept: keptConnection, signal }: Asking): Promise<void> {
    const kept = new Set(this.#sinks.filter((sink) => !sinks.includes(sink)).map(({ table }) => table.name.text));
    const routes = this.#routes.filter(({ sink }) => kept.has(sink));
    const charsets = new Charsets();
    const [first] = sinks;
    const read = async (connection: Connection): Promise<void> => {
      for (const sink of sinks) routes.push(...(await routesOrAll(connection, sink, charsets)));
    };
    // The kept connection is used if possible, because a full server would refuse a new one.
    if (first && keptConnection && isSameAccess(first.server, server)) await read(await keptConnection.get());
    else if (first) await Connection.use(first.server, signal, read);
    this.#routes = routes;
    this.revision++;
  }
}

/**
 * If a sink cannot be read as the job declares it, any change to it counts. The sink's writer reports what is wrong.
 */
async function routesOrAll(connection: Connection, sink: Sink, charsets: Charsets): Promise<Route[]> {
  try {
    return await routesOf(connection, sink, charsets);
  } catch (error) {
    if (!connection.isOpen || !isExpected(error)) throw error;
    return [{ selector: sink.selector, sink: sink.table.name.text, columns: [] }];
  }
}

async function routesOf(connection: Connection, declared: Sink, charsets: Charsets): Promise<Route[]> {
  const readerOf = async (schema: TableSchema, names: readonly string[]): Promise<TableReader> => {
    const read = schema.columns.filter(({ name }) => names.some((wanted) => sameName(name, wanted)));
    await charsets.learn(connection, read);
    return new TableReader(await withLabels(connection, watching(schema, read)), [], charsets);
  };
  const sink = declared.table.name.text;
  const real = await resolveSink(connection, declared, charsets);
  const columns = real.columns.map(({ column }) => column.name);
  const reader = await readerOf(real.schema, columns);
  const routes: Route[] = [{ selector: declared.selector, sink, reader, columns, toSinkRow: keyReader(real, columns) }];
  for (const { foreignKey, parent, isDirect } of await readAncestors(connection, real.schema)) {
    // Only the server knows which spellings of a text a key stands for.
    const tellsKey = isDirect && foreignKey.columns.every((name) => !findColumn(real.schema, name)?.collation);
    routes.push({
      selector: new TableSelector(foreignKey.parent, 0, false),
      sink,
      foreignKey,
      reader: parent && (await readerOf(parent, foreignKey.parentColumns)),
      columns: foreignKey.parentColumns,
      toSinkRow: tellsKey ? keyReader(real, foreignKey.columns) : undefined,
    });
  }
  return routes;
}

function observerOf({ sink, foreignKey, reader, columns, toSinkRow }: Route, table: TableMap): Observer {
  const everything = [{ sink, row: undefined }];
  const cells = reader && unlessUnreadable(() => reader.cellsFor(table));
  const editsIn = (event: LogEvent): Edit[] => {
    if (!reader || !cells) return everything;
    const slots = columns.map((name) => reader.slotOf(name));
    return reader.readRows(event, cells).changes.flatMap(({ before, after }): Edit[] => {
      if (before && after && sameRow(before, after)) return [];
      const images = [before, after].filter((image) => image !== undefined);
      return toSinkRow ? images.map((image) => ({ sink, row: toSinkRow(pick(reader.box(image), slots)) })) : everything;
    });
  };
  return (event, isOwnCommit) => {
    const action = foreignKey && unloggedActionOf(event);
    const reaches = foreignKey ? action && foreignKey[action] : !isOwnCommit;
    return reaches ? (unlessUnreadable(() => editsIn(event)) ?? everything) : [];
  };
}

/**
 * Gives a function that finds the sink's key in the values of `names`, or undefined if they do not include the key. The
 * function throws DataError for a key that the job would spell otherwise.
 */
function keyReader({ table, columns }: SinkTable, names: readonly string[]): Route['toSinkRow'] {
  const places = columns.map(({ column }) => names.findIndex((name) => sameName(name, column.name)));
  const key = table.primaryKey;
  if (!key?.every((i) => present(places[i]) >= 0)) return undefined;
  return (values) =>
    columns.map(({ read, fit }, i) => {
      if (!key.includes(i)) return null;
      const own = values[present(places[i])] ?? null;
      const value = own === null ? null : read(own);
      if (value === null || !sameValue(fit(value), own)) throw new DataError('the job has no such key');
      return value;
    });
}

/**
 * Each commit of a job first changes the last column of the job's own row. The row's first column is the job's name.
 */
function writerReader(table: TableMap, jobName: string): SinkMapping['writerOf'] {
  const layout = table.layout();
  const asText: Decode = (buffer, start, end) => buffer.toString('latin1', start, end);
  const cells = layout.map((cell, i): Cell => {
    const slot = [0, layout.length - 1].indexOf(i);
    return { ...cell, slot, decode: [decodeUtf8, asText][slot] };
  });
  return (event) => {
    const [{ before, after } = {}] = unlessUnreadable(() => readRows(event, cells, 2).changes) ?? [];
    if (!before || !after || before[1] === after[1]) return undefined;
    return after[0] === jobName ? 'this job' : 'another job';
  };
}

function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof RebuildNeeded || error instanceof DataError || error instanceof RangeError) return undefined;
    throw error;
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { State } from '../../../state/state.ts';
import { present } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { Tuple } from '../../../types/datum.ts';
import { encodeKey } from '../../../types/key.ts';
import { pick, type Row } from '../../../types/value.ts';
import type { Batch, Pacing } from '../../source.ts';
import { LogCursor } from '../binlog/cursor.ts';
import { GtidSet } from '../binlog/gtid-set.ts';
import { type LogPosition, readHead } from '../binlog/position.ts';
import { Connection } from '../connection.ts';
import { KeptConnection } from '../kept-connection.ts';
import { estimateRows } from '../schema.ts';
import { readServerInfo } from '../server-info.ts';
import { fullName, type Server } from '../server.ts';
import type { Charsets } from '../values/charsets.ts';
import { Cascades } from './cascades.ts';
import { readCatalog, type Source, vacated, type WatchedTable, withLabels } from './catalog.ts';
import { ChangeCollector } from './change-collector.ts';
import { type Frontier, hasOrderedKey, keyOf, KeyRange, LAST_ROW, pageAfter } from './key-range.ts';
import { LogReader, type RowsStep } from './log-reader.ts';
import { type LoggedTransaction, LogWindow } from './log-window.ts';
import { Pace } from './pace.ts';
import { PreparedTransactions } from './prepared-transactions.ts';
import { SinkWatch } from './sink-watch.ts';
import { commitsInOrder, narrowView, openView, type View } from './snapshot-view.ts';
import type { TableReader } from './table-reader.ts';
import { Watchlist } from './watchlist.ts';

export interface SnapshotContext {
  readonly server: Server;
  readonly sources: readonly Source[];
  readonly neighbours: readonly Source[];
  /** An earlier range had these tables. They keep their places, because a frontier names a table by its place. */
  readonly places: readonly WatchedTable[] | undefined;
  readonly charsets: Charsets;
  readonly pacing: Pacing | undefined;
  readonly logger: Logger;
}

const TRIES_BEFORE_NARROWING = 20;
const TRIES_BETWEEN_WARNINGS = 200;
const PAUSE_MS = 10;
const SAMPLED_ONE_IN = 32;

/** The sources' rows as of one position: a consistent read, corrected by the binlog around its start. */
export class Snapshot {
  private constructor(
    private readonly view: View,
    private readonly window: LogWindow,
    private readonly watchlist: Watchlist,
    private readonly cascades: Cascades,
    private readonly pace: Pace,
    private readonly lifetime: AbortController,
  ) {}

  /**
   * Throws RebuildNeeded where DDL or the like came in between. `streamSignal` may abort once this returns, and
   * `lifetime` is aborted once the snapshot is read.
   */
  static async open(
    context: SnapshotContext,
    state: State,
    lifetime: AbortController,
    streamSignal: AbortSignal,
  ): Promise<Snapshot> {
    const { server, sources, places, charsets, logger } = context;
    const { signal } = lifetime;
    const [connection, streamConnection] = await Promise.all([
      Connection.open(server, signal),
      Connection.open(server, streamSignal),
    ]);
    const info = await readServerInfo(connection);
    const start = await readHead(connection, info);
    const catalog = await readCatalog(connection, info, sources, context);
    await charsets.learn(
      connection,
      catalog.flatMap(({ read }) => read),
    );
    const tables = await Promise.all(catalog.map((table) => withLabels(connection, table)));
    const placed = places?.map(
      (place) => tables.find((table) => fullName(table) === fullName(place)) ?? vacated(place),
    );
    const watchlist = new Watchlist(placed ?? tables, state, {
      sources,
      charsets,
      ignoresCase: info.ignoresCase,
      isStrict: true,
    });
    const cascades = new Cascades(watchlist);
    const prepared = new PreparedTransactions(state);
    prepared.clear();
    const cursor = await LogCursor.open(streamConnection, info, { ...start, gtids: start.gtids && new GtidSet() });
    const window = new LogWindow(
      new LogReader(cursor, watchlist, new SinkWatch('', () => undefined), prepared, {
        server,
        info,
        kept: new KeptConnection(server, streamSignal),
        signal: streamSignal,
      }),
      start,
    );
    const open = (on: Connection): Promise<View | undefined> => openView(on, info, window, watchlist.readers);
    const stepsIn = (from: number, to: number): RowsStep[] =>
      window.transactions.slice(from, to).flatMap(({ steps }) => steps);
    const cascadesIn = (step: RowsStep): boolean =>
      step.checksForeignKeys && step.changes.some((change) => cascades.isTriggeredBy(step.reader, change));
    // For any other change, the binlog's version of a key can simply override the snapshot's.
    const needsExactPlace = (step: RowsStep): boolean => !step.reader.table.key || cascadesIn(step);

    let helper: Connection | undefined;
    for (let tries = 1; ; tries++) {
      if (tries > TRIES_BEFORE_NARROWING && commitsInOrder(info))
        helper ??= await Connection.open(server, streamSignal);
      const earlier = helper && (await open(helper));
      if (tries > 1) await sleep(PAUSE_MS, undefined, { signal });
      let view = await open(connection);
      if (earlier && view) {
        const steps = stepsIn(earlier.from, view.to);
        const showsAllChanges = ({ table }: TableReader): boolean =>
          table.foreignKeys.length === 0 || !steps.some(cascadesIn);
        const witnesses = steps
          .filter(needsExactPlace)
          .map(({ reader }) => reader)
          .filter(showsAllChanges);
        view = await narrowView(earlier, view, window.transactions, new Set(witnesses));
      }
      if (view && !stepsIn(view.from, view.to).some(needsExactPlace)) {
        const isSameCatalog =
          watchlist.revision === 0 && isDeepStrictEqual(catalog, await readCatalog(connection, info, sources, context));
        if (!isSameCatalog) throw new RebuildNeeded('tableChangedAtSnapshot');
        return new Snapshot(view, window, watchlist, cascades, new Pace(sources, context.pacing, signal), lifetime);
      }
      if (tries % TRIES_BETWEEN_WARNINGS === 0)
        logger.warn(
          'Still waiting for a moment at which the snapshot has a sure place in the binlog. A primary key on every source table ends the wait.',
        );
    }
  }

  get position(): LogPosition {
    const { end } = this.window;
    return { ...end, gtids: end.gtids && GtidSet.parse(`${this.view.earlierGtids ?? ''},${end.gtids.toString()}`) };
  }

  get tables(): WatchedTable[] {
    return this.watchlist.tables;
  }

  async estimateRows(): Promise<number> {
    let rows = 0;
    for (const { table, projections } of this.watchlist.readers.filter(({ sources }) => sources.length > 0))
      rows += projections.length * (await estimateRows(this.view.connection, table));
    return rows;
  }

  /** Gives the rows after `from`, as of `position`, until the range's time is up. Returns the frontier it reached. */
  async *read(from: Frontier): AsyncGenerator<Batch, Frontier> {
    const { view, window, watchlist } = this;
    const { readers } = watchlist;
    const collector = new ChangeCollector(this.cascades);
    const overrides = readers.map((reader) => overridesFor(reader, window.transactions.slice(view.from, view.to)));
    // What a cascade does to loaded rows can depend on rows that are not loaded yet.
    const canStop = !readers.some((reader) => this.cascades.involves(reader));
    watchlist.store();
    let to = LAST_ROW;
    for (const [table, reader] of [...readers.entries()].slice(from.table)) {
      if (reader.projections.length === 0 && reader.table.foreignKeys.length === 0) continue;
      const after = table === from.table ? from.key : undefined;
      const key = yield* this.#scan(reader, after, canStop, present(overrides[table]), collector);
      if (key) to = { table, key };
      else if (canStop && this.pace.isRangeOver && table + 1 < readers.length) to = { table: table + 1 };
      if (to !== LAST_ROW) break;
    }
    await view.connection.run('COMMIT');
    for (const work = this.cascades.settle(); !work.next().done;) yield { changes: new Map(), bytes: 0 };

    const steps = [
      ...readers.map((reader, i) => insertionOf(reader, present(overrides[i]).values())),
      ...window.transactions.slice(view.to).flatMap((transaction) => transaction.steps),
    ];
    for (const step of await new KeyRange(view.connection, readers, from, to).keepOwn(steps)) {
      for (const work = collector.addStep(step); work?.next().done === false;)
        yield { changes: collector.take(), bytes: 0 };
    }
    yield { changes: collector.take(), bytes: 0 };
    this.lifetime.abort();
    return to;
  }

  /** Returns the last key that it read, if it stopped before the end of the table. */
  async *#scan(
    reader: TableReader,
    after: Row | undefined,
    canStop: boolean,
    overrides: Overrides,
    collector: ChangeCollector,
  ): AsyncGenerator<Batch, Row | undefined> {
    const { view, pace } = this;
    const { table } = reader;
    const isPaged = canStop && hasOrderedKey(table);
    const filter = isPaged ? reader.loadFilter : undefined;
    const limit = filter === undefined ? pace.pageRows : pace.filteredPageRows(SAMPLED_ONE_IN);
    for (let key = after; ;) {
      const clauses = isPaged ? pageAfter(table, key, limit, filter && sampling(filter)) : '';
      let count = 0;
      let samples = 0;
      let last: Tuple | undefined;
      for await (const { items, bytes } of reader.scan(view.connection, clauses, filter)) {
        const wanted = filter === undefined ? items : items.filter((row) => row.at(-1) === 1);
        collector.addRows(
          reader,
          overrides.size === 0 ? wanted : wanted.filter((row) => !overrides.has(idOf(table, row))),
        );
        count += items.length;
        samples += items.length - wanted.length;
        last = items.at(-1);
        yield { changes: collector.take(), bytes, isSnapshot: true };
        await pace.after(wanted.length);
      }
      if (!isPaged || count < limit) return undefined;
      key = keyOf(reader, present(last));
      if (samples > 0) yield { changes: new Map(), bytes: 0, rowsLeftOut: samples * SAMPLED_ONE_IN };
      await pace.after(samples * SAMPLED_ONE_IN);
      if (pace.isRangeOver) return key;
    }
  }
}

/**
 * Adds a random sample of the other rows to a filter. A page ends after a number of rows sent, and under a filter the
 * server could read the whole table to find those. The sample bounds the reading, and tells how many rows were left
 * out. IF keeps the server on the key's index.
 */
function sampling(filter: string): string {
  return `IF(${filter} OR RAND() < ${1 / SAMPLED_ONE_IN}, 1, 0)`;
}

/** Holds the last version of each key that some transactions touched, or undefined for a key that they deleted. */
type Overrides = ReadonlyMap<string, Tuple | undefined>;

function overridesFor(reader: TableReader, transactions: readonly LoggedTransaction[]): Overrides {
  const overrides = new Map<string, Tuple | undefined>();
  for (const step of transactions.flatMap(({ steps }) => steps)) {
    for (const { before, after } of step.reader === reader ? step.changes : []) {
      if (before) overrides.set(idOf(reader.table, before), undefined);
      if (after) overrides.set(idOf(reader.table, after), after);
    }
  }
  return overrides;
}

function idOf(table: WatchedTable, row: Tuple): string {
  return encodeKey(pick(row, present(table.key)));
}

function insertionOf(reader: TableReader, rows: Iterable<Tuple | undefined>): RowsStep {
  const changes = Array.from(rows, (after) => ({ before: undefined, after }));
  return { kind: 'rows', reader, changes, checksForeignKeys: false, startedAt: 0 };
}

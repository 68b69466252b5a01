import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { State } from '../../../state/state.ts';
import { present, RebuildNeeded } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import { encodeKey } from '../../../types/key.ts';
import { pick, type Row } from '../../../types/value.ts';
import type { Batch } from '../../source.ts';
import { LogCursor } from '../binlog/cursor.ts';
import { GtidSet } from '../binlog/gtid-set.ts';
import { formatPosition, type LogPosition, readHead } from '../binlog/position.ts';
import { Connection } from '../connection.ts';
import type { Server } from '../server.ts';
import { readServerInfo } from '../server-info.ts';
import { Cascades } from './cascades.ts';
import { readCatalog, type Source, withLabels } from './catalog.ts';
import { ChangeCollector } from './change-collector.ts';
import { LogReader, type RowsStep } from './log-reader.ts';
import { PreparedTransactions } from './prepared-transactions.ts';
import { commitsInOrder, narrowView, openView, type View } from './snapshot-view.ts';
import { type LoggedTransaction, Stretch } from './stretch.ts';
import type { TableReader } from './table-reader.ts';
import { type Surroundings, Watchlist } from './watchlist.ts';

export interface SnapshotContext extends Omit<Surroundings, 'ignoresCase'> {
  readonly server: Server;
  readonly logger: Logger;
  /** How long to read the binlog before the snapshot, so that XA transactions from before can finish. */
  readonly leadMs: number;
}

const TRIES_BEFORE_NARROWING = 20;
const TRIES_BETWEEN_WARNINGS = 200;
const PAUSE_MS = 10;

/** The sources' rows as of one position: a consistent read, corrected by the binlog around its start. */
export class Snapshot {
  private constructor(
    private readonly view: View,
    private readonly stretch: Stretch,
    private readonly watchlist: Watchlist,
    private readonly cascades: Cascades,
    private readonly pace: (rows: number) => Promise<void> | undefined,
  ) {}

  /** Throws RebuildNeeded where DDL or the like came in between. `streamSignal` may abort once this returns. */
  static async open(
    context: SnapshotContext,
    state: State,
    signal: AbortSignal,
    streamSignal: AbortSignal,
  ): Promise<Snapshot> {
    const { server, sources, charsets, logger } = context;
    const [connection, streamConnection] = await Promise.all([
      Connection.open(server, signal),
      Connection.open(server, streamSignal),
    ]);
    const info = await readServerInfo(connection);
    const start = await readHead(connection, info);
    const catalog = await readCatalog(connection, info, sources);
    await charsets.learn(
      connection,
      catalog.flatMap(({ read }) => read),
    );
    const tables = await Promise.all(catalog.map((table) => withLabels(connection, table)));
    const watchlist = new Watchlist(tables, state, { ...context, ignoresCase: info.ignoresCase });
    const [cascades, prepared] = [new Cascades(watchlist, state), new PreparedTransactions(state)];
    prepared.clear();
    const cursor = await LogCursor.open(streamConnection, info, { ...start, gtids: start.gtids && new GtidSet() });
    const stretch = new Stretch(new LogReader(cursor, watchlist, prepared), start);
    if (context.leadMs > 0) {
      await sleep(context.leadMs, undefined, { signal });
      await stretch.skipTo(await readHead(connection, info));
    }

    const open = (on: Connection): Promise<View | undefined> => openView(on, info, stretch, watchlist.readers);
    const stepsIn = (from: number, to: number): RowsStep[] =>
      stretch.transactions.slice(from, to).flatMap(({ steps }) => steps);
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
        view = await narrowView(earlier, view, stretch.transactions, new Set(witnesses));
      }
      if (view && !stepsIn(view.from, view.to).some(needsExactPlace)) {
        const isSameCatalog =
          !watchlist.wasAltered && isDeepStrictEqual(catalog, await readCatalog(connection, info, sources));
        if (!isSameCatalog) throw new RebuildNeeded('a source table changed as the snapshot began');
        return new Snapshot(view, stretch, watchlist, cascades, pacer(sources, signal));
      }
      if (tries % TRIES_BETWEEN_WARNINGS === 0)
        logger.warn(
          'Still waiting for a moment at which the snapshot has a sure place in the binlog. A primary key on every source table ends the wait.',
        );
    }
  }

  async *batches(): AsyncGenerator<Batch> {
    const { view, stretch, watchlist } = this;
    const collector = new ChangeCollector(this.cascades);
    const uncertain = stretch.transactions.slice(view.from, view.to);
    watchlist.store();
    for (const reader of watchlist.readers) {
      if (reader.projections.length === 0 && reader.table.foreignKeys.length === 0) continue;
      const overrides = overridesFor(reader, uncertain);
      for await (const { items, bytes } of reader.scan(view.connection)) {
        collector.addRows(
          reader,
          overrides.size === 0 ? items : items.filter((row) => !overrides.has(keyOf(reader, row))),
        );
        yield { changes: collector.take(), bytes };
        await this.pace(items.length);
      }
      collector.addRows(
        reader,
        [...overrides.values()].filter((row) => row !== undefined),
      );
    }
    await view.connection.run('COMMIT');
    for (const step of stretch.transactions.slice(view.to).flatMap(({ steps }) => steps)) {
      for (const work = collector.addStep(step); work?.next().done === false;)
        yield { changes: collector.take(), bytes: 0 };
    }
    yield { changes: collector.take(), bytes: 0, position: formatPosition(this.#end()) };
  }

  #end(): LogPosition {
    const { end } = this.stretch;
    return { ...end, gtids: end.gtids && GtidSet.parse(`${this.view.earlierGtids ?? ''},${end.gtids.toString()}`) };
  }
}

/** The tables share one read, so the lowest rate among them counts. */
function pacer(sources: readonly Source[], signal: AbortSignal): (rows: number) => Promise<void> | undefined {
  const rate = Math.min(...sources.map(({ rowsPerSecond }) => rowsPerSecond ?? Infinity));
  let due = performance.now();
  return (rows) => {
    due += (rows * 1000) / rate;
    return due > performance.now() ? sleep(due - performance.now(), undefined, { signal }) : undefined;
  };
}

function keyOf({ table }: TableReader, row: Row): string {
  return encodeKey(pick(row, present(table.key)));
}

/** The last version of each key that the transactions touched. Undefined for one that they deleted. */
function overridesFor(reader: TableReader, transactions: readonly LoggedTransaction[]): Map<string, Row | undefined> {
  const overrides = new Map<string, Row | undefined>();
  for (const step of transactions.flatMap(({ steps }) => steps)) {
    for (const { before, after } of step.reader === reader ? step.changes : []) {
      if (before) overrides.set(keyOf(reader, before), undefined);
      if (after) overrides.set(keyOf(reader, after), after);
    }
  }
  return overrides;
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { Table, TableColumn } from '../../../planner/plan.ts';
import type { State } from '../../../state/state.ts';
import { childOf, withScope } from '../../../support/abort.ts';
import { DataError, instanceOf, JobError, present, TransientError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { Batch, Feed, Findings, Follower, Pacing, Position, SourceStatus } from '../../source.ts';
import { failWhenAddressMoves } from '../address-watch.ts';
import { LogCursor } from '../binlog/cursor.ts';
import type { Origin } from '../binlog/history.ts';
import { formatPosition, parsePosition, reaches, readHead, type LogPosition } from '../binlog/position.ts';
import { Connection } from '../connection.ts';
import { KeptConnection } from '../kept-connection.ts';
import { estimateRows, findColumn, readSchema } from '../schema.ts';
import { readServerInfo, type ServerInfo } from '../server-info.ts';
import { readServerZone } from '../server-zone.ts';
import { fullName, type Server } from '../server.ts';
import { Charsets } from '../values/charsets.ts';
import { Cascades } from './cascades.ts';
import { readCatalog, type Source, type UpgradeCatalog } from './catalog.ts';
import { ChangeCollector } from './change-collector.ts';
import { checkSources } from './check.ts';
import { BinlogFollower } from './follower.ts';
import { loadInRanges, type OpenLog } from './load.ts';
import { LogReader } from './log-reader.ts';
import { PreparedTransactions } from './prepared-transactions.ts';
import { readReplication, ReplicationWatch } from './replication.ts';
import { SinkWatch, type WatchedSink } from './sink-watch.ts';
import { Snapshot, type SnapshotContext } from './snapshot.ts';
import { readSourceStatus } from './status.ts';
import { Watchlist } from './watchlist.ts';

export interface FeedSpec {
  readonly server: Server;
  readonly sources: readonly Source[];
  /** Other feeds of the job read these sources from the same server, and a follower may have to absorb theirs. */
  readonly neighbours: readonly Source[];
  /** These are the job's sinks on the same server. */
  readonly sinks: readonly WatchedSink[];
  readonly jobName: string;
  readonly serverIds: readonly [number, number] | undefined;
  /** This comes from the option 'server-time-zone'. */
  readonly zone: TimeZone | undefined;
  readonly onDefinition?: Origin['onDefinition'];
  readonly onRequest: () => void;
  readonly upgradeCatalog: UpgradeCatalog;
  readonly logger: Logger;
}

const RETRY_MS = 100;

/** A job's tables on one server: a load, then one binlog stream. */
export class MySqlFeed implements Feed {
  readonly identity: string;
  /** A job with two servers has two feeds with this same history, and so is never divided. */
  readonly history = 'mysql';
  readonly tables: readonly Table[];
  readonly #charsets = new Charsets();

  constructor(private readonly spec: FeedSpec) {
    this.tables = spec.sources.map(({ table }) => table);
    this.identity = JSON.stringify(
      spec.sources.map(({ table, selector, zone, zeroDatesAsNull }) => [
        table.name.text,
        selector.given,
        zone.name,
        ...(zeroDatesAsNull ? ['zero dates as NULL'] : []),
      ]),
    );
  }

  check(hasRun: boolean, signal: AbortSignal): Promise<Findings> {
    return checkSources(this.spec, hasRun, signal);
  }

  collations(signal: AbortSignal): Promise<[TableColumn, string][]> {
    return Connection.use(this.spec.server, signal, async (connection) => {
      const found: [TableColumn, string][] = [];
      for (const { table, selector } of this.spec.sources) {
        const schema = await readSchema(connection, present((await selector.resolve(connection))[0]));
        for (const column of table.columns) {
          const collation = findColumn(schema, column.name)?.collation;
          if (collation) found.push([column, collation]);
        }
      }
      return found;
    });
  }

  describe(position: Position, signal: AbortSignal): Promise<SourceStatus> {
    return readSourceStatus(this.spec, parsePosition(position), signal);
  }

  async timeZone(signal: AbortSignal): Promise<TimeZone> {
    return this.spec.zone ?? Connection.use(this.spec.server, signal, readServerZone);
  }

  tableSizes(signal: AbortSignal): Promise<[Table, number][]> {
    return Connection.use(this.spec.server, signal, async (connection) => {
      const sizes: [Table, number][] = [];
      for (const { table, selector } of this.spec.sources) {
        const shards = await Promise.all(
          (await selector.resolve(connection)).map((name) => estimateRows(connection, name)),
        );
        sizes.push([table, shards.reduce((sum, rows) => sum + rows, 0)]);
      }
      return sizes;
    });
  }

  async *load(state: State, signal: AbortSignal, pacing?: Pacing): AsyncGenerator<Batch> {
    const { server, sources } = this.spec;
    const scope = childOf(signal);
    const openLog = async (from: LogPosition): Promise<OpenLog> => {
      const connection = await Connection.open(server, scope.signal);
      const { info, watchlist } = await this.#prepare(connection, from, state);
      const origin = { ...this.spec, info, kept: new KeptConnection(server, scope.signal), signal: scope.signal };
      const stream = await Connection.open(server, scope.signal);
      return { ...(await this.#openLog(stream, origin, from, watchlist, this.#newSinkWatch())), connection };
    };
    const openSnapshot = (own: State, earlier?: Watchlist): Promise<Snapshot> => {
      const context = { ...this.spec, sources: earlier?.sources ?? sources, places: earlier?.tables };
      return this.#openSnapshot({ ...context, charsets: this.#charsets, pacing }, own, scope.signal);
    };
    try {
      yield* loadInRanges({ openSnapshot, openLog }, state);
    } catch (error) {
      throw error instanceof DataError ? new JobError(`${error.message}.`) : error;
    } finally {
      scope.abort();
    }
  }

  async follow(position: Position, state: State, signal: AbortSignal): Promise<Follower> {
    const from = parsePosition(position);
    const { server, sinks, logger } = this.spec;
    const sinkWatch = this.#newSinkWatch();
    const [connection] = await Promise.all([
      Connection.open(server, signal),
      sinkWatch.watch(sinks, { server, signal }),
    ]);
    const { info, head, watchlist } = await this.#prepare(connection, from, state);
    const origin = { ...this.spec, info, kept: new KeptConnection(server, signal), signal };
    const replication = await ReplicationWatch.start(origin, logger);
    failWhenAddressMoves(connection, info, signal);
    const { reader, collector } = await this.#openLog(connection, origin, from, watchlist, sinkWatch);
    const watchSinksOf = (feed: Feed): Promise<void> => sinkWatch.watch(instanceOf(MySqlFeed, feed).spec.sinks, origin);
    const follower = new BinlogFollower(reader, collector, from, head, replication, watchSinksOf);
    follower.keepOnly(new Set(this.tables));
    return follower;
  }

  head(signal: AbortSignal): Promise<Position> {
    return Connection.use(this.spec.server, signal, async (connection) =>
      formatPosition(await readHead(connection, await readServerInfo(connection))),
    );
  }

  watchHead(signal: AbortSignal): () => Promise<Position> {
    const kept = new KeptConnection(this.spec.server, signal);
    let known: { connection: Connection; info: ServerInfo } | undefined;
    return async () => {
      const connection = await kept.get();
      if (known?.connection !== connection) known = { connection, info: await readServerInfo(connection) };
      return formatPosition(await readHead(connection, known.info));
    };
  }

  hasReached(position: Position, target: Position): boolean {
    return reaches(parsePosition(position), parsePosition(target));
  }

  /** Checks that the server can go on from a position, and gives the tables as they were there. */
  async #prepare(
    connection: Connection,
    from: LogPosition,
    state: State,
  ): Promise<{ info: ServerInfo; head: LogPosition; watchlist: Watchlist }> {
    const stored = Watchlist.storedIn(state);
    if (!stored) throw new RebuildNeeded('damagedState', 'the columns are missing');
    const info = await readServerInfo(connection);
    const head = await readHead(connection, info);
    if (from.server !== info.id && !reaches(head, from)) {
      if (!from.gtids || !head.gtids) throw new RebuildNeeded('serverWithoutGtids');
      // A rebuild from a replica that has yet to catch up would move the sinks back in time.
      if (info.isReadOnly && (await readReplication(connection, info)))
        throw new TransientError('The source is now a replica that lacks transactions which were read before.');
      throw new RebuildNeeded('serverBehindState');
    }
    const { sources, upgradeCatalog } = this.spec;
    const { tables, misread } = await upgradeCatalog(stored, () => readCatalog(connection, info, sources));
    await this.#charsets.learn(
      connection,
      tables.flatMap(({ read }) => read),
    );
    const watchlist = new Watchlist(tables, state, {
      sources,
      charsets: this.#charsets,
      ignoresCase: info.ignoresCase,
    });
    for (const table of misread) watchlist.breakTable(table, new RebuildNeeded('misreadState', fullName(table)));
    watchlist.store();
    return { info, head, watchlist };
  }

  /** Turns `connection` into the stream. */
  async #openLog(
    connection: Connection,
    origin: Origin,
    from: LogPosition,
    watchlist: Watchlist,
    sinkWatch: SinkWatch,
  ): Promise<Omit<OpenLog, 'connection'>> {
    const cursor = await LogCursor.open(connection, origin.info, from, this.spec.serverIds);
    const reader = new LogReader(cursor, watchlist, sinkWatch, new PreparedTransactions(watchlist.state), origin);
    return { reader, collector: new ChangeCollector(new Cascades(watchlist)) };
  }

  #newSinkWatch(): SinkWatch {
    return new SinkWatch(this.spec.jobName, this.spec.onRequest);
  }

  async #openSnapshot(context: SnapshotContext, state: State, signal: AbortSignal): Promise<Snapshot> {
    for (; ; await sleep(RETRY_MS, undefined, { signal })) {
      const lifetime = childOf(signal);

      try {
        return await withScope(signal, (stream) => Snapshot.open(context, state, lifetime, stream));
      } catch (error) {
        lifetime.abort();
        if (!(error instanceof RebuildNeeded)) throw error;

        this.spec.logger.info(`Taking the snapshot again, because ${error.message}`);
      }
    }
  }
}

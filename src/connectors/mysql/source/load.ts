// Loads one key range after another, each from a short snapshot of its own.
import { MemoryBackend } from '../../../state/memory-backend.ts';
import type { State } from '../../../state/state.ts';
import { StateStore } from '../../../state/state-store.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { Batch, Position } from '../../source.ts';
import { formatPosition, type LogPosition, parsePosition, reaches, readHead } from '../binlog/position.ts';
import type { Connection } from '../connection.ts';
import { fullName } from '../server.ts';
import { readServerInfo } from '../server-info.ts';
import type { WatchedTable } from './catalog.ts';
import type { ChangeCollector } from './change-collector.ts';
import { FIRST_ROW, type Frontier, KeyRange, LAST_ROW, orderOf } from './key-range.ts';
import type { LogReader, RowsStep } from './log-reader.ts';
import type { Snapshot } from './snapshot.ts';
import type { Watchlist } from './watchlist.ts';

/** The rows before `frontier` have been given, as of `position`. */
interface Progress {
  readonly frontier: Frontier;
  readonly position: Position;
}

export interface OpenLog {
  /** This connection does not stream the binlog, so it is free to compare keys. */
  readonly connection: Connection;
  readonly reader: LogReader;
  readonly collector: ChangeCollector;
}

export interface LoadMeans {
  /** A later range is read for the sources and the tables that the log's watchlist still has. */
  readonly openSnapshot: (state: State, earlier?: Watchlist) => Promise<Snapshot>;
  readonly openLog: (from: LogPosition) => Promise<OpenLog>;
}

const PROGRESS = 'progress';
const BATCH_BYTES = 1 << 20;
const BATCH_CHANGES = 1000;

/** Before each further range, the binlog brings the rows that were given so far to that range's own position. */
export async function* loadInRanges(means: LoadMeans, state: State): AsyncGenerator<Batch> {
  const stored = state.table<Progress>('load');
  let log: OpenLog | undefined;
  for (let progress = stored.get(PROGRESS); ;) {
    const from = progress?.frontier ?? FIRST_ROW;
    if (progress) {
      log ??= await means.openLog(parsePosition(progress.position));
      // After a long stop, most of the catching up is done here, before a read view is open.
      yield* catchUp(log, await readHead(log.connection, await readServerInfo(log.connection)), from);
    }
    // From the second range on, the log keeps the catalog and the prepared transactions.
    const snapshot = await means.openSnapshot(log ? new StateStore(new MemoryBackend()) : state, log?.reader.watchlist);
    if (log) {
      yield* catchUp(log, snapshot.position, from);
      if (!reaches(snapshot.position, log.reader.cursor.position)) throw new RebuildNeeded('serverReplacedInLoad');
      refuseOtherOrder(log.reader.watchlist.readers[from.table]?.table, snapshot.tables[from.table]);
    } else {
      yield { changes: new Map(), bytes: 0, rowsExpected: await snapshot.estimateRows() };
    }
    progress = { frontier: yield* snapshot.read(from), position: formatPosition(snapshot.position) };
    if (progress.frontier === LAST_ROW) {
      stored.delete(PROGRESS);
      yield { changes: new Map(), bytes: 0, position: progress.position };
      return;
    }
    stored.set(PROGRESS, progress);
    yield { changes: new Map(), bytes: 0, isMilestone: true };
  }
}

async function* catchUp(
  { connection, reader, collector }: OpenLog,
  target: LogPosition,
  frontier: Frontier,
): AsyncGenerator<Batch> {
  const { cursor } = reader;
  const loaded = new KeyRange(connection, reader.watchlist.readers, FIRST_ROW, frontier);
  const table = reader.watchlist.readers[frontier.table];
  const tableAtStart = table?.table;
  const hasArrived = (): boolean => !reader.isInTransaction && reaches(cursor.position, { ...target, born: undefined });
  while (!hasArrived()) {
    const [start, steps] = [cursor.bytesRead, [] as RowsStep[]];
    for (let count = 0; count < BATCH_CHANGES && cursor.bytesRead - start < BATCH_BYTES && !hasArrived();) {
      const step = reader.next();
      if (!step) await reader.arrival();
      if (step?.kind === 'statement') break;
      if (step?.kind !== 'rows') continue;
      steps.push(step);
      count += step.changes.length;
    }
    refuseOtherOrder(tableAtStart, table?.table);
    for (const step of await loaded.keepOwn(steps)) collector.addStep(step);
    const bytes = steps.length > 0 ? cursor.bytesRead - start : 0;
    yield { changes: collector.take(), bytes, breaks: reader.watchlist.takeBreaks() };
  }
}

function refuseOtherOrder(before: WatchedTable | undefined, after: WatchedTable | undefined): void {
  if (before?.name && after?.name && orderOf(before) !== orderOf(after))
    throw new RebuildNeeded('keyChangedInLoad', fullName(after));
}

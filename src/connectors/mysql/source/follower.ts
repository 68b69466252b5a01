import { setImmediate } from 'node:timers/promises';
import type { Table } from '../../../planner/plan.ts';
import { instanceOf } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { Batch, Feed, Follower, Position, SinkEdit } from '../../source.ts';
import { formatPosition, parsePosition, reaches, type LogPosition } from '../binlog/position.ts';
import type { ChangeCollector } from './change-collector.ts';
import type { BoundaryStep, LogReader } from './log-reader.ts';
import { ReplicationWatch } from './replication.ts';

const BATCH_BYTES = 1 << 20;
/** A backlog is committed in parts of about this much binlog. A key that changes often in one is written once. */
const ROUND_BYTES = 512 << 20;
/** If this many bytes came at once, more are likely to be waiting in the socket. */
const FLOOD_BYTES = 32 << 10;
const RENEWAL_INTERVAL_MS = 10 * 60_000;

/** Hands the binlog to the engine: all that has arrived, up to the end of a transaction. */
export class BinlogFollower implements Follower {
  readonly isFinished = false;
  #cascading: Iterator<void> | undefined;

  #batchStart = 0;
  #roundStart = 0;
  /** The last poll stopped before the end of what had arrived. */
  #isBacklogged = false;
  /** The stream last ran dry at this count of bytes read. */
  #lastDry = 0;
  #deservesAnotherLook = false;
  #hasMoved = false;
  /** At this count of bytes read, the round last had to wait for the rest of a transaction. */
  #waitedAt = -Infinity;
  #sinkEdits: SinkEdit[] = [];
  #touchesSources = false;
  #renewal: { place: string; due: number };
  #sawForeignTransaction = false;

  constructor(
    private readonly reader: LogReader,
    private readonly collector: ChangeCollector,
    from: LogPosition,
    /** This was the end of the binlog when the follower was opened. */
    private readonly head: LogPosition,
    readonly replication: ReplicationWatch,
    readonly watchSinksOf: (feed: Feed) => Promise<void>,
  ) {
    this.#renewal = renewalAt(from);
  }

  get currentAsOf(): number {
    const { committedAt, idleAt } = this.reader.cursor;
    // A session can set its own clock, so a commit time may lie in the future.
    return Math.max(Math.min(committedAt, Date.now()), idleAt);
  }

  async arrival(): Promise<void> {
    if (this.#isBacklogged) return;
    await (this.#deservesAnotherLook ? setImmediate().then(() => setImmediate()) : this.reader.arrival());
    this.#deservesAnotherLook = false;
  }

  requirePast(target: Position): void {
    if (!reaches(this.head, parsePosition(target))) throw new RebuildNeeded('serverBehindSink');
  }

  poll(limit?: Position): Batch | undefined {
    const target = limit === undefined ? undefined : parsePosition(limit);
    this.replication.throwIfFailed();
    return this.#fill(target);
  }

  absorb(other: Follower): void {
    const { reader, collector } = instanceOf(BinlogFollower, other);
    this.reader.watchlist.absorb(reader.watchlist);
    this.collector.cascades.include(collector.cascades);
    // The rows of prepared transactions lack the new tables and columns. Each is read again when it commits.
    this.reader.prepared.clear();
    this.reader.watchlist.narrow();
  }

  keepOnly(tables: ReadonlySet<Table>): void {
    const { watchlist, prepared } = this.reader;
    watchlist.keepOnly(tables);
    if (prepared.isEmpty) watchlist.narrow();
  }

  #fill(target: LogPosition | undefined): Batch | undefined {
    const { reader, collector } = this;
    const { cursor } = reader;
    this.#isBacklogged = true;
    while (!collector.isFull && cursor.bytesRead - this.#batchStart < BATCH_BYTES) {
      if (this.#cascading?.next().done === false) continue;
      this.#cascading = undefined;
      const step = reader.next();
      if (!step) return this.#starved();
      if (step.kind === 'rows') {
        this.#touchesSources = true;
        this.#cascading = collector.addStep(step);
        continue;
      }
      if (step.kind === 'edits') {
        for (const edit of step.edits) this.#sinkEdits.push(...reader.sinkWatch.resolve(edit));
        continue;
      }
      if (step.kind === 'statement') continue;
      this.#note(step);
      // Under steady load the stream nearly always runs dry inside a transaction. The round ends with that transaction,
      // unless a flood of bytes has come since.
      const isRoundOver =
        cursor.bytesRead - this.#waitedAt < FLOOD_BYTES || cursor.bytesRead - this.#roundStart >= ROUND_BYTES;
      if (isRoundOver || (target && reaches(cursor.position, target))) return this.#closingBatch();
    }
    return this.#batch();
  }

  #starved(): Batch | undefined {
    this.#isBacklogged = false;
    const { cursor, isInTransaction } = this.reader;
    this.#deservesAnotherLook ||= cursor.bytesRead - this.#lastDry >= FLOOD_BYTES;
    this.#lastDry = cursor.bytesRead;
    if (!this.#deservesAnotherLook) {
      if (!isInTransaction) return this.#hasMoved || this.reader.watchlist.hasBreaks ? this.#closingBatch() : undefined;
      this.#waitedAt = cursor.bytesRead;
    }
    return cursor.bytesRead > this.#batchStart ? this.#batch() : undefined;
  }

  #note({ transaction, isServerStart }: BoundaryStep): void {
    if (isServerStart) this.collector.cascades.noteServerStart();
    this.#hasMoved = true;

    this.#sawForeignTransaction ||= transaction === 'foreign';
  }

  #batch(): Batch {
    const bytes = this.reader.cursor.bytesRead - this.#batchStart;
    this.#batchStart += bytes;
    const changes = this.collector.take();
    return {
      changes,
      bytes: changes.size > 0 || this.reader.isInTransaction ? bytes : 0,
      sinkEdits: this.#sinkEdits.splice(0),
      breaks: this.reader.watchlist.takeBreaks(),
    };
  }

  /**
   * Gives a round's last batch. It renews the position in each new file, because retention removes whole files, and
   * also after some time, for the sake of a failover.
   */
  #closingBatch(): Batch {
    const { position, bytesRead } = this.reader.cursor;
    const now = renewalAt(position);
    const renewsPosition =
      now.place !== this.#renewal.place || (this.#sawForeignTransaction && performance.now() > this.#renewal.due);
    if (renewsPosition) [this.#renewal, this.#sawForeignTransaction] = [now, false];
    const batch = {
      ...this.#batch(),
      position: formatPosition(position),
      renewsPosition,
      touchesSources: this.#touchesSources,
    };
    this.#roundStart = bytesRead;
    this.#waitedAt = -Infinity;
    this.#hasMoved = this.#touchesSources = false;
    return batch;
  }
}

function renewalAt({ server, file }: LogPosition): { place: string; due: number } {
  return { place: `${server}/${file}`, due: performance.now() + RENEWAL_INTERVAL_MS };
}

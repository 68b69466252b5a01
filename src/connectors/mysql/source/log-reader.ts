import { withScope } from '../../../support/abort.ts';
import { DataError, present } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import { LogCursor } from '../binlog/cursor.ts';
import {
  type Gtid,
  HEADER_SIZE,
  isBegin,
  isGtid,
  isStatement,
  type LogEvent,
  marksServerStart,
  originalCommitTime,
  readGtid,
  readMariaFlags,
  readStatement,
  type Statement,
  xaStatementIn,
} from '../binlog/events.ts';
import { EarlierPrepares, openCursor, type Origin } from '../binlog/history.ts';
import { unpackPayload } from '../binlog/payload.ts';
import { type Cell, isRowEvent, mapChange, type RowEvent } from '../binlog/rows.ts';
import { EventType, INERT_EVENTS } from '../binlog/types.ts';
import { type HeldPart, PreparedTransactions } from './prepared-transactions.ts';
import type { Edit, SinkWatch } from './sink-watch.ts';
import { StatementFollower } from './statement-follower.ts';
import { TableMaps } from './table-maps.ts';
import type { TableReader } from './table-reader.ts';
import type { Watchlist } from './watchlist.ts';

export interface RowsStep extends RowEvent {
  readonly kind: 'rows';
  readonly reader: TableReader;
}

export interface EditsStep {
  readonly kind: 'edits';
  readonly edits: readonly Edit[];
}

/** The cursor's position has moved. */
export interface BoundaryStep {
  readonly kind: 'boundary';
  /** `binfold` is a commit by any binfold job, and `none` is an event between transactions. */
  readonly transaction: 'binfold' | 'foreign' | 'none';
  readonly isServerStart: boolean;
}

/** A statement comes next. It may redefine a table, so the rows that were given so far must be used first. */
export interface StatementStep {
  readonly kind: 'statement';
}

export type LogStep = RowsStep | EditsStep | BoundaryStep | StatementStep;

interface OpenTransaction {
  readonly gtid: Gtid | undefined;
  readonly committedAt: number | undefined;
  /** The transaction has no effect, or it was already read on another server. */
  readonly isSkipped: boolean;
  /** A transaction without BEGIN ends with its only statement. */
  hasBegun: boolean;
  hasRows: boolean;
  writer: 'this job' | 'another job' | undefined;
  xid: string;
}

/**
 * Reads events as transactions over the watched tables. An event that it cannot account for breaks the tables
 * concerned. If any table may be concerned, it throws RebuildNeeded.
 */
export class LogReader {
  readonly #maps: TableMaps;
  readonly #statements: StatementFollower;
  readonly #earlierPrepares: EarlierPrepares;
  #open: OpenTransaction | undefined;
  #unpacked: Iterator<LogEvent, void> | undefined;
  /** These steps of the last event are still to be given. */
  #queued: Iterator<LogStep, void> | undefined;
  /** This is set while the last event waits for an answer from the server. */
  #asking: Promise<void> | undefined;
  #failure: { readonly error: unknown } | undefined;

  constructor(
    readonly cursor: LogCursor,
    readonly watchlist: Watchlist,
    readonly sinkWatch: SinkWatch,
    readonly prepared: PreparedTransactions,
    private readonly origin: Origin,
  ) {
    this.#maps = new TableMaps(watchlist, sinkWatch);
    this.#statements = new StatementFollower(watchlist, sinkWatch, origin);
    this.#earlierPrepares = new EarlierPrepares(origin);
  }

  get isInTransaction(): boolean {
    return this.#open !== undefined;
  }

  /** Resolves when `next` may have something. */
  arrival(): Promise<void> {
    return this.#asking ?? ((this.#queued ?? this.#failure) ? Promise.resolve() : this.cursor.arrival());
  }

  /** Gives undefined when all that has arrived has been read. */
  next(): LogStep | undefined {
    try {
      if (this.#failure) throw this.#failure.error;
      while (!this.#asking) {
        if (this.#queued) {
          const queued = this.#queued.next().value;
          if (queued) return queued;
          this.#queued = undefined;
          continue;
        }
        const event = this.#nextUnpacked() ?? this.cursor.next();
        const step = event && this.#read(event);
        if (step || !event) return step;
      }
      return undefined;
    } catch (error) {
      if (!(error instanceof RangeError || error instanceof DataError)) throw error;
      throw new RebuildNeeded('unreadableEvent', error.message);
    }
  }

  #nextUnpacked(): LogEvent | undefined {
    const next = this.#unpacked?.next();
    if (next?.done) this.#unpacked = undefined;
    return next?.value ?? undefined;
  }

  /** Reading stands still until the steps are known. */
  #wait(steps: Promise<Iterator<LogStep, void>>): void {
    this.#asking = steps
      .then((queued) => void (this.#queued = queued))
      .catch((error: unknown) => void (this.#failure = { error }))
      .finally(() => (this.#asking = undefined));
  }

  #read(event: LogEvent): LogStep | undefined {
    const { type } = event;
    if (isRowEvent(type)) return this.#rows(event);
    if (isStatement(type)) return this.#statement(event);
    if (type === EventType.xid) return this.#end();
    if (type === EventType.xaPrepare) return this.#prepare(event);
    if (isGtid(type)) this.#begin(event);
    else if (type === EventType.transactionPayload) this.#unpacked = unpackPayload(event);
    else if (type !== EventType.tableMap) return this.#other(event);
    else if (!this.#transaction().isSkipped) this.#maps.add(event);
    return undefined;
  }

  #begin(event: LogEvent): void {
    if (this.#open) throw new RangeError('a transaction has no end');
    this.#maps.refresh();
    const gtid = readGtid(event);
    const maria = event.type === EventType.mariaGtid ? readMariaFlags(event) : undefined;
    this.#open = {
      gtid,
      committedAt: originalCommitTime(event),
      isSkipped: maria ? maria.isVoid : gtid !== undefined && this.cursor.position.gtids?.has(gtid) === true,
      hasBegun: maria?.hasBegun ?? false,
      hasRows: false,
      writer: undefined,
      xid: '',
    };
    if (maria?.isXa) this.#beginXa();
  }

  #beginXa(): void {
    const { server, file, offset } = this.cursor.position;
    this.#transaction().hasBegun = true;
    if (!this.#transaction().isSkipped) this.prepared.begin(`${server}:${file}:${offset}`);
  }

  #rows(event: LogEvent): LogStep | undefined {
    const open = this.#transaction();
    if (open.isSkipped) return undefined;
    const { watched, observe, writerOf } = this.#maps.mappingOf(event);
    if (writerOf) open.writer ??= writerOf(event);
    const edits = observe?.(event, open.writer === 'this job') ?? [];
    const edited = edits.length > 0 ? this.#editsStep(edits) : undefined;
    const rows = watched && this.#decode(event, watched.reader, watched.cells);
    if (!rows) return edited;
    open.hasRows = true;
    if (edited) this.#queued = [edited].values();
    const { reader, index } = watched;
    const { changes, checksForeignKeys, startedAt } = rows;
    if (!this.#unpacked) this.cursor.release(); // A huge event would otherwise stay while its rows are folded.
    if (!this.prepared.isOpen) return { kind: 'rows', reader, changes, checksForeignKeys, startedAt };
    const boxed = changes.map((change) => mapChange(change, (row) => reader.box(row)));
    return this.#hold({ table: index, changes: boxed, checksForeignKeys, startedAt });
  }

  /** Gives undefined for a table that has broken, now or earlier in the transaction. */
  #decode(event: LogEvent, reader: TableReader, cells: readonly Cell[]): RowEvent | undefined {
    try {
      return reader.table.name === '' ? undefined : reader.readRows(event, cells);
    } catch (error) {
      const cause = error instanceof DataError ? new RebuildNeeded('unreadableEvent', error.message) : error;
      if (!(cause instanceof RebuildNeeded)) throw error;
      this.watchlist.breakTable(reader.table, cause);
      return undefined;
    }
  }

  #editsStep(edits: readonly Edit[]): LogStep {
    return this.prepared.isOpen ? this.#hold({ edits }) : { kind: 'edits', edits };
  }

  /** Holds a part of an XA transaction until its outcome is known. The empty step lets the caller bound its memory. */
  #hold(part: HeldPart): LogStep {
    this.prepared.hold(part);
    return { kind: 'edits', edits: [] };
  }

  #stepOf(part: HeldPart): LogStep {
    if ('edits' in part) return { kind: 'edits', edits: part.edits };
    const { table, checksForeignKeys, startedAt } = part;
    const reader = present(this.watchlist.readers[table]);
    const changes = part.changes.map((change) => mapChange(change, (row) => reader.unbox(row)));
    return { kind: 'rows', reader, changes, checksForeignKeys, startedAt };
  }

  #statement(event: LogEvent): LogStep | undefined {
    const open = this.#transaction();
    if (isBegin(event)) {
      open.hasBegun = true;
      return undefined;
    }
    const statement = readStatement(event);
    const { text } = statement;
    const xa = xaStatementIn(text);
    if (xa) return this.#xaStatement(xa.verb, xa.xid);
    // Undone rows stay in the log if the transaction also changed a table that cannot undo.
    const undoes = text.startsWith('ROLLBACK');
    if (undoes && open.hasRows) throw new RebuildNeeded('loggedRollback');
    if (text === 'COMMIT' || text === 'ROLLBACK') return this.#end();
    if (undoes || open.isSkipped) return open.hasBegun ? undefined : this.#end();
    this.#queued = this.#apply(statement);
    return undefined;
  }

  *#apply(statement: Statement): Generator<LogStep, void> {
    yield { kind: 'statement' };
    const applied = this.#statements.apply(statement, this.cursor.position);
    this.#wait(applied.then((edits) => this.#afterStatement(edits)));
  }

  *#afterStatement(edits: readonly Edit[]): Generator<LogStep, void> {
    this.#maps.forget();
    yield this.#editsStep(edits);
    if (!this.#transaction().hasBegun) yield this.#end();
  }

  #xaStatement(verb: string, xid: string): LogStep | undefined {
    const open = this.#transaction();
    if (verb === 'START') this.#beginXa();
    else if (verb === 'END') open.xid = xid;
    else if (open.isSkipped) return this.#end();
    else if (verb === 'ROLLBACK' || this.prepared.has(xid)) this.#queued = this.#release(xid, verb === 'COMMIT');
    else this.#wait(this.#readEarlierPrepare(xid).then(() => this.#release(xid, true)));
    return undefined;
  }

  *#release(xid: string, commits: boolean): Generator<LogStep, void> {
    for (const part of this.prepared.release(xid, commits)) yield this.#stepOf(part);
    yield this.#end();
  }

  /**
   * Reads a transaction that was prepared before the reader's start. Its locks have kept DDL away from its tables ever
   * since, so today's columns are the ones that it saw.
   */
  async #readEarlierPrepare(xid: string): Promise<void> {
    const start = await this.#earlierPrepares.find(xid, this.cursor.position);
    if (!start) throw new RebuildNeeded('preparePurged');
    await withScope(this.origin.signal, async (signal) => {
      const origin = { ...this.origin, signal };
      const reader = new LogReader(
        await openCursor(origin, start),
        this.watchlist,
        this.sinkWatch,
        this.prepared,
        origin,
      );
      while (!this.prepared.has(xid)) if (!reader.next()) await reader.arrival();
    });
  }

  #prepare(event: LogEvent): LogStep | undefined {
    const { xid, isSkipped } = this.#transaction();
    if (isSkipped) return this.#end();
    this.prepared.prepare(xid);
    const isOnePhase = event.uint8(HEADER_SIZE) === 1;
    return isOnePhase ? this.#xaStatement('COMMIT', xid) : this.#end();
  }

  #other(event: LogEvent): LogStep | undefined {
    const { type } = event;
    if (type === EventType.incident) throw new RebuildNeeded('binlogIncident');
    if (!INERT_EVENTS.has(type) && !event.isIgnorable) throw new RangeError(`its type ${type} is not known`);
    if (this.#open) return undefined;
    this.cursor.passEvent();
    return { kind: 'boundary', transaction: 'none', isServerStart: marksServerStart(event) };
  }

  #end(): BoundaryStep {
    const { gtid, committedAt, writer } = this.#transaction();
    this.#open = undefined;
    this.cursor.endTransaction(gtid, committedAt);
    return { kind: 'boundary', transaction: writer ? 'binfold' : 'foreign', isServerStart: false };
  }

  #transaction(): OpenTransaction {
    if (!this.#open) throw new RangeError('it stands outside any transaction');
    return this.#open;
  }
}

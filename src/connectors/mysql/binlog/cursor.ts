import { present, TransientError } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { Connection } from '../connection.ts';
import type { ServerInfo } from '../server-info.ts';
import { checksumOf } from './checksum.ts';
import { CHECKSUM_SIZE, type Gtid, HEADER_SIZE, type LogEvent } from './events.ts';
import { GtidSet } from './gtid-set.ts';
import { isAtOrAfter, type LogPosition, readHead } from './position.ts';
import { EventStream } from './stream.ts';
import { EventType } from './types.ts';

const OFFSET_RANGE = 2 ** 32;
const FIRST_OFFSET = 4;

/** Walks a binlog stream: checks that it is the history that `from` belongs to, and knows how far it has come. */
export class LogCursor {
  /** The position is the end of the last whole transaction, or of an event outside any. Its `gtids` change in place. */
  position: LogPosition;
  bytesRead = 0;
  /** The last transaction was first committed at this time, by this machine's clock. */
  committedAt = 0;
  /** The server last said at this time that it had nothing more to send. */
  idleAt = 0;
  /** The stream has shown that it goes on from the starting position. */
  #isConfirmed = false;
  #file = '';
  #born = 0;
  #offset = 0;
  #hasChecksums = false;
  #lastSize = 0;
  #lastTimestamp = 0;
  #lastChecksum = 0;
  #gtids: GtidSet | undefined;
  /** The server has skipped all that was read elsewhere once the stream has come this far. */
  #skipsUntil: LogPosition | undefined;

  /** Resumes by file and offset on the server that `from` came from, and by GTID on any other. */
  static async open(
    connection: Connection,
    info: ServerInfo,
    from: LogPosition,
    serverIds?: readonly [number, number],
  ): Promise<LogCursor> {
    const isByGtid = from.server !== info.id || (from.isSkipping === true && from.gtids !== undefined);
    const position = from.offset - (from.anchor?.[0] ?? 0);
    if (!isByGtid && position >= OFFSET_RANGE) throw new RebuildNeeded('binlogTooLarge');
    const start = isByGtid ? { gtidSet: present(from.gtids).toStreamStart() } : { filename: from.file, position };
    // On MySQL, the reader recognises a repeated transaction by its GTID. On MariaDB, only the server can skip it.
    const skipsUntil = isByGtid && info.isMariaDb ? await readHead(connection, info) : undefined;
    const [serverTime] = await connection.row<[string]>('SELECT UNIX_TIMESTAMP(NOW(3))');
    const clockOffset = Date.now() - Number(serverTime) * 1000;
    const stream = await EventStream.open(connection, start, serverIds);
    const cursor = new LogCursor(stream, info.id, from, isByGtid, clockOffset);
    cursor.#skipsUntil = skipsUntil;
    while (!cursor.#isConfirmed) {
      const event = stream.next();
      if (event) cursor.#read(event);
      else await stream.arrival();
    }
    return cursor;
  }

  private constructor(
    private readonly stream: EventStream,
    private readonly server: string,
    private readonly from: LogPosition,
    private readonly isByGtid: boolean,
    /** Adding this to a time of the server gives this machine's time. */
    readonly clockOffset: number,
  ) {
    this.#gtids = from.gtids && GtidSet.parse(from.gtids.toString());
    this.position = { ...from, gtids: this.#gtids };
  }

  /** Resolves when more may have arrived. The server's heartbeats make that happen every few seconds. */
  arrival(): Promise<void> {
    return this.stream.arrival();
  }

  /** Gives the next event that has arrived, without its checksum. The event is valid until the next call. */
  next(): LogEvent | undefined {
    for (let event; (event = this.stream.next());) if (this.#read(event)) return event;
    return undefined;
  }

  /** Says that the bytes of the event just read are of no further use. */
  release(): void {
    this.stream.release();
  }

  /**
   * Says that the event just read ends a transaction. The set of GTIDs is given up after a transaction that has no
   * GTID, and after a MariaDB transaction whose number is not above the last one from the same server.
   */
  endTransaction(gtid: Gtid | undefined, serverTime = this.#lastTimestamp * 1000): void {
    const hasFallen = gtid?.serverId !== undefined && this.#gtids?.has(gtid) === true;
    // The server chose the stream's start by GTID numbers. If they can fall, the stream may have begun too early.
    if (hasFallen && this.#skipsUntil) throw new RebuildNeeded('gtidsFell');
    if (gtid && !hasFallen) this.#gtids?.add(gtid);
    else this.#gtids = undefined;
    this.committedAt = serverTime + this.clockOffset;
    this.#moveHere([this.#lastSize, this.#lastChecksum]);
  }

  /** Says that the event just read stands outside any transaction. */
  passEvent(): void {
    this.#moveHere(undefined);
  }

  #moveHere(anchor: LogPosition['anchor']): void {
    this.position = {
      server: this.server,
      file: this.#file,
      offset: this.#offset,
      born: this.#born,
      anchor,
      gtids: this.#gtids,
    };
    if (!this.#skipsUntil) return;
    if (isAtOrAfter(this.position, this.#skipsUntil)) this.#skipsUntil = undefined;
    else this.position = { ...this.position, isSkipping: true };
  }

  /** Gives false for an event that only concerns the stream, such as a heartbeat. */
  #read(event: LogEvent): boolean {
    const { type } = event;
    if (type === EventType.heartbeat || type === EventType.heartbeatV2) {
      if (this.stream.isEmpty) this.idleAt = Date.now();
      return false;
    }
    // This event follows the file's description wherever the stream starts. The server decrypts for every reader.
    if (type === EventType.mariaStartEncryption) {
      if (this.#isConfirmed && event.nextOffset > this.#offset) this.#advance(event);
      return false;
    }
    if (type === EventType.rotate) this.#rotate(event);
    else if (type === EventType.formatDescription) this.#beginFile(event);
    else this.#accept(event);
    return type !== EventType.rotate;
  }

  #accept(event: LogEvent): void {
    this.bytesRead += event.length;
    this.#lastSize = event.size;
    this.#lastTimestamp = event.timestamp;
    const stated = this.#hasChecksums ? event.uint32(event.length - CHECKSUM_SIZE) : undefined;
    if (this.#hasChecksums) event.end -= CHECKSUM_SIZE;
    this.#lastChecksum = checksumOf(event.buffer, event.start, event.end);
    this.#advance(event);
    if (!this.#isConfirmed && this.#lastChecksum !== this.from.anchor?.[1]) throw anotherHistory();
    this.#isConfirmed = true;
    if (stated !== undefined && stated !== this.#lastChecksum) throw new RebuildNeeded('damagedEvent');
  }

  #advance({ nextOffset }: LogEvent): void {
    if (nextOffset !== 0) this.#offset += (nextOffset - this.#offset) >>> 0; // The shift takes it modulo 2³².
  }

  /** A rotate event may come before the file says whether events have checksums, so its last bytes are tested. */
  #rotate(event: LogEvent): void {
    const { buffer, start, end } = event;
    const hasChecksum = checksumOf(buffer, start, end - CHECKSUM_SIZE) === buffer.readUInt32LE(end - CHECKSUM_SIZE);
    const file = buffer.toString('utf8', start + HEADER_SIZE + 8, hasChecksum ? end - CHECKSUM_SIZE : end);
    if (this.#file !== '' && !this.#isConfirmed) throw anotherHistory();
    [this.#file, this.#offset] = [file, 0];
  }

  #beginFile(event: LogEvent): void {
    if (this.#file === '') throw new TransientError('The binlog stream did not name its file.');
    const { from } = this;
    const isFirst = this.#born === 0 && !this.isByGtid;
    this.#hasChecksums = event.uint8(event.length - CHECKSUM_SIZE - 1) === 1;
    this.#born = event.timestamp;
    if (isFirst && from.born !== undefined && from.born !== this.#born) throw anotherHistory();
    this.#isConfirmed = !isFirst || !from.anchor;
    this.#offset = isFirst ? from.offset - (from.anchor?.[0] ?? 0) : FIRST_OFFSET + event.length;
    this.#moveHere(undefined);
    if (isFirst) this.position = { ...this.position, offset: from.offset, anchor: from.anchor };
  }
}

function anotherHistory(): RebuildNeeded {
  return new RebuildNeeded('binlogReset');
}

// The adapter around zongji, which asks for the binlog in each server's dialect. The socket's bytes then come here.
// zongji's own decoding, positions and `stop` are unused: docs/architecture.md says why.
import { randomInt } from 'node:crypto';
import ZongJi from '@vlasky/zongji';
import { TransientError } from '../../../support/errors.ts';
import { Inbox } from '../../../support/inbox.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { Connection } from '../connection.ts';
import type { CommandState } from '../driver.ts';
import { Errno, ServerError, translate } from '../errors.ts';
import { errorIn, PacketReader } from '../packets.ts';
import { missingGrant } from '../table-selector.ts';
import { LogEvent } from './events.ts';

export type StreamStart = { readonly filename: string; readonly position: number } | { readonly gtidSet: string };

/** The parts of zongji that its types leave out. package.json pins the version for their sake. */
interface Internals {
  connection: unknown;
  ctrlConnection: unknown;
  BinlogClass: { prototype: { start: CommandState; onResult?: (error: unknown) => void } };
}

const HEARTBEAT_NANOS = 1e9;
const BUFFER_BYTES = 4 << 20;
/** A queued chunk takes this many bytes of memory beyond its content. */
const CHUNK_OVERHEAD = 100;
const RANDOM_IDS = [2 ** 30, 2 ** 31 - 1] as const;

/**
 * Gives the events that a server sends, with their checksums. The socket's chunks are queued as they are, and split
 * into events only on demand.
 */
export class EventStream {
  readonly #chunks: Inbox<Buffer>;
  readonly #packets = new PacketReader();
  readonly #event = new LogEvent(Buffer.alloc(0));

  /** Takes over the connection, which can be used for nothing else afterwards. */
  static async open(
    connection: Connection,
    start: StreamStart,
    serverIds: readonly [number, number] = RANDOM_IDS,
  ): Promise<EventStream> {
    await connection.run(
      `SET @master_heartbeat_period = ${HEARTBEAT_NANOS}, @source_heartbeat_period = ${HEARTBEAT_NANOS}`,
    );
    const stream = new EventStream(connection);
    const serverId = randomInt(serverIds[0], serverIds[1] + 1);
    askForBinlog(connection, { ...start, serverId }, (chunk) =>
      stream.#chunks.put(chunk, chunk.length + CHUNK_OVERHEAD),
    );
    return stream;
  }

  private constructor(private readonly connection: Connection) {
    this.#chunks = new Inbox(connection, BUFFER_BYTES);
    connection.expectHeartbeats((error) => this.#chunks.fail(explain(error, connection)));
  }

  get isEmpty(): boolean {
    return this.#packets.isDrained && this.#chunks.isEmpty;
  }

  /** Resolves when `next` may have an event or an error. */
  arrival(): Promise<void> {
    return this.#packets.isDrained ? this.#chunks.arrival() : Promise.resolve();
  }

  /** Gives the same object each time, moved to the next event that has arrived. */
  next(): LogEvent | undefined {
    const packets = this.#packets;
    while (!packets.next()) {
      const chunk = this.#chunks.take();
      if (!chunk) return undefined;
      packets.feed(chunk);
    }
    if (packets.isError) this.#fail(errorIn(packets));
    if (packets.isEof) this.#fail(new TransientError('The server ended the binlog stream.'));
    // An event's packet starts with one status byte, which is skipped.
    return this.#event.moveTo(packets.buffer, packets.start + 1, packets.end);
  }

  /** Frees the event that `next` has just given, if it is large. */
  release(): void {
    this.#packets.release();
  }

  #fail(error: Error): never {
    const { connection } = this;
    connection.fail(error);
    throw explain(translate(error, connection.server), connection);
  }
}

function askForBinlog(
  connection: Connection,
  options: StreamStart & { readonly serverId: number },
  receive: (chunk: Buffer) => void,
): void {
  const fail = (error: unknown): void => connection.fail(error);
  const zongji = new ZongJi({});
  const internals = zongji as unknown as Internals;
  internals.connection = internals.ctrlConnection = withObjectRows(connection);
  zongji.on('error', fail);
  zongji.on('ready', () => {
    const command = internals.BinlogClass.prototype;
    const send = command.start;
    command.onResult = fail;
    command.start = (packet, driver) => {
      driver.packetParser = { execute: receive };
      return send(packet, driver);
    };
  });
  zongji.start(options);
}

/** Makes the driver give rows as objects, because zongji reads its few answers by column name. */
function withObjectRows({ driver }: Connection): unknown {
  driver.config.rowsAsArray = false;
  return driver;
}

function explain<E>(error: E, connection: Connection): E | Error {
  if (!(error instanceof ServerError)) return error;
  const { message, errno } = error;
  if (error.isMissingGrant) return missingGrant(connection, message, 'REPLICATION SLAVE ON *.*');
  if (/same server_uuid|same server_id/.test(message)) {
    return new TransientError(
      "Another reader of the binlog has the same 'server-id'. Remove that option, or give each its own.",
    );
  }
  return errno === Errno.binlogUnreadable
    ? new RebuildNeeded('binlogPurged', message)
    : new TransientError(`${message}.`);
}

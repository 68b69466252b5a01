// Reads other parts of the binlog than the one where a reader stands, on a separate stream.
import { withScope } from '../../../support/abort.ts';
import { Connection } from '../connection.ts';
import type { KeptConnection } from '../kept-connection.ts';
import type { ServerInfo } from '../server-info.ts';
import type { Server } from '../server.ts';
import { LogCursor } from './cursor.ts';
import { isBegin, isGtid, isStatement, readStatement, xaStatementIn, type Statement } from './events.ts';
import { unpackPayload } from './payload.ts';
import { isAtOrAfter, type LogPosition } from './position.ts';
import { EventType } from './types.ts';

/** One server's binlog. Whatever is opened on it is closed when `signal` aborts. */
export interface Origin {
  /** This is called with the text, in lower case, of each statement in the binlog that may define something. */
  readonly onDefinition?: (text: string) => void;
  readonly server: Server;
  readonly info: ServerInfo;
  /** This connection answers questions while the reader's own one streams. */
  readonly kept: KeptConnection;
  readonly signal: AbortSignal;
}

const FIRST_OFFSET = 4;

export async function openCursor({ server, info, signal }: Origin, from: LogPosition): Promise<LogCursor> {
  return LogCursor.open(await Connection.open(server, signal), info, { ...from, gtids: undefined });
}

/** Visits each statement but BEGIN, with the start of its transaction. */
export function visitStatements(
  origin: Origin,
  from: LogPosition,
  to: LogPosition,
  visit: (statement: Statement, start: LogPosition) => void,
): Promise<void> {
  return withScope(origin.signal, async (signal) => {
    const cursor = await openCursor({ ...origin, signal }, from);
    for (let start = cursor.position; !isAtOrAfter(cursor.position, to);) {
      const event = cursor.next();
      if (!event) {
        await cursor.arrival();
        continue;
      }
      if (isGtid(event.type)) start = cursor.position;
      for (const own of event.type === EventType.transactionPayload ? unpackPayload(event) : [event])
        if (isStatement(own.type) && !isBegin(own)) visit(readStatement(own), start);
      cursor.passEvent();
    }
  });
}

/** Finds where XA transactions were prepared, for a reader that started after that. It reads each file once at most. */
export class EarlierPrepares {
  readonly #starts = new Map<string, LogPosition>();
  /** These are the ends of the files that are still to be read, oldest first. */
  #unread: LogPosition[] | undefined;

  constructor(private readonly origin: Origin) {}

  /** Searches back from `commit`, where the reader stands. Gives undefined if the prepare has left the binlog. */
  async find(xid: string, commit: LogPosition): Promise<LogPosition | undefined> {
    this.#unread ??= await this.#filesUpTo(commit);
    for (let end; !this.#starts.has(xid) && (end = this.#unread.pop());) {
      const open = new Map<string, LogPosition>();
      const from = { server: end.server, file: end.file, offset: FIRST_OFFSET };
      await visitStatements(this.origin, from, end, ({ text }, start) => {
        const xa = xaStatementIn(text);
        if (xa?.verb === 'END') open.set(xa.xid, start);
        else if (xa) open.delete(xa.xid);
      });
      // An id can be used again, and its latest use counts.
      for (const [id, start] of open) if (!this.#starts.has(id)) this.#starts.set(id, start);
    }
    return this.#starts.get(xid);
  }

  async #filesUpTo({ server, file, offset }: LogPosition): Promise<LogPosition[]> {
    const connection = await this.origin.kept.get();
    const files = await connection.rows<[string, string]>('SHOW BINARY LOGS');
    const ends = files.map(([name, size]) => ({ server, file: name, offset: Number(size) }));
    const end = { server, file, offset };
    return [...ends.filter((other) => other.file !== file && isAtOrAfter(end, other)), end];
  }
}

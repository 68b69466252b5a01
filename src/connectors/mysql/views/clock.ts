import { setTimeout as sleep } from 'node:timers/promises';
import type { Table } from '../../../planner/plan.ts';
import { Instant, LocalDateTime } from '../../../types/temporal.ts';
import type { Change } from '../../../types/value.ts';
import { countedBatch, hasReachedCount } from '../../counted.ts';
import { NO_FINDINGS, type Batch, type Feed, type Follower, type Position } from '../../source.ts';
import { Connection } from '../connection.ts';
import type { Server } from '../server.ts';

/** The server's clock as a table of one row, which never moves back. Its position is the second that it shows. */
export class ClockFeed implements Feed {
  readonly identity = 'clock';
  readonly tables: readonly Table[];
  readonly check = NO_FINDINGS;
  readonly hasReached = hasReachedCount;

  constructor(
    private readonly table: Table,
    private readonly server: Server,
    private readonly secondsPerTick: number,
  ) {
    this.tables = [table];
  }

  tableSizes = (): Promise<[Table, number][]> => Promise.resolve([[this.table, 1]]);

  async *load(_: unknown, signal: AbortSignal): AsyncGenerator<Batch> {
    const second = Number(await this.head(signal));
    yield countedBatch(this.table, [changeAt(second, 1)], second);
  }

  async follow(from: Position, _: unknown, signal: AbortSignal): Promise<Follower> {
    const connection = await Connection.open(this.server, signal);
    let [given, now] = [Number(from), await readSeconds(connection)];
    let tick: Promise<void> | undefined;
    const awaitTick = async (): Promise<void> => {
      await sleep(1000 * (1 - (now % 1)), undefined, { signal });
      [now, tick] = [await readSeconds(connection), undefined];
    };
    return {
      isFinished: false,
      currentAsOf: Infinity,
      arrival: () => (this.#tickAt(now) > given ? Promise.resolve() : (tick ??= awaitTick())),
      poll: (limit) => {
        const before = given;
        given = Math.max(given, Math.min(this.#tickAt(now), Number(limit ?? Infinity)));
        return given > before ? countedBatch(this.table, [changeAt(before, -1), changeAt(given, 1)], given) : undefined;
      },
    };
  }

  async head(signal: AbortSignal): Promise<Position> {
    return String(this.#tickAt(await Connection.use(this.server, signal, readSeconds)));
  }

  #tickAt(seconds: number): number {
    return Math.floor(seconds / this.secondsPerTick) * this.secondsPerTick;
  }
}

export async function readSeconds(connection: Connection): Promise<number> {
  return Number((await connection.row('SELECT UNIX_TIMESTAMP(NOW(6))'))[0]);
}

export function changeAt(second: number, weight: number): Change {
  return { row: [new Instant(second), LocalDateTime.ofEpochSecond(second)], weight };
}

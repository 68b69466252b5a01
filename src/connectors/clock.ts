// A clock as a table of one row, which never moves back. Its position is the second that it shows.
import { setTimeout as sleep } from 'node:timers/promises';
import { CLOCK_CONNECTOR } from '../planner/bind/moving-time.ts';
import type { Table } from '../planner/plan.ts';
import { withScope } from '../support/abort.ts';
import { Instant, LocalDateTime } from '../types/temporal.ts';
import type { Change } from '../types/value.ts';
import type { Connector } from './connector.ts';
import { countedBatch, hasReachedCount } from './counted.ts';
import { NO_FINDINGS, type Batch, type Feed, type Follower, type Position } from './source.ts';

/** Gives what reads the seconds since 1970, until `signal` aborts. */
export type Timepiece = (signal: AbortSignal) => Promise<() => Promise<number>>;

export const MACHINE_CLOCK: Timepiece = () => Promise.resolve(() => Promise.resolve(Date.now() / 1000));

export function clockConnector(timepiece: Timepiece, secondsPerTick: number): Connector {
  return {
    names: [CLOCK_CONNECTOR],
    uses: ['sources'],
    options: [],
    traits: () => ({ insertOnly: false, metadata: {} }),
    connect: ({ sources }) => ({ feeds: sources.map(({ table }) => new ClockFeed(table, timepiece, secondsPerTick)) }),
  };
}

export function changeAt(second: number, weight: number): Change {
  return { row: [new Instant(second), LocalDateTime.ofEpochSecond(second)], weight };
}

class ClockFeed implements Feed {
  readonly identity = 'clock';
  readonly history = 'clock';
  readonly tables: readonly Table[];
  readonly check = NO_FINDINGS;
  readonly hasReached = hasReachedCount;

  constructor(
    private readonly table: Table,
    private readonly timepiece: Timepiece,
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
    const read = await this.timepiece(signal);
    let [given, now] = [Number(from), await read()];
    let tick: Promise<void> | undefined;
    const awaitTick = async (): Promise<void> => {
      await sleep(1000 * (1 - (now % 1)), undefined, { signal });
      [now, tick] = [await read(), undefined];
    };
    return {
      isFinished: false,
      currentAsOf: Infinity,
      arrival: () => (this.#tickAt(now) > given ? Promise.resolve() : (tick ??= awaitTick())),
      poll: (limit) => {
        const before = given;
        // A limit is a time that the clock has shown before.
        given = Math.max(given, limit === undefined ? this.#tickAt(now) : Number(limit));
        return given > before ? countedBatch(this.table, [changeAt(before, -1), changeAt(given, 1)], given) : undefined;
      },
    };
  }

  head(signal: AbortSignal): Promise<Position> {
    return withScope(signal, async (scope) => String(this.#tickAt(await (await this.timepiece(scope))())));
  }

  #tickAt(seconds: number): number {
    return Math.floor(seconds / this.secondsPerTick) * this.secondsPerTick;
  }
}

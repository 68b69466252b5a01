// A clock as a table of one row. Its position is the second that it shows, so positions go back when the clock does.
import { setTimeout as sleep } from 'node:timers/promises';
import { CLOCK_CONNECTOR } from '../planner/bind/moving-time.ts';
import type { Table } from '../planner/plan.ts';
import { childOf, withScope } from '../support/abort.ts';
import { type Change, rowUnboxer } from '../types/datum.ts';
import { temporal } from '../types/sql-type.ts';
import { Instant, LocalDateTime } from '../types/temporal.ts';
import type { Connector } from './connector.ts';
import { countedBatch, hasReachedCount } from './counted.ts';
import { NO_FINDINGS, type Batch, type Feed, type Follower, type Position } from './source.ts';

/** This opens a clock until `signal` aborts, and gives the function that reads its seconds since 1970. */
export type ClockSource = (signal: AbortSignal) => Promise<ReadSeconds>;
type ReadSeconds = () => Promise<number>;

export const MACHINE_CLOCK: ClockSource = () => Promise.resolve(() => Promise.resolve(Date.now() / 1000));

/** A head starts with this, and goes on with the `performance.now()` at which it was asked for. */
const HEAD_PREFIX = 'asked at ';
/** A job takes up each reading before it makes the next, so it is never further behind than a few of them. */
const REMEMBERED_TICKS = 1000;

export function clockConnector(source: ClockSource, secondsPerTick: number): Connector {
  const readings = new Readings(secondsPerTick);
  return {
    names: [CLOCK_CONNECTOR],
    uses: ['sources'],
    options: [],
    traits: () => ({ insertOnly: false, metadata: {} }),
    connect: ({ sources }) => ({ feeds: sources.map(({ table }) => new ClockFeed(table, source, readings)) }),
  };
}

export function changeAt(second: number, weight: number): Change {
  const unboxTick = rowUnboxer([{ type: temporal('TIMESTAMP_LTZ', 0) }, { type: temporal('TIMESTAMP', 0) }]);
  return { row: unboxTick([new Instant(second), LocalDateTime.ofEpochSecond(second)]), weight };
}

interface Reading {
  readonly tick: number;
  /** The clock shows its next second after this long. */
  readonly restMs: number;
  /** This is by `performance.now()`, which no one can set. */
  readonly startedAt: number;
}

/**
 * These are the recent readings of all feeds of one job. A later second need not be a newer one, so a position counts
 * as current for a wait only if the clock has shown it since the wait began.
 */
class Readings {
  readonly #lastShownAt = new Map<number, number>();
  readonly #pauses = new Set<AbortController>();
  #askedAt = -Infinity;

  constructor(private readonly secondsPerTick: number) {}

  async take(read: ReadSeconds): Promise<Reading> {
    const startedAt = performance.now();
    const seconds = await read();
    const tick = Math.floor(seconds / this.secondsPerTick) * this.secondsPerTick;
    const shownAt = Math.max(startedAt, this.#lastShownAt.get(tick) ?? 0);
    this.#lastShownAt.delete(tick);
    this.#lastShownAt.set(tick, shownAt);
    const [oldest = tick] = this.#lastShownAt.keys();
    if (this.#lastShownAt.size > REMEMBERED_TICKS) this.#lastShownAt.delete(oldest);
    return { tick, restMs: 1000 * (1 - (seconds % 1)), startedAt };
  }

  /** Has the followers read the clock at once, and returns the time of asking. */
  ask(): number {
    this.#askedAt = performance.now();
    for (const pause of this.#pauses) pause.abort();
    return this.#askedAt;
  }

  hasShownSince(tick: number, askedAt: number): boolean {
    return (this.#lastShownAt.get(tick) ?? -Infinity) >= askedAt;
  }

  /** Waits until the clock shows its next second, or until someone asks. */
  async pauseAfter({ restMs, startedAt }: Reading, signal: AbortSignal): Promise<void> {
    if (this.#askedAt > startedAt) return;
    const pause = childOf(signal);
    this.#pauses.add(pause);
    await sleep(restMs, undefined, { signal: pause.signal }).catch(() => undefined);
    this.#pauses.delete(pause);
    pause.abort();
    signal.throwIfAborted();
  }
}

class ClockFeed implements Feed {
  readonly identity = 'clock';
  readonly history = 'clock';
  readonly canGoBack = true;
  readonly tables: readonly Table[];
  readonly check = NO_FINDINGS;

  constructor(
    private readonly table: Table,
    private readonly source: ClockSource,
    private readonly readings: Readings,
  ) {
    this.tables = [table];
  }

  tableSizes = (): Promise<[Table, number][]> => Promise.resolve([[this.table, 1]]);

  async *load(_: unknown, signal: AbortSignal): AsyncGenerator<Batch> {
    const { tick } = await withScope(signal, async (scope) => this.readings.take(await this.source(scope)));
    yield countedBatch(this.table, [changeAt(tick, 1)], tick);
  }

  async follow(from: Position, _: unknown, signal: AbortSignal): Promise<Follower> {
    const { readings, table } = this;
    const read = await this.source(signal);
    let given = Number(from);
    let reading = await readings.take(read);
    let nextReading: Promise<void> | undefined;
    const readAgain = async (): Promise<void> => {
      await readings.pauseAfter(reading, signal);
      reading = await readings.take(read);
      nextReading = undefined;
    };
    return {
      isFinished: false,
      currentAsOf: Infinity,
      arrival: () => (reading.tick === given ? (nextReading ??= readAgain()) : Promise.resolve()),
      poll: (limit) => {
        const before = given;
        given = limit === undefined ? reading.tick : Number(limit);
        if (given === before) return undefined;
        return countedBatch(table, [changeAt(before, -1), changeAt(given, 1)], given);
      },
    };
  }

  head(): Promise<Position> {
    return Promise.resolve(`${HEAD_PREFIX}${this.readings.ask()}`);
  }

  hasReached(position: Position, target: Position): boolean {
    if (!target.startsWith(HEAD_PREFIX)) return hasReachedCount(position, target);
    return this.readings.hasShownSince(Number(position), Number(target.slice(HEAD_PREFIX.length)));
  }
}

// A clock as a table of one row. Its position is the second that it shows, so positions go back when the clock does.
import { setTimeout as sleep } from 'node:timers/promises';
import { CLOCK_CONNECTOR } from '../planner/bind/moving-time.ts';
import type { Table } from '../planner/plan.ts';
import { instanceOf } from '../support/errors.ts';
import { childOf, withScope } from '../support/abort.ts';
import { type Change, rowUnboxer } from '../types/datum.ts';
import { temporal } from '../types/sql-type.ts';
import { Instant, LocalDateTime, SECONDS_PER_DAY } from '../types/temporal.ts';
import type { Connector } from './connector.ts';
import { hasReachedCount } from './counted.ts';
import { NO_FINDINGS, type Batch, type Feed, type Follower, type Position } from './source.ts';

/** This opens a clock until `signal` aborts, and gives the function that reads its seconds since 1970. */
export type ClockSource = (signal: AbortSignal) => Promise<ReadSeconds>;
type ReadSeconds = () => Promise<number>;

/** A head starts with this, and goes on with the `performance.now()` at which it was asked for. */
const HEAD_PREFIX = 'asked at ';
/** A job takes up each reading before it makes the next, so it is never further behind than a few of them. */
const REMEMBERED_TICKS = 1000;

/** Gives the feeds of one clock. They share its readings, so each can tell when it has reached the head of another. */
export function clockFeeds(source: ClockSource): (tables: readonly Table[]) => Feed[] {
  const readings = new Readings();
  return (tables) => (tables.length > 0 ? [new ClockFeed(tables, source, readings)] : []);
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

  async take(read: ReadSeconds): Promise<Reading> {
    const startedAt = performance.now();
    const seconds = await read();
    const tick = Math.floor(seconds);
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
  readonly isClock = true;
  readonly check = NO_FINDINGS;

  constructor(
    readonly tables: readonly Table[],
    private readonly source: ClockSource,
    private readonly readings: Readings,
  ) {}

  tableSizes = (): Promise<[Table, number][]> => Promise.resolve(this.tables.map((table) => [table, 1]));

  async *load(_: unknown, signal: AbortSignal): AsyncGenerator<Batch> {
    const { tick } = await withScope(signal, async (scope) => this.readings.take(await this.source(scope)));
    yield batchAt(tick, this.tables, [changeAt(tick, 1)]);
  }

  async follow(from: Position, _: unknown, signal: AbortSignal): Promise<Follower> {
    const read = await this.source(signal);
    const takeReading = async (last: Reading): Promise<Reading> => {
      await this.readings.pauseAfter(last, signal);
      return this.readings.take(read);
    };
    return new ClockFollower(this.tables, Number(from), await this.readings.take(read), takeReading);
  }

  head(): Promise<Position> {
    return Promise.resolve(`${HEAD_PREFIX}${this.readings.ask()}`);
  }

  hasReached(position: Position, target: Position): boolean {
    if (!target.startsWith(HEAD_PREFIX)) return hasReachedCount(position, target);
    return this.readings.hasShownSince(Number(position), Number(target.slice(HEAD_PREFIX.length)));
  }
}

class ClockFollower implements Follower {
  readonly isFinished = false;
  readonly currentAsOf = Infinity;
  #nextReading: Promise<void> | undefined;

  constructor(
    private tables: readonly Table[],
    private given: number,
    private reading: Reading,
    private readonly readingAfter: (last: Reading) => Promise<Reading>,
  ) {}

  arrival(): Promise<void> {
    return this.reading.tick === this.given ? (this.#nextReading ??= this.#readAgain()) : Promise.resolve();
  }

  poll(limit?: Position): Batch | undefined {
    const before = this.given;
    const now = (this.given = limit === undefined ? this.reading.tick : Number(limit));
    if (now === before) return undefined;
    // A standby goes back to the stored time, and its horizon allows only two days of that.
    const renewsPosition = Math.floor(now / SECONDS_PER_DAY) !== Math.floor(before / SECONDS_PER_DAY);
    return { ...batchAt(now, this.tables, [changeAt(before, -1), changeAt(now, 1)]), renewsPosition };
  }

  absorb(other: Follower): void {
    this.tables = [...this.tables, ...instanceOf(ClockFollower, other).tables];
  }

  keepOnly(tables: ReadonlySet<Table>): void {
    this.tables = this.tables.filter((table) => tables.has(table));
  }

  async #readAgain(): Promise<void> {
    this.reading = await this.readingAfter(this.reading);
    this.#nextReading = undefined;
  }
}

function batchAt(second: number, tables: readonly Table[], changes: readonly Change[]): Batch {
  return { changes: new Map(tables.map((table) => [table, changes])), bytes: 0, position: String(second) };
}

const machineClockFeeds = clockFeeds(() => Promise.resolve(() => Promise.resolve(Date.now() / 1000)));

export const machineClockConnector: Connector = {
  names: [CLOCK_CONNECTOR],
  uses: ['sources'],
  options: [],
  traits: () => ({ insertOnly: false, metadata: {} }),
  connect: ({ sources }) => ({ feeds: machineClockFeeds(sources.map(({ table }) => table)) }),
};

import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { TransientError } from '../../support/errors.ts';
import type { Clock } from '../clock.ts';

/** So many rebuilds of a view follow at once, as those for the statements of a migration should. */
const WITHOUT_PAUSE = 3;
/** After that, a view rests for so many times what its last load has cost. */
const REST_PER_COST = 3;
const LONGEST_REST_MS = 300_000;
/** A quick load still costs the server its rows. So the rest is at least this long for each, by the number of rests so far. */
const REST_MS_PER_ROW = [0.2, 0.4, 0.8, 1.6];
const LONGEST_REST_FOR_ROWS_MS = 30_000;
/** A series ends when its view has been live for this long. */
const QUIET_MS = 60_000;
const AFTER_LOST_CONNECTION_MS = 1000;
const FIRST_RETRY_MS = 2000;
const LONGEST_RETRY_MS = 30_000;

interface Cost {
  readonly costMs: number;
  readonly rowsRead: number;
}

interface Series extends Cost {
  readonly count: number;
  readonly endedAt: number;
}

/** A cause that recurs would have the sources read without end, and fill the log. */
export class RebuildPacer {
  readonly #byView = new Map<string, Series>();
  /** This has the time at which each message was last due. */
  readonly #messages = new Map<string, number>();

  constructor(
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  /** Call when a load of the view has ended, well or not. */
  noteLoad(view: string, { costMs, rowsRead }: Cost): void {
    const last = this.#seriesOf(view, costMs);
    this.#byView.set(view, { count: (last?.count ?? 0) + 1, costMs, rowsRead, endedAt: this.clock.now() });
  }

  /** Gives the time from which the view may be loaded again. */
  retryAt(view: string, cause: Error): number {
    const { count = 0, costMs = 0, rowsRead = 0, endedAt = -Infinity } = this.#seriesOf(view, 0) ?? {};
    const restMs = Math.min(costMs * REST_PER_COST, LONGEST_REST_MS);
    if (cause instanceof RebuildNeeded) {
      const msPerRow = REST_MS_PER_ROW[Math.min(count - WITHOUT_PAUSE, REST_MS_PER_ROW.length) - 1];
      if (msPerRow === undefined) return -Infinity;
      return endedAt + Math.max(restMs, Math.min(rowsRead * msPerRow, LONGEST_REST_FOR_ROWS_MS));
    }
    const pauseMs =
      cause instanceof TransientError
        ? AFTER_LOST_CONNECTION_MS
        : Math.min(FIRST_RETRY_MS * 2 ** count, LONGEST_RETRY_MS);
    return this.clock.now() + Math.max(pauseMs, restMs);
  }

  /** Logs a warning, unless it has been due within the last minute. */
  warn(message: string, fields: Record<string, string>): void {
    const now = this.clock.now();
    for (const [known, dueAt] of this.#messages) if (now - dueAt > QUIET_MS) this.#messages.delete(known);
    const key = JSON.stringify([message, fields]);
    if (!this.#messages.has(key)) this.logger.warn(message, fields);
    this.#messages.set(key, now);
  }

  #seriesOf(view: string, loadingMs: number): Series | undefined {
    const series = this.#byView.get(view);
    const liveMs = this.clock.now() - loadingMs - (series?.endedAt ?? -Infinity);
    return liveMs > QUIET_MS + (series?.costMs ?? 0) * REST_PER_COST ? undefined : series;
  }
}

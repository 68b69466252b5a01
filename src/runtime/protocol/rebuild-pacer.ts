import type { Logger } from '../../support/logger.ts';
import type { RebuildCause, RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';

/** So many rebuilds for one kind of cause follow at once, as those for the statements of a migration should. */
const WITHOUT_PAUSE = 3;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [500, 30_000];
/** A cause that stays away this long after its rebuild is over. */
const QUIET_MS = 60_000;

/** A cause that recurs would have the sources read without end, and fill the log. */
export class RebuildPacer {
  #series: { cause: RebuildCause; count: number; named: Set<string> } | undefined;
  #rebuiltAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  /** Names the cause unless it was named in this series. Returns how long to wait before the rebuild. */
  announce({ cause, message }: RebuildNeeded): number {
    if (this.#series?.cause !== cause || this.clock.now() - this.#rebuiltAt > QUIET_MS)
      this.#series = { cause, count: 0, named: new Set() };
    const series = this.#series;
    if (!series.named.has(message)) this.logger.warn(`Rebuilding, because ${message}`);
    series.named.add(message);
    const excess = ++series.count - WITHOUT_PAUSE;
    if (excess === 1)
      this.logger.warn(
        `That cause keeps coming back, so rebuilds now wait longer each time, up to ${LONGEST_PAUSE_MS / 1000} s`,
      );
    const pauseMs = excess > 0 ? Math.min(FIRST_PAUSE_MS * 2 ** (excess - 1), LONGEST_PAUSE_MS) : 0;
    this.#rebuiltAt = Infinity;
    return pauseMs;
  }

  noteRebuilt(): void {
    this.#rebuiltAt = this.clock.now();
  }
}

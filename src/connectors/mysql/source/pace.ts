import { RateLimit } from '../../../support/rate-limit.ts';
import type { Pacing } from '../../source.ts';
import type { Source } from './catalog.ts';

const DEFAULT_RANGE_MS = 30_000;
const MOST_ROWS_IN_PAGE = 100_000;

/** Says how fast and how long one snapshot is read. The tables share it, so the lowest limits among them count. */
export class Pace {
  /** A range can end only after a page. */
  readonly pageRows: number;
  readonly #limits: readonly RateLimit[];
  readonly #rangeEnd: number;

  constructor(
    sources: readonly Source[],
    private readonly pacing: Pacing | undefined,
    private readonly signal: AbortSignal,
  ) {
    const rangeMs = Math.min(...sources.map((source) => source.rangeMs ?? DEFAULT_RANGE_MS));
    const ownRate = Math.min(...sources.map(({ rowsPerSecond }) => rowsPerSecond ?? Infinity));
    this.#limits = [ownRate === Infinity ? [] : new RateLimit(ownRate), pacing?.rate ?? []].flat();
    const rowsPerMs = Math.min(...this.#limits.map(({ perSecond }) => perSecond)) / 1000;
    this.#rangeEnd = performance.now() + rangeMs;
    this.pageRows = Math.min(MOST_ROWS_IN_PAGE, Math.ceil((rowsPerMs * (rangeMs + 1)) / 4));
  }

  get isRangeOver(): boolean {
    return performance.now() >= this.#rangeEnd || this.pacing?.isMilestoneDue() === true;
  }

  /**
   * Gives the page size when the server reads up to `spread` rows for each that it sends. Under a rate limit the page
   * shrinks, so that there is no burst.
   */
  filteredPageRows(spread: number): number {
    return this.#limits.length === 0 ? this.pageRows : Math.ceil(this.pageRows / spread);
  }

  /** Waits until the rate limits allow this many more rows. */
  async after(rows: number): Promise<void> {
    for (const limit of this.#limits) await limit.after(rows, this.signal);
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { Source } from './catalog.ts';

const DEFAULT_RANGE_MS = 30_000;
const MOST_ROWS_IN_PAGE = 100_000;

/** How fast and how long one snapshot is read. The tables share it, so the lowest limits among them count. */
export class Pace {
  /** A range can end only after a page. */
  readonly pageRows: number;
  readonly #rowsPerMs: number;
  readonly #rangeEnd: number;
  #due = performance.now();

  constructor(
    sources: readonly Source[],
    private readonly signal: AbortSignal,
  ) {
    const rangeMs = Math.min(...sources.map((source) => source.rangeMs ?? DEFAULT_RANGE_MS));
    this.#rowsPerMs = Math.min(...sources.map(({ rowsPerSecond }) => rowsPerSecond ?? Infinity)) / 1000;
    this.#rangeEnd = performance.now() + rangeMs;
    this.pageRows = Math.min(MOST_ROWS_IN_PAGE, Math.ceil((this.#rowsPerMs * (rangeMs + 1)) / 4));
  }

  get isRangeOver(): boolean {
    return performance.now() >= this.#rangeEnd;
  }

  /** The rows that a page may give where the server reads up to `spread` rows for each. A rate allows no such burst. */
  filteredPageRows(spread: number): number {
    return this.#rowsPerMs === Infinity ? this.pageRows : Math.ceil(this.pageRows / spread);
  }

  /** Waits until so many more rows are within the rate. */
  after(rows: number): Promise<void> | undefined {
    this.#due += rows / this.#rowsPerMs;
    const early = this.#due - performance.now();
    return early > 0 ? sleep(early, undefined, { signal: this.signal }) : undefined;
  }
}

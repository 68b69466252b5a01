import { localCause } from '../support/errors.ts';
import { sameRow } from '../types/compare.ts';
import type { Change, Tuple } from '../types/datum.ts';
import type { ReportFault } from './operator.ts';

export interface Chunk {
  readonly changes: readonly Change[];
  /** Roughly what they take in memory. */
  readonly bytes: number;
}

export interface OutputOptions {
  readonly report: ReportFault;
  /** Gives roughly what a row takes in memory. It is absent where chunks are not handed on. */
  readonly weigh?: (row: Tuple) => number;
  /** This is for steps that call a user's function, which may take any time. */
  readonly isOverdue?: () => boolean;
  readonly isLoading?: () => boolean;
}

const CHUNK_BYTES = 256 << 10;
/** Work that gives nothing, such as a join's rows that fail its condition, has to pause too. */
const STEPS_PER_CHUNK = 2048;

/** Collects an operator's changes into chunks that are bounded in size and in the work that they took. */
export class Output {
  /** What the operator has added to its state from elsewhere than its input, since the caller last cleared this. */
  keptBytes = 0;
  readonly report: ReportFault;
  /** Whether the round has a snapshot's rows, which come in no order that matters. */
  readonly isLoading: () => boolean;
  readonly #weigh: (row: Tuple) => number;
  readonly #isOverdue: (() => boolean) | undefined;
  #changes: Change[] = [];
  #bytes = 0;
  #steps = 0;
  #keptSincePause = 0;

  constructor({ report, weigh = () => 0, isOverdue, isLoading = () => false }: OutputOptions) {
    this.isLoading = isLoading;
    this.report = report;
    this.#weigh = weigh;
    this.#isOverdue = isOverdue;
  }

  /** Ask before each step of work, and yield if so. */
  shouldPause(): boolean {
    return (
      ++this.#steps > STEPS_PER_CHUNK ||
      this.#bytes + this.#keptSincePause > CHUNK_BYTES ||
      this.#isOverdue?.() === true
    );
  }

  /** Notes what the operator has added to its state from its runs, so that the cache is trimmed in time. */
  keep(bytes: number): void {
    this.keptBytes += bytes;
    this.#keptSincePause += bytes;
  }

  add(row: Tuple | undefined, weight: number): void {
    if (row) this.pass({ row, weight });
  }

  pass(change: Change): void {
    // Unlike `push`, this stays inlined where the array is sometimes new and empty.
    this.#changes[this.#changes.length] = change;
    this.#bytes += this.#weigh(change.row);
  }

  /** Turns one row, or none, into another, or none. */
  replace(before: Tuple | undefined, after: Tuple | undefined): void {
    if (before && after && sameRow(before, after)) return;
    this.add(before, -1);
    this.add(after, 1);
  }

  /** Reports that computing something of a row of the input `side` threw. */
  fail(error: unknown, row: Tuple, weight: number, side = 0, column = ''): void {
    const cause = localCause(error);
    if (weight !== 0) this.report({ column, cause }, weight, { kind: 'row', row, side });
  }

  /** Computes something of a row. Where that fails, it reports the row and gives undefined. */
  attempt<T>(compute: (row: Tuple) => T, row: Tuple, weight: number, side = 0): T | undefined {
    try {
      return compute(row);
    } catch (error) {
      this.fail(error, row, weight, side);
      return undefined;
    }
  }

  take(): Chunk {
    const chunk = { changes: this.#changes, bytes: this.#bytes };
    if (chunk.changes.length > 0) this.#changes = [];
    this.#bytes = this.#steps = this.#keptSincePause = 0;
    return chunk;
  }
}

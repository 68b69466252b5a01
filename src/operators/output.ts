import { localCause } from '../support/errors.ts';
import { sameRow } from '../types/compare.ts';
import type { Change, Tuple } from '../types/datum.ts';
import { encodeKey } from '../types/key.ts';
import { type Row, sizeOf } from '../types/value.ts';
import type { ReportProblem } from './operator.ts';

export interface Chunk {
  readonly changes: readonly Change[];
  /** Roughly what they take in memory. */
  readonly bytes: number;
}

const CHUNK_BYTES = 256 << 10;
/** Work that gives nothing, such as a join's rows that fail its condition, has to pause too. */
const STEPS_PER_CHUNK = 2048;

/** Collects an operator's changes into chunks that are bounded in size and in the work that they took. */
export class Output {
  /** What the operator has added to its state from elsewhere than its input, since the caller last cleared this. */
  keptBytes = 0;
  #changes: Change[] = [];
  #bytes = 0;
  #steps = 0;

  /** `isOverdue` is for steps that call a user's function, which may take any time. */
  constructor(
    readonly report: ReportProblem,
    readonly isOverdue?: () => boolean,
  ) {}

  /** Ask before each step of work, and yield if so. */
  shouldPause(): boolean {
    return ++this.#steps > STEPS_PER_CHUNK || this.#bytes > CHUNK_BYTES || this.isOverdue?.() === true;
  }

  add(row: Row | undefined, weight: number): void {
    if (!row) return;
    this.#changes.push({ row: row as Tuple, weight });
    this.#bytes += sizeOf(row);
  }

  /** Turns one row, or none, into another, or none. */
  replace(before: Row | undefined, after: Row | undefined): void {
    if (before && after && sameRow(before, after)) return;
    this.add(before, -1);
    this.add(after, 1);
  }

  /** Computes something of a row of the input `side`. Where that fails, it reports the row and gives undefined. */
  attempt<T>(compute: (row: Row) => T, row: Row, weight: number, side = 0): T | undefined {
    try {
      return compute(row);
    } catch (error) {
      const cause = localCause(error);
      if (weight !== 0) this.report({ key: encodeKey(row), column: '', cause }, weight, { kind: 'row', row, side });
      return undefined;
    }
  }

  take(): Chunk {
    const chunk = { changes: this.#changes, bytes: this.#bytes };
    if (chunk.changes.length > 0) this.#changes = [];
    this.#bytes = this.#steps = 0;
    return chunk;
  }
}

import type { State, StateTable } from '../../state/state.ts';
import type { Change } from '../../types/datum.ts';
import type { Operator, Work } from '../operator.ts';

/** Takes a sink's changes as they come, for its next commit. It gives the number of rows that they add there. */
export type TakeChanges = (changes: readonly Change[]) => number;

const SIZE = 'size';

/** The end of a job whose sink needs no copy of its answer. It hands the changes on, and keeps only their count. */
export class Tap implements Operator {
  /** The count is in the state, because a commit follows only where that has changed. */
  readonly #size: StateTable<number>;
  #unreported = 0;

  constructor(
    private readonly take: TakeChanges,
    state: State,
  ) {
    this.#size = state.table('tap');
  }

  /** The rows that the sink has, or is to have. */
  get size(): number {
    return this.#size.get(SIZE) ?? 0;
  }

  get hasRowsWritten(): boolean {
    return this.#unreported > 0;
  }

  push(changes: readonly Change[]): Work {
    const rows = this.take(changes);
    this.#unreported += rows;
    if (rows > 0) this.#size.set(SIZE, this.size + rows);
    return [];
  }

  /** Gives the number of rows that it has handed on since the last call. */
  takeRowsWritten(): number {
    const rows = this.#unreported;
    this.#unreported = 0;
    return rows;
  }
}

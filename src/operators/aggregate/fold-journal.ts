import type { StateTable } from '../../state/state.ts';
import type { Change } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import { type Accumulating, type AggregateCall, createAccumulators } from './fold-row.ts';

/** The rows that were folded into a group since it was last written back, or since it was empty. */
interface Entry {
  readonly isFromEmpty: boolean;
  readonly changes: Change<Row>[];
}

const MOST_ROWS = 50_000;

/**
 * A user's function that throws may have left its accumulator half changed. The group as it was last written back,
 * with the rows since then folded again, is exact.
 */
export class FoldJournal {
  readonly #entries = new Map<string, Entry>();
  #rows = 0;

  constructor(
    private readonly groups: StateTable<Accumulating>,
    private readonly calls: readonly AggregateCall[],
  ) {
    groups.keepUndo((key) => this.#forget(key));
  }

  noteEmpty(key: string): void {
    this.#forget(key);
    this.#entries.set(key, { isFromEmpty: true, changes: [] });
  }

  note(key: string, change: Change<Row>): void {
    const entry = this.#entries.get(key);
    if (entry) entry.changes.push(change);
    else this.#entries.set(key, { isFromEmpty: false, changes: [change] });
    this.#rows++;
  }

  /** Puts the accumulators back to where they were after the last row that was noted. */
  restore(key: string, group: Accumulating): void {
    const { groups, calls } = this;
    const { isFromEmpty = false, changes = [] } = this.#entries.get(key) ?? {};
    group.accumulators = isFromEmpty
      ? createAccumulators(calls)
      : groups.revert(key, ({ accumulators }) => accumulators);
    for (const { row, weight } of changes) {
      for (const [i, { argumentsOf, fold }] of calls.entries()) {
        const args = argumentsOf(row);
        if (args) fold.apply(group.accumulators[i], args, weight);
      }
    }
    // So that the next throw has nothing to fold again.
    groups.write(key);
    groups.set(key, group); // The caller goes on changing it.
  }

  /** Call where no group is in use. */
  trim(): void {
    if (this.#rows > MOST_ROWS) this.groups.evict();
  }

  #forget(key: string): void {
    this.#rows -= this.#entries.get(key)?.changes.length ?? 0;
    this.#entries.delete(key);
  }
}

import type { SortedRuns } from '../../state/runs/sorted-runs.ts';
import { readTotals } from '../../state/runs/totals.ts';
import type { Bytes } from '../../support/bytes.ts';
import { localCause } from '../../support/errors.ts';
import type { Tuple } from '../../types/datum.ts';
import type { Aggregation } from './aggregation.ts';
import type { Accumulators } from './slots.ts';

/** Where all calls are counts and exact sums, the rows that wait for a group can be added up as they come. */
export class Subtotals {
  /** After the slots' numbers, it has the count of rows. */
  readonly #part: Accumulators;
  readonly #rowsAt: number;
  #hasMetRetraction = false;

  constructor(
    private readonly aggregation: Aggregation,
    private readonly runs: SortedRuns,
  ) {
    this.#part = aggregation.create();
    this.#rowsAt = this.#part.numbers.push(0) - 1;
  }

  /** Returns false for a row that has to wait as it is. */
  add(key: Bytes, row: Tuple, weight: number): boolean {
    // A subtotal stands at the place of its first row. So a later row could hide a retraction of one that never was.
    if ((this.#hasMetRetraction ||= weight < 0)) return false;
    const { numbers, objects } = this.#part;
    for (let i = 0; i < this.#rowsAt; i++) numbers[i] = 0;
    try {
      this.aggregation.refold(this.#part, row, weight);
    } catch (error) {
      localCause(error);
      return false;
    }
    if (objects.some(isSet)) {
      objects.fill(null);
      return false;
    }
    numbers[this.#rowsAt] = weight;
    this.runs.addUp(key, numbers);
    return true;
  }

  endRound(): void {
    this.#hasMetRetraction = false;
  }

  /** Adds the subtotal that follows an entry's key. */
  fold(group: Accumulators, entry: Bytes, keyEnd: number): void {
    const part = this.#part;
    readTotals(entry, keyEnd, part.numbers);
    part.rows = Math.trunc(part.numbers[this.#rowsAt] ?? 0);
    this.aggregation.merge(group, part);
  }
}

function isSet(object: unknown): boolean {
  return object !== null;
}

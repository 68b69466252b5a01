import type { SortedRuns } from '../../state/runs/sorted-runs.ts';
import { type Bytes, compareKeys } from '../../support/bytes.ts';
import { type Place, SavedPlace } from './place.ts';

/** The places at which rows of the partition at hand came or went, in order. They spill as any sorted run does. */
export class Marks {
  /** This is the first that has not been passed. */
  first: Place | undefined;
  readonly #place = new SavedPlace();

  constructor(private readonly runs: SortedRuns) {}

  /** The end of the sort values stands in the place of a weight. */
  add({ key, orderEnd }: Place): void {
    this.runs.add(key, key.length, orderEnd);
  }

  /** Goes on to the next. Call it once after the last `add`, for the first. */
  advance(): void {
    const next = this.runs.next();
    this.first = next && this.#place.set({ key: next.entry, orderEnd: next.weight });
  }

  /** Passes those up to a key, or all, and says whether there were any. */
  pass(key?: Bytes): boolean {
    let hasPassed = false;
    for (; this.first && (!key || compareKeys(this.first.key, key) <= 0); hasPassed = true) this.advance();
    return hasPassed;
  }
}

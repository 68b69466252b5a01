import type { Bytes } from '../../support/bytes.ts';
import { Encoder } from '../codec/encode.ts';
import type { KeyRange } from '../key-range.ts';
import { MemoryRun } from './memory-run.ts';
import { Merge } from './merge.ts';
import type { RunRules } from './sorted-records.ts';
import { SpilledRun } from './spilled-run.ts';

/** The sort of a larger run would be a long pause. */
const MOST_RUN_BYTES = 15 << 20;

/**
 * Takes entries in any order and gives them back sorted, so that a large round meets the state in one forward pass.
 * What does not fit into memory is spilled as sorted runs, which are merged once. They lie in the ordered map, and
 * so are saved with all other state.
 */
export class SortedRuns {
  readonly #memory: MemoryRun;
  #spilledRuns = 0;
  #spilledEntries = 0;
  readonly #merge: Merge;
  #isMerging = false;

  constructor(
    private readonly range: KeyRange,
    rules: RunRules,
  ) {
    this.#memory = new MemoryRun(rules);
    this.#merge = new Merge(rules.sums);
    const stored = range.get(this.#countsKey());
    if (!stored) return;
    this.#spilledRuns = stored.integer();
    this.#spilledEntries = stored.integer();
  }

  /** The entries that wait. Where some are summed, it is only an upper bound. */
  get size(): number {
    return this.#spilledEntries + this.#memory.count - (this.#isMerging ? this.#merge.passed : 0);
  }

  /** What `spill` would free. */
  get memoryBytes(): number {
    return this.#isMerging || this.#memory.count === 0 ? 0 : this.#memory.memoryBytes;
  }

  /** The first `keyLength` bytes are the entry's key. `prefixLength` may mark a part of it. */
  add(entry: Bytes, keyLength: number, weight: number, prefixLength = 0): void {
    this.#memory.add(entry, keyLength, weight, prefixLength);
    this.#spillIfFull();
  }

  /**
   * Adds safe integers to a key's totals. A key may get several entries of totals, each at the place of its first term.
   * They have no weight, and `readTotals` reads them.
   */
  addUp(key: Bytes, terms: readonly number[]): void {
    this.#memory.addUp(key, terms);
    this.#spillIfFull();
  }

  spill(keepsRoom = false): void {
    if (this.memoryBytes === 0) return;
    const number = this.#spilledRuns++;
    new SpilledRun(this.range, number).write(this.#memory.sorted(number));
    this.#spilledEntries += this.#memory.count;
    this.#memory.clear(keepsRoom);
    this.range.put(this.#countsKey(), new Encoder().exact(this.#spilledRuns).exact(this.#spilledEntries));
  }

  /** Steps to the next entry in order. Nothing may be added from the first step until it gives undefined. */
  next(): Merge | undefined {
    if (!this.#isMerging) {
      if (this.size === 0) return undefined;
      this.#startMerge();
    }
    if (this.#merge.next()) return this.#merge;
    this.#endMerge();
    return undefined;
  }

  #endMerge(): void {
    if (this.#spilledRuns > 0) this.range.put(this.#countsKey(), undefined);
    this.#memory.clear(false);
    this.#spilledEntries = this.#spilledRuns = 0;
    this.#isMerging = false;
  }

  #spillIfFull(): void {
    if (this.#memory.records.length >= MOST_RUN_BYTES) this.spill(true);
  }

  #startMerge(): void {
    const spilled = Array.from({ length: this.#spilledRuns }, (_, number) => new SpilledRun(this.range, number));
    this.#merge.start([...spilled, this.#memory.sorted(spilled.length)]);
    this.#isMerging = true;
  }

  #countsKey(): Encoder {
    return this.range.key().exact(null);
  }
}

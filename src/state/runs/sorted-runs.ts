import type { Bytes } from '../../support/bytes.ts';
import { KeyWriter } from '../codec/key-writer.ts';
import type { KeyRange } from '../key-range.ts';
import { MemoryRun } from './memory-run.ts';
import { Merge } from './merge.ts';
import { spill, SpilledRun } from './spilled-run.ts';

/** The sort of a larger run would miss the processor's cache, and be a pause of its own. */
const MOST_RUN_BYTES = 8 << 20;

/**
 * Takes entries in any order and gives them back sorted, so that a large round meets the state in one forward pass.
 * What does not fit into memory is spilled as sorted runs, which are merged once.
 */
export class SortedRuns {
  readonly #memory = new MemoryRun();
  #added = 0;
  #spilledRuns = 0;
  #merge: Merge | undefined;

  /** With `sums`, entries with equal keys become one. Otherwise they keep their order. */
  constructor(
    private readonly range: KeyRange,
    private readonly sums: boolean,
  ) {
    const stored = range.get(this.#countsKey());
    if (!stored) return;
    this.#spilledRuns = stored.integer();
    this.#added = stored.integer();
  }

  /** The entries that wait. Once some were spilled and summed, it is only an upper bound. */
  get size(): number {
    return this.#added - (this.#merge?.passed ?? 0);
  }

  /** What `spill` would free. */
  get memoryBytes(): number {
    return this.#merge || this.#memory.count === 0 ? 0 : this.#memory.memoryBytes;
  }

  /** The first `keyLength` bytes are the entry's key. */
  add(entry: Bytes, keyLength: number, weight: number): void {
    this.#memory.add(entry, keyLength, weight);
    this.#added++;
    if (this.#memory.usedBytes >= MOST_RUN_BYTES) this.spill(true);
  }

  spill(keepsRoom = false): void {
    if (this.memoryBytes === 0) return;
    const run = this.#memory.sort();
    spill(this.sums ? new Merge([run], true) : run, this.range, this.#spilledRuns++);
    this.#memory.clear(keepsRoom);
    this.range.put(this.#countsKey(), new KeyWriter().exact(this.#spilledRuns).exact(this.#added));
  }

  /** Steps to the next entry in order. Nothing may be added from the first step until it gives undefined. */
  next(): Merge | undefined {
    if (this.#added === 0) return undefined;
    const merge = (this.#merge ??= this.#startMerge());
    if (merge.next()) return merge;
    if (this.#spilledRuns > 0) this.range.put(this.#countsKey(), undefined);
    this.#memory.clear(false);
    this.#added = this.#spilledRuns = 0;
    return (this.#merge = undefined);
  }

  #startMerge(): Merge {
    const spilled = Array.from({ length: this.#spilledRuns }, (_, number) => new SpilledRun(this.range, number));
    return new Merge([...spilled, this.#memory.sort()], this.sums);
  }

  #countsKey(): KeyWriter {
    return this.range.key().exact(null);
  }
}

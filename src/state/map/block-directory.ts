import type { Bytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { Encoder } from '../codec/encode.ts';
import { type Block, compareBound, keyOf } from './block.ts';

const MOST_IN_RUN = 128;
/** As many as a double holds exactly. */
const BYTES_PER_NUMBER = 6;

const scratch = new Encoder();

/** The cached blocks in key order. They are cut into runs, so that adding or removing one moves few others. */
export class BlockDirectory {
  /** Each is filed under a bound at or before its first block. The first is never removed, and only it can be empty. */
  readonly #runs = new BoundedList<BoundedList<Block>>();

  constructor() {
    this.#runs.insert(0, '', new BoundedList());
  }

  /** The last block that starts at or before `key`. */
  floor(key: Bytes): Block | undefined {
    const runs = this.#runs;
    const at = runs.countUpTo(key) - 1;
    const run = present(runs.items[at]);
    const count = run.countUpTo(key);
    return count > 0 ? run.items[count - 1] : runs.items[at - 1]?.items.at(-1);
  }

  add(block: Block): void {
    const key = keyOf(block.low, scratch);
    const at = this.#runs.countUpTo(key) - 1;
    const run = present(this.#runs.items[at]);
    run.insert(run.countUpTo(key), block.low, block, key);
    if (run.items.length <= MOST_IN_RUN) return;
    const upper = run.splitOff(MOST_IN_RUN / 2);
    this.#runs.insert(at + 1, present(upper.items[0]).low, upper);
  }

  remove(block: Block): void {
    const at = this.#runs.countUpTo(keyOf(block.low, scratch)) - 1;
    const run = present(this.#runs.items[at]);
    run.remove(run.items.indexOf(block));
    if (run.items.length === 0 && at > 0) this.#runs.remove(at);
  }
}

/** Items in order of their bounds. A search reads the bounds' first bytes from one array, and so misses few caches. */
class BoundedList<T> {
  constructor(
    readonly items: T[] = [],
    private readonly bounds: string[] = [],
    /** Two for each bound. */
    private readonly prefixes: number[] = [],
  ) {}

  /** How many have a bound at or before `key`. */
  countUpTo(key: Bytes): number {
    const { prefixes } = this;
    const first = prefixOf(key, 0);
    const second = prefixOf(key, BYTES_PER_NUMBER);
    let low = 0;
    for (let high = this.items.length; low < high;) {
      const middle = (low + high) >>> 1;
      const order =
        (prefixes[2 * middle] ?? 0) - first ||
        (prefixes[2 * middle + 1] ?? 0) - second ||
        compareBound(this.bounds[middle] ?? '', key);
      if (order <= 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  insert(at: number, bound: string, item: T, key: Bytes = keyOf(bound, scratch)): void {
    this.items.splice(at, 0, item);
    this.bounds.splice(at, 0, bound);
    this.prefixes.splice(2 * at, 0, prefixOf(key, 0), prefixOf(key, BYTES_PER_NUMBER));
  }

  remove(at: number): void {
    this.items.splice(at, 1);
    this.bounds.splice(at, 1);
    this.prefixes.splice(2 * at, 2);
  }

  splitOff(at: number): BoundedList<T> {
    return new BoundedList(this.items.splice(at), this.bounds.splice(at), this.prefixes.splice(2 * at));
  }
}

/** The key is valid until the next call. */
function prefixOf({ buffer, length }: Bytes, start: number): number {
  let prefix = 0;
  for (let at = start; at < start + BYTES_PER_NUMBER; at++)
    prefix = prefix * 256 + (at < length ? (buffer[at] ?? 0) : 0);
  return prefix;
}

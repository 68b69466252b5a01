import type { ByteWriter } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import type { Block } from './block.ts';

const MOST_IN_RUN = 128;

/** The cached blocks in key order. They are cut into runs, so that adding or removing one moves few others. */
export class BlockDirectory {
  /** None is empty. */
  readonly #runs: Block[][] = [];

  /** The last block that starts at or before `key`. */
  floor(key: ByteWriter): Block | undefined {
    const runs = this.#runs;
    let low = 0;
    for (let high = runs.length - 1; low < high;) {
      const middle = (low + high + 1) >>> 1;
      if (compareBound(runs[middle]?.[0]?.low ?? '', key) <= 0) low = middle;
      else high = middle - 1;
    }
    const run = runs[low] ?? [];
    low = 0;
    for (let high = run.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (compareBound(run[middle]?.low ?? '', key) <= 0) low = middle + 1;
      else high = middle;
    }
    return low > 0 ? run[low - 1] : undefined;
  }

  add(block: Block): void {
    if (this.#runs.length === 0) return void this.#runs.push([block]);
    const at = this.#runOf(block);
    const run = present(this.#runs[at]);
    run.splice(
      countUpTo(run.length, (i) => run[i], block),
      0,
      block,
    );
    if (run.length > MOST_IN_RUN) this.#runs.splice(at + 1, 0, run.splice(MOST_IN_RUN / 2));
  }

  remove(block: Block): void {
    const at = this.#runOf(block);
    const run = present(this.#runs[at]);
    run.splice(run.indexOf(block), 1);
    if (run.length === 0) this.#runs.splice(at, 1);
  }

  #runOf(block: Block): number {
    return Math.max(countUpTo(this.#runs.length, (i) => this.#runs[i]?.[0], block) - 1, 0);
  }
}

/** Each character of `bound` is one byte. */
export function compareBound(bound: string, { buffer, length }: ByteWriter): number {
  const common = Math.min(bound.length, length);
  for (let i = 0; i < common; i++) {
    const order = bound.charCodeAt(i) - (buffer[i] ?? 0);
    if (order !== 0) return order;
  }
  return bound.length - length;
}

function countUpTo(length: number, blockAt: (index: number) => Block | undefined, { low: bound }: Block): number {
  let low = 0;
  for (let high = length; low < high;) {
    const middle = (low + high) >>> 1;
    if (present(blockAt(middle)).low <= bound) low = middle + 1;
    else high = middle;
  }
  return low;
}

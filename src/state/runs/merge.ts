import { compareBytes } from '../../support/bytes.ts';
import { Encoder } from '../codec/encode.ts';
import type { Run } from './record.ts';

/**
 * Several runs as one. Entries with equal keys come in the order of their runs, or with `sums` as the first of them
 * with all their weights, unless those cancel. It does a bounded amount of work for each entry, so its reader can pause.
 */
export class Merge {
  /** The entry that it is at: a key, and a payload that follows it. */
  readonly entry = new Encoder();
  keyEnd = 0;
  prefixLength = 0;
  weight = 0;
  /** How many entries of the runs it has passed. */
  passed = 0;
  /** A binary heap of the runs that have an entry left. */
  #heap: Run[] = [];

  constructor(private readonly sums: boolean) {}

  start(runs: readonly Run[]): void {
    this.#heap = runs.filter((run) => run.next()).sort((a, b) => (precedes(a, b) ? -1 : 1));
    this.passed = 0;
  }

  next(): boolean {
    const { entry, sums } = this;
    entry.release();
    for (let run = this.#heap.at(0); run;) {
      const { start, keyEnd, end, prefixLength } = run.record;
      entry.reset().copy(run.viewUpTo(end), start, end);
      this.keyEnd = keyEnd - start;
      this.prefixLength = prefixLength;
      this.weight = 0;
      // A run has summed its own entries, so equal keys can only come from another.
      for (let last; run && run !== last && (!last || (sums && this.#hasKeyOf(run))); run = this.#advance(run)) {
        this.weight += run.record.weight;
        last = run;
      }
      if (!sums || this.weight !== 0) return true;
    }
    return false;
  }

  #hasKeyOf(run: Run): boolean {
    const { start, keyEnd } = run.record;
    return (
      keyEnd - start === this.keyEnd &&
      compareBytes(run.viewUpTo(keyEnd), start, keyEnd, this.entry.view, 0, this.keyEnd) === 0
    );
  }

  /** Steps the run at the top, and gives the one that is then. */
  #advance(top: Run): Run | undefined {
    const heap = this.#heap;
    this.passed++;
    const moved = top.next() ? top : heap.pop();
    if (!moved || heap.length === 0) return undefined;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      let least = heap[child] ?? moved;
      const sibling = child + 1 < heap.length ? heap[child + 1] : undefined;
      if (sibling && precedes(sibling, least)) {
        least = sibling;
        child++;
      }
      if (precedes(moved, least)) break;
      heap[at] = least;
      at = child;
    }
    heap[at] = moved;
    return heap[0];
  }
}

function precedes(a: Run, b: Run): boolean {
  const isHeld = a.record.keyEnd <= a.heldEnd && b.record.keyEnd <= b.heldEnd;
  return ((isHeld ? a.record.compareKeys(b.record) : compareLongKeys(a, b)) || a.number - b.number) < 0;
}

/** Long keys are read whole only where their starts are equal, and are not kept. */
function compareLongKeys(first: Run, second: Run): number {
  const { record: a } = first;
  const { record: b } = second;
  const held = Math.min(Math.min(a.keyEnd, first.heldEnd) - a.start, Math.min(b.keyEnd, second.heldEnd) - b.start);
  return (
    compareBytes(a.view, a.start, a.start + held, b.view, b.start, b.start + held) ||
    compareBytes(first.viewUpTo(a.keyEnd), a.start, a.keyEnd, second.viewUpTo(b.keyEnd), b.start, b.keyEnd)
  );
}

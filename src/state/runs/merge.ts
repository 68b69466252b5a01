import { ByteWriter, compareBytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { Run } from './run.ts';

/**
 * Several runs as one. Entries with equal keys come in the order of their runs, or with `sums` as the first of them
 * with all their weights, unless those cancel. It does a bounded amount of work for each entry, so its reader can pause.
 */
export class Merge extends Run {
  /** The entry that it is at. */
  readonly entry = new ByteWriter();
  /** How many entries of the runs it has passed. */
  passed = 0;
  /** A binary heap of the runs that have an entry left, each as its place in `runs`. */
  readonly #heap: number[] = [];

  constructor(
    private readonly runs: readonly Run[],
    private readonly sums: boolean,
  ) {
    super();
    for (const [i, run] of runs.entries()) if (run.next()) this.#heap.push(i);
    for (let at = (this.#heap.length >> 1) - 1; at >= 0; at--) this.#siftDown(at);
  }

  next(): boolean {
    for (let run = this.#top(); run;) {
      const { buffer, length } = this.entry.reset().bytes(run.bytes, run.start, run.end);
      const keyEnd = run.keyEnd - run.start;
      let { weight } = run;
      run = this.#advance(run);
      for (; this.sums && run && compareBytes(run.bytes, run.start, run.keyEnd, buffer, 0, keyEnd) === 0;) {
        weight += run.weight;
        run = this.#advance(run);
      }
      if (this.sums && weight === 0) continue;
      this.bytes = buffer;
      this.keyEnd = keyEnd;
      this.end = length;
      this.weight = weight;
      return true;
    }
    return false;
  }

  #top(): Run | undefined {
    return this.#heap.length > 0 ? this.runs[this.#heap[0] ?? 0] : undefined;
  }

  #advance(top: Run): Run | undefined {
    const heap = this.#heap;
    this.passed++;
    if (!top.next()) {
      const last = heap.pop() ?? 0;
      if (heap.length > 0) heap[0] = last;
    }
    if (heap.length > 1) this.#siftDown(0);
    return this.#top();
  }

  #siftDown(from: number): void {
    const heap = this.#heap;
    const moved = heap[from] ?? 0;
    let at = from;
    for (let child; (child = 2 * at + 1) < heap.length; at = child) {
      if (child + 1 < heap.length && this.#precedes(heap[child + 1] ?? 0, heap[child] ?? 0)) child++;
      if (this.#precedes(moved, heap[child] ?? 0)) break;
      heap[at] = heap[child] ?? 0;
    }
    heap[at] = moved;
  }

  #precedes(first: number, second: number): boolean {
    const a = present(this.runs[first]);
    const b = present(this.runs[second]);
    return (compareBytes(a.bytes, a.start, a.keyEnd, b.bytes, b.start, b.keyEnd) || first - second) < 0;
  }
}

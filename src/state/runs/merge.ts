import { type Bytes, compareBytes } from '../../support/bytes.ts';
import { Encoder } from '../codec/encode.ts';
import { type Chunks, RecordReader } from './record.ts';

/** Steps through the records of a run's chunks. */
class Run {
  /** It may be cut off, unless `whole` gave it. */
  readonly record = new RecordReader();
  #chunkEnd = 0;

  constructor(
    private readonly chunks: Chunks,
    readonly place: number,
  ) {}

  next(): boolean {
    const { record } = this;
    if (record.end >= this.#chunkEnd) return this.#nextChunk();
    record.read(record.end);
    return true;
  }

  whole(): RecordReader {
    const { record } = this;
    if (record.end > this.#chunkEnd) this.#open(this.chunks.whole());
    return record;
  }

  precedes(other: Run): boolean {
    const isHeld = this.record.keyEnd <= this.#chunkEnd && other.record.keyEnd <= other.#chunkEnd;
    return (
      ((isHeld ? this.record.compareKeys(other.record) : this.#compareLong(other)) || this.place - other.place) < 0
    );
  }

  /** Long keys are read whole only where their starts are equal, and are not kept. */
  #compareLong(other: Run): number {
    const { record: a } = this;
    const { record: b } = other;
    const held = Math.min(Math.min(a.keyEnd, this.#chunkEnd) - a.start, Math.min(b.keyEnd, other.#chunkEnd) - b.start);
    return (
      compareBytes(a.view, a.start, a.start + held, b.view, b.start, b.start + held) ||
      compareBytes(this.chunks.whole().view, a.start, a.keyEnd, other.chunks.whole().view, b.start, b.keyEnd)
    );
  }

  #nextChunk(): boolean {
    const chunk = this.chunks.next();
    if (!chunk) return false;
    this.#open(chunk);
    this.record.read(0);
    return true;
  }

  #open({ view, length }: Bytes): void {
    this.record.view = view;
    this.#chunkEnd = length;
  }
}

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

  start(runs: readonly Chunks[]): void {
    const started = runs.map((chunks, place) => new Run(chunks, place)).filter((run) => run.next());
    this.#heap = started.sort((a, b) => (a.precedes(b) ? -1 : 1));
    this.passed = 0;
  }

  next(): boolean {
    const { entry, sums } = this;
    entry.release();
    for (let run = this.#heap.at(0); run;) {
      const { view, start, keyEnd, end, prefixLength } = run.whole();
      entry.reset().copy(view, start, end);
      this.keyEnd = keyEnd - start;
      this.prefixLength = prefixLength;
      this.weight = 0;
      // A run has summed its own entries, so equal keys can only come from another.
      for (
        let last;
        run && run !== last && (!last || (sums && this.#hasKeyOf(run.whole())));
        run = this.#advance(run)
      ) {
        this.weight += run.record.weight;
        last = run;
      }
      if (!sums || this.weight !== 0) return true;
    }
    return false;
  }

  #hasKeyOf({ view, start, keyEnd }: RecordReader): boolean {
    return compareBytes(view, start, keyEnd, this.entry.view, 0, this.keyEnd) === 0;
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
      if (sibling?.precedes(least)) {
        least = sibling;
        child++;
      }
      if (moved.precedes(least)) break;
      heap[at] = least;
      at = child;
    }
    heap[at] = moved;
    return heap[0];
  }
}

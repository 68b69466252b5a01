import { RecordSort } from './radix-sort.ts';
import { RecordReader, type Run } from './record.ts';
import type { Records } from './totals.ts';

const RECORDS_PER_FETCH = 64;

/** Steps through the records of a run in memory, where they lie, in the order of their keys. */
export class SortedRecords implements Run {
  readonly record = new RecordReader();
  readonly heldEnd: number;
  readonly #ahead = new RecordReader();
  readonly #sort: RecordSort;
  #next = 0;
  #fetched = 0;

  /** With `sums`, records with equal keys become one. Otherwise they keep their order. */
  constructor(
    private readonly run: Records,
    private readonly sums: boolean,
    readonly number: number,
  ) {
    const { records, offsets, count } = run;
    this.heldEnd = records.length;
    this.record.view = this.#ahead.view = records.view;
    this.#sort = new RecordSort(records.view, offsets, count);
  }

  next(): boolean {
    const { record, sums } = this;
    const { offsets, count } = this.run;
    const ahead = this.#ahead;
    while (this.#next < count) {
      if (this.#next >= this.#fetched) this.#fetch();
      record.read(offsets[this.#next++] ?? 0);
      if (!sums) return true;
      for (
        ;
        this.#next < this.#sort.settled && record.compareKeys(ahead.read(offsets[this.#next] ?? 0)) === 0;
        this.#next++
      )
        record.weight += ahead.weight;
      if (record.weight !== 0) return true;
    }
    return false;
  }

  viewUpTo(): DataView {
    return this.record.view;
  }

  #fetch(): void {
    const { records, offsets, count } = this.run;
    const { buffer } = records;
    const to = (this.#fetched = Math.min(this.#next + RECORDS_PER_FETCH, count));
    // In a loop this plain, the processor fetches many records from memory at once.
    let bits = 0;
    for (let at = this.#next; at < to; at++) bits |= buffer[offsets[at] ?? 0] ?? 0;
    this.record.keyEnd = bits; // V8 would skip a loop whose result is not stored.
    this.#sort.settle(to);
  }
}

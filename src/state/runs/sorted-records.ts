import { compareBytes } from '../../support/bytes.ts';
import { RecordSort } from './radix-sort.ts';
import { RecordReader, type Run } from './record.ts';
import type { Records } from './totals.ts';

export interface RunRules {
  /** Entries with equal keys become one. Otherwise they keep their order. */
  readonly sums: boolean;
  /** Of the entries with one prefix, only so many are wanted, and later ones may be left out. None is retracted. */
  readonly mostPerPrefix?: number;
}

const RECORDS_PER_FETCH = 64;

/** Steps through the records of a run in memory, where they lie, in the order of their keys. */
export class SortedRecords implements Run {
  readonly record = new RecordReader();
  readonly heldEnd: number;
  readonly #ahead = new RecordReader();
  readonly #sort: RecordSort;
  #next = 0;
  #fetched = 0;
  /** This is the first record with the prefix at hand, of which so many were given. */
  readonly #first = new RecordReader();
  #given = 0;

  constructor(
    private readonly run: Records,
    private readonly rules: RunRules,
    readonly number: number,
  ) {
    const { records, offsets, count } = run;
    this.heldEnd = records.length;
    this.record.view = this.#ahead.view = this.#first.view = records.view;
    this.#sort = new RecordSort(records.view, offsets, count);
  }

  next(): boolean {
    const { record } = this;
    const { sums, mostPerPrefix } = this.rules;
    const { offsets, count } = this.run;
    const ahead = this.#ahead;
    while (this.#next < count) {
      if (this.#next >= this.#fetched) this.#fetch();
      const offset = offsets[this.#next++] ?? 0;
      record.read(offset);
      if (mostPerPrefix !== undefined && this.#placeInPrefix(offset) > mostPerPrefix) continue;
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

  #placeInPrefix(offset: number): number {
    const { view, start, prefixLength } = this.record;
    const first = this.#first;
    if (compareBytes(view, start, start + prefixLength, view, first.start, first.start + first.prefixLength) !== 0) {
      first.read(offset);
      this.#given = 0;
    }
    return ++this.#given;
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

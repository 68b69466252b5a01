import { type Bytes, copyBytes } from '../../support/bytes.ts';
import { Encoder } from '../codec/encode.ts';
import { type Run, writeHeader } from './record.ts';
import { type RunRules, SortedRecords } from './sorted-records.ts';
import { BYTES_PER_TOTAL, type Records, Totals } from './totals.ts';

const FIRST_ENTRIES = 32;
/** Room for no more is kept between rounds. */
const KEPT_BYTES = 64 << 10;
/** More room than this was needed only for a huge entry. */
const MOST_REUSED_BYTES = 32 << 20;

/** The run that is being filled: one buffer of records and their offsets, and no object for an entry. */
export class MemoryRun implements Records {
  count = 0;
  records = new Encoder();
  offsets = new Int32Array(FIRST_ENTRIES);
  #totals: Totals | undefined;

  constructor(private readonly rules: RunRules) {}

  get memoryBytes(): number {
    return this.records.buffer.length + this.offsets.byteLength + (this.#totals?.memoryBytes ?? 0);
  }

  add(entry: Bytes, keyLength: number, weight: number, prefixLength = 0): void {
    const { length } = entry;
    const start = this.#addRecord(length, keyLength, weight, prefixLength);
    copyBytes(entry.view, 0, length, this.records.view, start);
  }

  addUp(key: Bytes, terms: readonly number[]): void {
    const { length } = key;
    (this.#totals ??= new Totals(this)).expect(key);
    const start = this.#addRecord(length + terms.length * BYTES_PER_TOTAL, length, 0, 0);
    const { view } = this.records;
    copyBytes(key.view, 0, length, view, start);
    for (let i = 0; i < terms.length; i++) view.setFloat64(start + length + i * BYTES_PER_TOTAL, terms[i] ?? 0, true);
  }

  /** Gives the records in the order of their keys, as the run with this number. */
  sorted(number: number): Run {
    this.#totals?.addUp();
    return new SortedRecords(this, this.rules, number);
  }

  /** With `keepsRoom`, it will soon be as full again. */
  clear(keepsRoom: boolean): void {
    this.count = this.records.length = 0;
    this.#totals = undefined;
    if (this.memoryBytes <= (keepsRoom ? MOST_REUSED_BYTES : KEPT_BYTES)) return;
    this.records = new Encoder();
    this.offsets = new Int32Array(FIRST_ENTRIES);
  }

  /** Returns where the caller is to put its bytes. */
  #addRecord(length: number, keyLength: number, weight: number, prefixLength: number): number {
    const { records, offsets } = this;
    if (this.count === offsets.length) (this.offsets = new Int32Array(2 * offsets.length)).set(offsets);
    this.offsets[this.count++] = records.length;
    writeHeader(records, length, keyLength, prefixLength, weight);
    return records.length - length;
  }
}

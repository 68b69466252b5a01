import { type Bytes, copyBytes } from '../../support/bytes.ts';
import { Encoder } from '../codec/encode.ts';
import { RecordSort } from './radix-sort.ts';
import { CHUNK_BYTES, type Chunks, RecordReader, writeHeader } from './record.ts';
import { BYTES_PER_TOTAL, type Records, Totals } from './totals.ts';

const FIRST_ENTRIES = 32;
/** Room for no more is kept between rounds. */
const KEPT_BYTES = 64 << 10;
/** More room than this was needed only for a huge entry. */
const MOST_REUSED_BYTES = 32 << 20;
const ENTRIES_PER_FETCH = 64;

/** The run that is being filled: one buffer of records and their offsets, and no object for an entry. */
export class MemoryRun implements Records {
  count = 0;
  records = new Encoder();
  offsets = new Int32Array(FIRST_ENTRIES);
  #chunk = new Encoder();
  #totals: Totals | undefined;
  readonly #record = new RecordReader();
  readonly #ahead = new RecordReader();

  /** With `sums`, entries with equal keys become one. Otherwise they keep their order. */
  constructor(private readonly sums: boolean) {}

  get usedBytes(): number {
    return this.records.length + this.count * Int32Array.BYTES_PER_ELEMENT;
  }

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

  /** Gives the records in the order of their keys. */
  sortedChunks(): Chunks {
    this.#totals?.addUp();
    this.#record.view = this.#ahead.view = this.records.view;
    const sort = new RecordSort(this.records.view, this.offsets, this.count);
    const chunk = this.#chunk;
    let place = 0;
    const next = (): Bytes | undefined => {
      chunk.reset();
      while (place < this.count && chunk.length < CHUNK_BYTES) place = this.#copySome(sort, place);
      return chunk.length > 0 ? chunk : undefined;
    };
    return { next, whole: () => chunk };
  }

  /** With `keepsRoom`, it will soon be as full again. */
  clear(keepsRoom: boolean): void {
    this.count = this.records.length = 0;
    this.#totals = undefined;
    if (this.memoryBytes <= (keepsRoom ? MOST_REUSED_BYTES : KEPT_BYTES)) return;
    this.records = new Encoder();
    this.#chunk = new Encoder();
    this.offsets = new Int32Array(FIRST_ENTRIES);
    this.#record.view = this.#ahead.view = this.records.view;
  }

  /** Returns where the caller is to put its bytes. */
  #addRecord(length: number, keyLength: number, weight: number, prefixLength: number): number {
    const { records, offsets } = this;
    if (this.count === offsets.length) (this.offsets = new Int32Array(2 * offsets.length)).set(offsets);
    this.offsets[this.count++] = records.length;
    writeHeader(records, length, keyLength, prefixLength, weight);
    return records.length - length;
  }

  /** Adds to the chunk from the place `from` in the order on, and returns the next place. */
  #copySome(sort: RecordSort, from: number): number {
    const { buffer, view } = this.records;
    const chunk = this.#chunk;
    const record = this.#record;
    const ahead = this.#ahead;
    const { offsets, count, sums } = this;
    const to = Math.min(from + ENTRIES_PER_FETCH, count);
    // In a loop this plain, the processor fetches many records from memory at once.
    let bits = 0;
    for (let at = from; at < to; at++) bits |= buffer[offsets[at] ?? 0] ?? 0;
    record.keyEnd = bits; // V8 would skip a loop whose result is not stored.
    sort.settle(to);
    let next = from;
    while (next < to && chunk.length < CHUNK_BYTES) {
      const { start, keyEnd, end, prefixLength } = record.read(offsets[next++] ?? 0);
      let { weight } = record;
      for (; sums && next < sort.settled && record.compareKeys(ahead.read(offsets[next] ?? 0)) === 0; next++)
        weight += ahead.weight;
      if (sums && weight === 0) continue;
      writeHeader(chunk, end - start, keyEnd - start, prefixLength, weight);
      copyBytes(view, start, end, chunk.view, chunk.length - (end - start));
    }
    return next;
  }
}

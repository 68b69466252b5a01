import { type Bytes, copyBytes } from '../../support/bytes.ts';
import { sortKeys } from './radix-sort.ts';
import { Run } from './run.ts';

const FIRST_ENTRIES = 32;
const FIRST_BYTES = 1024;
/** Room for no more is kept between rounds. */
const KEPT_BYTES = 64 << 10;
const BYTES_PER_ENTRY = 20;

/** The run that is being filled: one buffer and some typed arrays, and no object for an entry. */
export class MemoryRun extends Run {
  count = 0;
  /** It has one more item than there are entries. */
  starts = new Uint32Array(1);
  keyEnds = new Uint32Array(0);
  #weights = new Float64Array(0);
  #order = new Uint32Array(0);
  #read = 0;

  get usedBytes(): number {
    return (this.starts[this.count] ?? 0) + this.count * BYTES_PER_ENTRY;
  }

  get memoryBytes(): number {
    return this.bytes.length + this.keyEnds.length * BYTES_PER_ENTRY;
  }

  add({ buffer, length }: Bytes, keyLength: number, weight: number): void {
    const { count } = this;
    const start = this.starts[count] ?? 0;
    if (count === this.keyEnds.length) this.#growArrays(Math.max(2 * count, FIRST_ENTRIES));
    if (start + length > this.bytes.length)
      this.bytes = Buffer.concat([this.bytes], Math.max(2 * start, start + length, FIRST_BYTES));
    copyBytes(buffer, 0, length, this.bytes, start);
    this.keyEnds[count] = start + keyLength;
    this.#weights[count] = weight;
    this.starts[count + 1] = start + length;
    this.count++;
  }

  /** Call this before the first step. Entries with equal keys stay in their order. */
  sort(): this {
    sortKeys(this, this.count, this.#order);
    this.#read = 0;
    return this;
  }

  next(): boolean {
    if (this.#read === this.count) return false;
    const index = this.#order[this.#read++] ?? 0;
    this.start = this.starts[index] ?? 0;
    this.keyEnd = this.keyEnds[index] ?? 0;
    this.end = this.starts[index + 1] ?? 0;
    this.weight = this.#weights[index] ?? 0;
    return true;
  }

  /** With `keepsRoom`, it will soon be as full again. */
  clear(keepsRoom: boolean): void {
    this.count = 0;
    if (keepsRoom || this.memoryBytes <= KEPT_BYTES) return;
    this.bytes = Buffer.alloc(0);
    this.#growArrays(0);
  }

  #growArrays(size: number): void {
    const { starts, keyEnds, count } = this;
    const weights = this.#weights;
    (this.starts = new Uint32Array(size + 1)).set(starts.subarray(0, count + 1));
    (this.keyEnds = new Uint32Array(size)).set(keyEnds.subarray(0, count));
    (this.#weights = new Float64Array(size)).set(weights.subarray(0, count));
    this.#order = new Uint32Array(size);
  }
}

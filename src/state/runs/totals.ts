import { type Bytes, compareBytes, copyBytes } from '../../support/bytes.ts';
import { MOST_SAFE } from '../../types/exact.ts';
import { hashOf } from '../hash.ts';
import { RecordReader } from './record.ts';

export const BYTES_PER_TOTAL = Float64Array.BYTES_PER_ELEMENT;
/** The processor fetches the totals for so many records from memory at once. */
const RECORDS_PER_BATCH = 128;
const FIRST_CELLS = 16;
const EMPTY = 0;

/** The records of a run that is being filled. */
export interface Records {
  readonly records: Pick<Bytes, 'buffer' | 'view'> & { length: number };
  readonly offsets: Int32Array;
  count: number;
}

/**
 * Adds a run's latest records of totals to earlier ones with the same key, and takes them out. It finds those by a hash
 * table in one typed array.
 */
export class Totals {
  /** A cell is two numbers: a key's hash plus 1, and the offset of its record. */
  #cells = new Int32Array(2 * FIRST_CELLS);
  #keys = 0;
  /** These are of the batch: the records from `#first` on. One that holds no totals has `EMPTY`. */
  readonly #hashes = new Int32Array(RECORDS_PER_BATCH);
  readonly #fetched = new Int32Array(RECORDS_PER_BATCH);
  #first: number;
  readonly #own = new RecordReader();
  readonly #other = new RecordReader();

  constructor(private readonly run: Records) {
    this.#first = run.count;
  }

  get memoryBytes(): number {
    return this.#cells.byteLength;
  }

  /** Call this before a record of totals is added. */
  expect(key: Bytes): void {
    if (this.run.count - this.#first >= RECORDS_PER_BATCH) this.addUp();
    this.#hashes[this.run.count - this.#first] = hashOf(key) + 1;
  }

  addUp(): void {
    const { run } = this;
    const { records, offsets, count } = run;
    const own = this.#own;
    const first = (run.count = this.#first);
    if (first === count) return;
    own.view = this.#other.view = records.view;
    this.#fetch();
    records.length = offsets[first] ?? 0;
    for (let i = first; i < count; i++) {
      const offset = offsets[i] ?? 0;
      const hash = i - first < RECORDS_PER_BATCH ? (this.#hashes[i - first] ?? EMPTY) : EMPTY;
      const { end } = own.read(offset);
      if (hash !== EMPTY && this.#addToEarlier(hash, records.length)) continue;
      offsets[run.count++] = records.length;
      if (offset - records.length >= end - offset) copyBytes(records.view, offset, end, records.view, records.length);
      else if (offset > records.length) records.buffer.copyWithin(records.length, offset, end);
      records.length += end - offset;
    }
    this.#hashes.fill(EMPTY);
    this.#first = run.count;
  }

  /** In loops this plain, no read waits for the one before it. */
  #fetch(): void {
    const { buffer } = this.run.records;
    const cells = this.#cells;
    const hashes = this.#hashes;
    const fetched = this.#fetched;
    for (let i = 0; i < RECORDS_PER_BATCH; i++) fetched[i] = cells[firstCellOf(hashes[i] ?? 0, cells) + 1] ?? 0;
    for (let i = 0; i < RECORDS_PER_BATCH; i++) fetched[i] = buffer[fetched[i] ?? 0] ?? 0;
  }

  /**
   * Where the key has no totals yet, or one would lose a digit, it returns false. The record then goes to `nextOffset`,
   * and takes the key's later terms.
   */
  #addToEarlier(hash: number, nextOffset: number): boolean {
    const cells = this.#cells;
    const own = this.#own;
    let at = firstCellOf(hash, cells);
    for (; cells[at] !== EMPTY; at = nextCell(at, cells)) {
      if (cells[at] !== hash) continue;
      const { view, start, keyEnd } = this.#other.read(cells[at + 1] ?? 0);
      if (compareBytes(view, start, keyEnd, view, own.start, own.keyEnd) !== 0) continue;
      if (addExactly(own, keyEnd)) return true;
      cells[at + 1] = nextOffset;
      return false;
    }
    cells[at] = hash;
    cells[at + 1] = nextOffset;
    if (3 * ++this.#keys > cells.length) this.#grow();
    return false;
  }

  #grow(): void {
    const old = this.#cells;
    const cells = (this.#cells = new Int32Array(4 * old.length));
    for (let from = 0; from < old.length; from += 2) {
      const hash = old[from] ?? EMPTY;
      if (hash === EMPTY) continue;
      let at = firstCellOf(hash, cells);
      while (cells[at] !== EMPTY) at = nextCell(at, cells);
      cells[at] = hash;
      cells[at + 1] = old[from + 1] ?? 0;
    }
  }
}

function firstCellOf(hash: number, cells: Int32Array): number {
  return (hash << 1) & (cells.length - 1);
}

function nextCell(at: number, cells: Int32Array): number {
  return (at + 2) & (cells.length - 1);
}

function addExactly({ view, keyEnd, end }: RecordReader, totalsStart: number): boolean {
  for (let from = keyEnd, to = totalsStart; from < end; from += BYTES_PER_TOTAL, to += BYTES_PER_TOTAL)
    if (Math.abs(view.getFloat64(to, true) + view.getFloat64(from, true)) > MOST_SAFE) return false;
  for (let from = keyEnd, to = totalsStart; from < end; from += BYTES_PER_TOTAL, to += BYTES_PER_TOTAL)
    view.setFloat64(to, view.getFloat64(to, true) + view.getFloat64(from, true), true);
  return true;
}

/** Reads the totals that follow an entry's key. */
export function readTotals({ view, length }: Bytes, keyEnd: number, into: number[]): void {
  // Math.trunc gives V8's small integers. A double would change the shape of each object that it reaches.
  for (let i = 0, at = keyEnd; at < length; i++, at += BYTES_PER_TOTAL) into[i] = Math.trunc(view.getFloat64(at, true));
}

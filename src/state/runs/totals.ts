import { type Bytes, compareBytes } from '../../support/bytes.ts';
import { MOST_SAFE } from '../../types/exact.ts';
import { hashOf } from '../hash.ts';
import { RecordReader } from './record.ts';

export const BYTES_PER_TOTAL = Float64Array.BYTES_PER_ELEMENT;
const FIRST_CELLS = 16;
const EMPTY = 0;

/** Finds the records of a run that hold totals, by their keys. It is a hash table in one typed array. */
export class Totals {
  /** A cell is two numbers: a key's hash plus 1, and the offset of its record. */
  #cells = new Int32Array(2 * FIRST_CELLS);
  #count = 0;
  readonly #record = new RecordReader();

  get memoryBytes(): number {
    return this.#cells.byteLength;
  }

  /**
   * Adds terms to a key's totals. Where there are none, or one would lose a digit, it returns false. The caller then
   * writes a record at `nextOffset`, which takes the key's later terms.
   */
  add(records: DataView, key: Bytes, terms: readonly number[], nextOffset: number): boolean {
    const cells = this.#cells;
    const record = this.#record;
    const hash = hashOf(key) + 1;
    record.view = records;
    let at = firstCellOf(hash, cells);
    for (; cells[at] !== EMPTY; at = nextCell(at, cells)) {
      if (cells[at] !== hash) continue;
      const { start, keyEnd } = record.read(cells[at + 1] ?? 0);
      if (compareBytes(records, start, keyEnd, key.view, 0, key.length) !== 0) continue;
      if (addExactly(records, keyEnd, terms)) return true;
      cells[at + 1] = nextOffset;
      return false;
    }
    cells[at] = hash;
    cells[at + 1] = nextOffset;
    if (3 * ++this.#count > cells.length) this.#grow();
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

function addExactly(records: DataView, start: number, terms: readonly number[]): boolean {
  for (let i = 0, at = start; i < terms.length; i++, at += BYTES_PER_TOTAL)
    if (Math.abs(records.getFloat64(at, true) + (terms[i] ?? 0)) > MOST_SAFE) return false;
  for (let i = 0, at = start; i < terms.length; i++, at += BYTES_PER_TOTAL)
    records.setFloat64(at, records.getFloat64(at, true) + (terms[i] ?? 0), true);
  return true;
}

/** Reads the totals that follow an entry's key. */
export function readTotals({ view, length }: Bytes, keyEnd: number, into: number[]): void {
  // Math.trunc gives V8's small integers. A double would change the shape of each object that it reaches.
  for (let i = 0, at = keyEnd; at < length; i++, at += BYTES_PER_TOTAL) into[i] = Math.trunc(view.getFloat64(at, true));
}

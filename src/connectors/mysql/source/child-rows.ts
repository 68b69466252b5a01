import { Decoder } from '../../../state/codec/decode.ts';
import { Encoder } from '../../../state/codec/encode.ts';
import type { KeyRange } from '../../../state/key-range.ts';
import type { Cursor } from '../../../state/map/cursor.ts';
import type { SortedRuns } from '../../../state/runs/sorted-runs.ts';
import { scoped, type State } from '../../../state/state.ts';
import type { Bytes } from '../../../support/bytes.ts';
import type { Row } from '../../../types/value.ts';
import { unknownRetraction } from '../../../udafs/bag.ts';

const ROWS_BETWEEN_PAUSES = 2048;

/** A table's copy has these parts. Each is stored under the table's place in the catalog and a foreign key's number. */
const PARTS_OF_COPY = ['children', 'irregular'];

export function discardCopy(state: State, place: number): void {
  for (const part of PARTS_OF_COPY) state.discard(`${part}.${place}`);
}

export function adoptCopy(state: State, place: number, from: State, fromPlace: number): void {
  discardCopy(state, place);
  for (const part of PARTS_OF_COPY) state.adopt(`${part}.${place}`, scoped(from, `${part}.${fromPlace}`));
}

/**
 * A copy of a child table, sorted by the parent that each row refers to. Its rows hold values rather than datums,
 * because values mean the same after a column is widened. An entry stores the number of copies, and also the row itself
 * if the row cannot be read back from the key.
 */
export class ChildRows {
  readonly #rows: KeyRange;
  readonly #loaded: SortedRuns;
  readonly #cursor: Cursor;
  readonly #entry = new Encoder();
  readonly #value = new Encoder();
  readonly #reader = new Decoder();

  constructor(state: State, name: string) {
    this.#rows = state.range(name);
    this.#loaded = state.runs(`${name}.loaded`, { sums: true });
    this.#cursor = this.#rows.cursor();
  }

  add(parent: string, row: Row, weight: number): void {
    this.#store(this.#entry, this.#write(parent, row), weight);
  }

  /** Holds a snapshot's row until `settle`, because a snapshot's rows are not sorted by parent. */
  addLoaded(parent: string, row: Row): void {
    this.#loaded.add(this.#entry, this.#write(parent, row), 1);
  }

  *settle(): Generator<void, void> {
    for (let count = 1, next; (next = this.#loaded.next()); count++) {
      this.#store(next.entry, next.keyEnd, next.weight);
      if (count % ROWS_BETWEEN_PAUSES === 0) yield;
    }
  }

  firstOf(parent: string): Row | undefined {
    const prefix = this.#rows.key().string(parent);
    const rowStart = prefix.length;
    const cursor = this.#cursor.start(prefix);
    if (!cursor.next()) return undefined;
    const { buffer, offset, end } = cursor.value();
    const reader = this.#reader.reset(buffer, offset, end);
    reader.integer();
    return (
      reader.atEnd ? reader.reset(cursor.key.buffer, rowStart, cursor.key.length).anyValue() : reader.value()
    ) as Row;
  }

  /** Fills the entry, and gives the length of its key. */
  #write(parent: string, row: Row): number {
    const entry = this.#entry.reset();
    entry.isLossy = false;
    const { length, isLossy } = entry.string(parent).anyValue(row);
    if (isLossy) entry.value(row);
    return length;
  }

  #store(entry: Bytes, keyEnd: number, weight: number): void {
    const key = this.#rows.keyOf(entry, keyEnd);
    const copies = (this.#rows.get(key)?.integer() ?? 0) + weight;
    if (copies < 0) throw unknownRetraction();
    this.#rows.put(key, copies > 0 ? this.#value.reset().exact(copies).append(entry, keyEnd) : undefined);
  }
}

import type { State, StateTable } from '../../state/state.ts';
import { ListView } from '../../state/views/views.ts';
import { sameRow } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import { pick, type Row, sizeOf } from '../../types/value.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import type { Operator, Work } from '../operator.ts';

/** Makes a sink hold `copies` of `row` under `key`. With no copies, `row` only tells which row to delete. */
export interface RowWrite {
  readonly key: string;
  readonly row: Row;
  readonly copies: number;
  /** What the sink holds now. The row counts only if the copies are known and more than none. */
  readonly heldRow: Row;
  readonly heldCopies: number | undefined;
}

/** The rows under one key. `row` is the newest, which the sink shows. */
interface Entry {
  row: Row;
  copies: number;
  /** Earlier rows with the same key and other values. Each shows again when those after it have gone. */
  hidden: ListView<Row> | undefined;
}

/** What the sink holds under a key that has changed since it was last written. */
type Held = [row: Row, copies: number | undefined];

/** Wide rows are taken a few at a time. */
const BYTES_PER_TAKE = 2 << 20;
const SIZE = 'size';

/**
 * The end of a job: the current answer for one sink, by the sink's key, and the keys at which the sink is behind it.
 * In a sink without a key, the whole row is the key and copies count.
 */
export class ResultTable implements Operator {
  /** Those that `push` has put behind since this object was made. */
  keysBehind = 0;
  /** The rows that the sink has, or is to have. */
  size = 0;
  readonly #size: StateTable<number>;
  readonly #entries: StateTable<Entry>;
  readonly #behind: StateTable<Held>;
  /** Keys that are behind too, but were empty when rows were last written ahead. */
  readonly #postponed: StateTable<Held>;

  constructor(
    private readonly keyColumns: readonly number[] | undefined,
    state: State,
  ) {
    this.#entries = state.table('rows');
    this.#behind = state.table('behind');
    this.#postponed = state.table('postponed');
    this.#size = state.table(SIZE);
    // Earlier releases did not count.
    this.size = this.#size.get(SIZE) ?? this.#count();
  }

  get isBehind(): boolean {
    return !this.#behind.isEmpty || !this.#postponed.isEmpty;
  }

  keyOf(row: Row): string {
    return encodeKey(this.keyColumns ? pick(row, this.keyColumns) : row);
  }

  push(changes: readonly Change<Row>[]): Work {
    const sizeBefore = this.size;
    for (const { row, weight } of changes) {
      const key = this.keyOf(row);
      const entry = this.#entries.get(key);
      if (!this.#behind.get(key)) {
        const postponed = this.#postponed.get(key);
        if (postponed) this.#postponed.delete(key);
        this.#behind.set(key, postponed ?? [entry?.row ?? row, this.#copiesInSink(entry)]);
        this.keysBehind++;
      }
      const next = weight > 0 ? withRow(entry, row, weight) : withoutRow(entry, row, -weight);
      this.size += this.#copiesInSink(next) - this.#copiesInSink(entry);
      if (next) this.#entries.set(key, next);
      else this.#entries.delete(key);
    }
    if (this.size !== sizeBefore) this.#size.set(SIZE, this.size);
    return [];
  }

  /**
   * Up to `limit` keys' worth of writes, after which those keys count as written. Undefined when none is behind.
   * Ahead of the final answer no row is deleted: it may come back, and would have lost its id and its other columns.
   */
  takeWrites(limit: number, { isAhead = false } = {}): RowWrite[] | undefined {
    let writes: RowWrite[] | undefined;
    for (let left = limit, bytes = 0; left > 0 && (bytes < BYTES_PER_TAKE || limit === Infinity); left--) {
      const behind = this.#behind.shift() ?? (isAhead ? undefined : this.#postponed.shift());
      if (!behind) break;
      const [key, [heldRow, heldCopies]] = behind;
      const entry = this.#entries.get(key);
      const [row, copies] = [entry?.row ?? heldRow, this.#copiesInSink(entry)];
      writes ??= [];
      if (isAhead && !entry) this.#postponed.set(key, [heldRow, heldCopies]);
      else if (copies !== heldCopies || !sameRow(row, heldRow)) writes.push({ key, row, copies, heldRow, heldCopies });
      this.keysBehind = Math.max(this.keysBehind - 1, 0);
      bytes += sizeOf(row);
    }
    return writes;
  }

  /** For a row that is written and will never be retracted. */
  forget(key: string): void {
    this.#entries.delete(key);
  }

  /** For rows that are not known to change again. */
  evict(): void {
    this.#entries.evict();
  }

  /** Marks a key as behind, whatever the sink holds there. */
  rewrite(key: string): void {
    const entry = this.#entries.get(key);
    if (entry) this.#behind.set(key, [entry.row, undefined]);
  }

  keys(): Iterable<string> {
    return this.#entries.keys();
  }

  /** Starts a comparison for one key: the sink is taken to hold nothing there until `meet` finds otherwise. */
  assumeMissing(key: string): void {
    const entry = this.#entries.get(key);
    if (entry) this.#behind.set(key, [entry.row, 0]);
    else this.#behind.delete(key);
  }

  /** Accounts for one row that the sink really holds. False for a stray: one that no write will put right. */
  meet(key: string, matches: (row: Row) => boolean): boolean {
    const entry = this.#entries.get(key);
    const found = this.#behind.get(key)?.[1];
    if (!entry || found === undefined || found >= this.#copiesInSink(entry)) return false;
    const isRight = matches(entry.row) || this.#showHidden(key, entry, matches);
    if (!isRight && !this.keyColumns) return false;
    this.#behind.set(key, [entry.row, isRight ? found + 1 : undefined]);
    return true;
  }

  /** Any row of a shared key is right. The one that the sink holds counts as the newest, so its deletion is written. */
  #showHidden(key: string, entry: Entry, matches: (row: Row) => boolean): boolean {
    const held = [...(entry.hidden ?? [])].find(matches);
    if (!held) return false;
    this.#entries.set(key, Object.assign(entry, withRow(withoutRow(entry, held, 1), held, 1)));
    return true;
  }

  #count(): number {
    let size = 0;
    for (const key of this.#entries.keys()) {
      size += this.keyColumns ? 1 : this.#copiesInSink(this.#entries.get(key));
      if (!this.keyColumns) this.#entries.evict();
    }
    return size;
  }

  #copiesInSink(entry: Entry | undefined): number {
    return entry ? (this.keyColumns ? 1 : entry.copies) : 0;
  }
}

function withRow(entry: Entry | undefined, row: Row, copies: number): Entry {
  if (!entry) return { row, copies, hidden: undefined };
  if (sameRow(entry.row, row)) return { ...entry, copies: entry.copies + copies };
  const hidden = entry.hidden ?? new ListView();
  for (let copy = 0; copy < entry.copies; copy++) hidden.add(entry.row);
  return { row, copies, hidden };
}

function withoutRow(entry: Entry | undefined, row: Row, copies: number): Entry | undefined {
  let left = copies;
  while (left > 0 && entry?.hidden?.remove(row)) left--;
  if (left === 0) return entry;
  if (!entry || entry.copies < left || !sameRow(entry.row, row)) throw unknownRetraction();
  if (entry.copies > left) return { ...entry, copies: entry.copies - left };
  const previous = entry.hidden?.pop();
  return previous && { row: previous, copies: 1, hidden: entry.hidden };
}

import { Encoder } from '../../state/codec/encode.ts';
import type { Codec } from '../../state/codec/tuple-codec.ts';
import type { KeyedTable, State, StateTable } from '../../state/state.ts';
import type { Bytes } from '../../support/bytes.ts';
import { sameRow } from '../../types/compare.ts';
import type { Change, Tuple } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import { pick, type Row } from '../../types/value.ts';
import { KeyedInput } from '../keyed-input.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { RowLayout } from '../row-layout.ts';
import { KeptRows, type ResultRows, type Shown } from './result-rows.ts';

/** Makes a sink hold `copies` of `row` under `key`. With no copies, `row` only tells which row to delete. */
export interface RowWrite {
  readonly key: string;
  readonly row: Row;
  readonly copies: number;
  /** What the sink holds now. The row counts only if the copies are known and more than none. */
  readonly heldRow: Row;
  readonly heldCopies: number | undefined;
}

export interface ResultSpec {
  /** In a sink without a key, the whole row is the layout's key, and copies count. */
  readonly keyColumns: readonly number[] | undefined;
  readonly layout: RowLayout;
  readonly codec: Codec<Tuple>;
  readonly box: (row: Tuple) => Row;
  readonly unbox: (row: Row) => Tuple;
  readonly weigh: (row: Tuple) => number;
  /** Gives a row with the key that `keyOf` gave, or undefined for other text. */
  readonly parseKey: (key: string) => Tuple | undefined;
  /** Its rows only ever grow, and are written in the order in which they came. */
  readonly keepsOrder: boolean;
}

/** A key that has changed since it was last written: what the sink is to hold there, and what it holds. */
interface Behind {
  row: Tuple;
  copies: number;
  readonly heldRow: Tuple;
  readonly heldCopies: number | undefined;
}

/** Wide rows are taken a few at a time. */
const BYTES_PER_TAKE = 2 << 20;
/** Up to so many changes, a commit's rows are written in the order in which they came. */
const CHANGES_IN_PLACE = 20_000;
const SIZE = 'size';

/** The end of a job: the current answer for one sink, by the sink's key, and the keys at which the sink is behind it. */
export class ResultTable implements Operator {
  readonly keepsInput = true;
  /** Those that `push` has put behind since this object was made. */
  keysBehind = 0;
  /** The rows that the sink has, or is to have. */
  size: number;
  readonly #size: StateTable<number>;
  readonly #behind: KeyedTable<Behind>;
  /** These keys are behind too, but may change again, so they are not written ahead. */
  readonly #postponed: KeyedTable<Behind>;
  readonly #input: KeyedInput | undefined;
  readonly #key = new Encoder();
  readonly #inputKey = new Encoder();
  #isFlushing = false;

  constructor(
    private readonly spec: ResultSpec,
    readonly rows: ResultRows,
    state: State,
    private readonly output: Output,
  ) {
    const codec = behindCodec(spec.codec);
    this.#behind = state.keyed('behind', codec);
    this.#postponed = state.keyed('postponed', codec);
    this.#size = state.table(SIZE);
    this.size = this.#size.get(SIZE) ?? 0;
    const input = { layout: spec.layout, sortsBy: 'keys', inPlace: CHANGES_IN_PLACE } as const;
    this.#input = rows instanceof KeptRows && !spec.keepsOrder ? new KeyedInput(input, state, output) : undefined;
  }

  get isBehind(): boolean {
    return !this.#behind.isEmpty || !this.#postponed.isEmpty;
  }

  /** So many keys are behind and have their last row of this round, so they can be written ahead of its commit. */
  get keysSettled(): number {
    return this.#input && !this.#isFlushing ? 0 : this.keysBehind;
  }

  get rowsWaiting(): number {
    return this.#input?.waiting ?? 0;
  }

  /** Gives the text by which people, and the list of refused keys, know a row's key. */
  keyOf(row: Row): string {
    return encodeKey(this.spec.keyColumns ? pick(row, this.spec.keyColumns) : row);
  }

  push(changes: readonly Change[]): Work {
    if (this.#input) return this.#take(this.#input.pushed(changes));
    for (const { row, weight } of changes) this.#change(this.#encode(row), row, weight);
    this.#storeSize();
    return [];
  }

  flush(): Work {
    return this.#input ? this.#takeSorted(this.#input) : [];
  }

  /**
   * Up to `limit` keys' worth of writes, after which those keys count as written. Undefined when none is behind.
   * Ahead of the final answer no row is deleted: it may come back, and would have lost its id and its other columns.
   */
  takeWrites(limit: number, { isAhead = false } = {}): RowWrite[] | undefined {
    let writes: RowWrite[] | undefined;
    for (let left = limit, bytes = 0; left > 0 && (bytes < BYTES_PER_TAKE || limit === Infinity); left--) {
      const taken = this.#behind.shift() ?? (isAhead ? undefined : this.#postponed.shift());
      if (!taken) break;
      const [key, behind] = taken;
      writes ??= [];
      if (isAhead && behind.copies === 0) this.#postponed.set(key, behind);
      else if (behind.copies !== behind.heldCopies || !sameRow(behind.row, behind.heldRow))
        writes.push(this.#writeOf(behind));
      this.keysBehind = Math.max(this.keysBehind - 1, 0);
      bytes += this.spec.weigh(behind.row);
    }
    return writes;
  }

  /** For a row that is written and will never be retracted. */
  forget(key: string): void {
    const row = this.spec.parseKey(key);
    if (row && this.rows instanceof KeptRows) this.rows.delete(this.#encode(row));
  }

  /** Marks a key as behind, whatever the sink holds there. */
  rewrite(key: string): void {
    const row = this.spec.parseKey(key);
    const shown = row && this.rows.get(this.#encode(row), row);
    if (shown) this.#setBehind(shown, undefined);
  }

  /** Starts a comparison for one key: the sink is taken to hold nothing there until `meet` finds otherwise. */
  assumeMissing(anyRow: Row): void {
    const row = this.spec.unbox(anyRow);
    const shown = this.rows.get(this.#encode(row), row);
    if (shown) this.#setBehind(shown, 0);
    else this.#behind.delete(this.#key);
  }

  /** The same for all keys. It yields after each. */
  *assumeEmpty(): Generator<void, void> {
    for (const row of this.rows.all()) {
      const shown = row && (this.spec.keyColumns ? { row, copies: 1 } : this.rows.get(this.#encode(row), row));
      if (shown) this.#setBehind(shown, 0);
      yield;
    }
  }

  /** Accounts for one row that the sink really holds. False for a stray: one that no write will put right. */
  meet(held: Row, matches: (row: Row) => boolean, unreadable: readonly number[] = []): boolean {
    if (unreadable.some((column) => this.spec.keyColumns?.includes(column) ?? true)) return false;
    const key = this.#encode(this.spec.unbox(held.map((value, i) => (unreadable.includes(i) ? null : value))));
    const behind = this.#behind.get(key);
    if (behind?.heldCopies === undefined || behind.heldCopies >= behind.copies) return false;
    const isMatch = (row: Tuple): boolean => matches(this.spec.box(row));
    const right = isMatch(behind.row) ? behind.row : this.#showHidden(key, isMatch);
    if (!right && !this.spec.keyColumns) return false;
    const heldCopies = right ? behind.heldCopies + 1 : undefined;
    if (heldCopies === behind.copies) this.#behind.delete(key);
    else this.#setBehind({ row: right ?? behind.row, copies: behind.copies }, heldCopies);
    return true;
  }

  /** Notes what the sink holds under a row's key, where that is not the answer. */
  noteHeld(heldRow: Tuple, heldCopies: number | undefined): void {
    const shown = this.rows.get(this.#encode(heldRow), heldRow);
    this.#behind.set(this.#key, { row: shown?.row ?? heldRow, copies: this.#copiesInSink(shown), heldRow, heldCopies });
  }

  /** Any row of a shared key is right. The one that the sink holds counts as the newest, so its deletion is written. */
  #showHidden(key: Bytes, matches: (row: Tuple) => boolean): Tuple | undefined {
    const held = [...this.rows.hidden(key)].find(matches);
    if (held) for (const weight of [-1, 1]) this.rows.apply(key, held, weight);
    return held;
  }

  *#takeSorted(input: KeyedInput): Work {
    if (input.waiting > 0) {
      for (let taken; (taken = this.#behind.shift());) {
        this.#postponed.set(...taken);
        if (this.output.shouldPause()) yield;
      }
      this.keysBehind = 0;
      this.#isFlushing = true;
    }
    yield* this.#take(input.sorted());
    this.#isFlushing = false;
  }

  *#take(input: KeyedInput): Work {
    while (input.next()) {
      const { entry, keyEnd, row, weight } = input;
      if (weight !== 0) this.#change(this.#inputKey.set(entry, 0, keyEnd), row, weight);
      if (input.isSorted) this.output.keep(entry.length);
      if (this.output.shouldPause()) yield;
    }
    this.#storeSize();
  }

  #change(key: Bytes, row: Tuple, weight: number): void {
    const [before, after] = this.rows.apply(key, row, weight);
    const copies = this.#copiesInSink(after);
    this.size += copies - this.#copiesInSink(before);
    let behind = this.#behind.edit(key);
    if (!behind) {
      behind = this.#postponed.isEmpty ? undefined : this.#postponed.get(key);
      if (behind) this.#postponed.delete(key);
      behind ??= { row, copies, heldRow: before?.row ?? row, heldCopies: this.#copiesInSink(before) };
      this.#behind.add(key, behind);
      this.keysBehind++;
    }
    behind.row = after?.row ?? behind.heldRow;
    behind.copies = copies;
  }

  #storeSize(): void {
    if (this.size !== (this.#size.get(SIZE) ?? 0)) this.#size.set(SIZE, this.size);
  }

  #setBehind(shown: Shown, heldCopies: number | undefined): void {
    const { row } = shown;
    this.#behind.set(this.#encode(row), { row, copies: this.#copiesInSink(shown), heldRow: row, heldCopies });
  }

  #writeOf({ row: tuple, copies, heldRow, heldCopies }: Behind): RowWrite {
    const row = this.spec.box(tuple);
    return { key: this.keyOf(row), row, copies, heldRow: heldRow === tuple ? row : this.spec.box(heldRow), heldCopies };
  }

  #encode(row: Tuple): Bytes {
    this.spec.layout.writeKey(row, this.#key);
    return this.#key;
  }

  #copiesInSink(shown: Shown | undefined): number {
    return shown ? (this.spec.keyColumns ? 1 : shown.copies) : 0;
  }
}

function behindCodec({ write, read }: Codec<Tuple>): Codec<Behind> {
  return {
    write({ row, copies, heldRow, heldCopies }, writer) {
      write(row, writer.exact(copies).exact(heldCopies ?? null));
      if (heldRow !== row) write(heldRow, writer);
    },
    read(reader) {
      const copies = reader.integer();
      const heldCopies = (reader.exact() as number | null) ?? undefined;
      const row = read(reader);
      return { row, copies, heldRow: reader.atEnd ? row : read(reader), heldCopies };
    },
  };
}

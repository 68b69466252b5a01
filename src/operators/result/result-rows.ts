// Where a sink's answer is kept: in a range of its own, or nowhere but in the groups that it comes from.
import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import { dataCodec } from '../../state/codec/tuple-codec.ts';
import type { KeyRange } from '../../state/key-range.ts';
import type { KeyedTable, State } from '../../state/state.ts';
import { ListView } from '../../state/views/views.ts';
import type { Bytes } from '../../support/bytes.ts';
import { sameRow } from '../../types/compare.ts';
import type { Tuple } from '../../types/datum.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import { type LentGroups, lentRowOf } from '../aggregate/lent-groups.ts';
import { type RowLayout, rowOfEntry } from '../row-layout.ts';

/** The newest row under a key, which the sink shows. */
export interface Shown {
  readonly row: Tuple;
  readonly copies: number;
}

export interface ResultRows {
  /** `row` is any row with that key. */
  get(key: Bytes, row: Tuple): Shown | undefined;
  /** Gives what a key showed before a change, and what it shows after it. */
  apply(key: Bytes, row: Tuple, weight: number): readonly [before: Shown | undefined, after: Shown | undefined];
  all(): Iterable<Tuple | undefined>;
  /** Gives the earlier rows with the same key and other values. */
  hidden(key: Bytes): Iterable<Tuple>;
}

export class KeptRows implements ResultRows {
  /** A value is the copies, and the columns beyond the key. */
  readonly #shown: KeyRange;
  /** Each of these shows again when those after it have gone. */
  readonly #hidden: KeyedTable<ListView<Tuple>>;
  readonly #writer = new Encoder();
  readonly #reader = new Decoder();
  readonly #entry = new Encoder();
  readonly #value = new Encoder();

  constructor(
    private readonly layout: RowLayout,
    state: State,
  ) {
    this.#shown = state.range('rows');
    this.#hidden = state.keyed('hidden', dataCodec());
  }

  get(key: Bytes): Shown | undefined {
    const value = this.#shown.find(key);
    if (!value) return undefined;
    const copies = value.integer();
    const entry = this.#entry.set(key).bytes(value.buffer, value.offset, value.end);
    const row = rowOfEntry(this.layout, entry, this.#reader);
    this.#reader.release();
    entry.release();
    return { row, copies };
  }

  apply(key: Bytes, row: Tuple, weight: number): readonly [Shown | undefined, Shown | undefined] {
    const before = this.get(key);
    const after = weight > 0 ? this.#withRow(key, before, row, weight) : this.#withoutRow(key, before, row, -weight);
    if (after !== before) this.#put(key, after);
    return [before, after];
  }

  *all(): Iterable<Tuple | undefined> {
    const key = new Encoder();
    for (const cursor = this.#shown.cursor().start(this.#shown.key()); cursor.next();)
      yield this.get(key.set(cursor.key, this.#shown.prefixLength))?.row;
  }

  hidden(key: Bytes): Iterable<Tuple> {
    return this.#hidden.get(key) ?? [];
  }

  delete(key: Bytes): void {
    this.#put(key, undefined);
  }

  #put(key: Bytes, shown: Shown | undefined): void {
    if (shown) this.layout.writeRest(shown.row, this.#writer.reset());
    const value = shown && this.#value.reset().exact(shown.copies).append(this.#writer);
    this.#writer.release();
    this.#shown.store(key, value);
    value?.release();
  }

  #withRow(key: Bytes, shown: Shown | undefined, row: Tuple, copies: number): Shown {
    if (!shown) return { row, copies };
    if (sameRow(shown.row, row)) return { row: shown.row, copies: shown.copies + copies };
    const hidden = this.#hidden.get(key) ?? new ListView();
    for (let copy = 0; copy < shown.copies; copy++) hidden.add(shown.row);
    this.#hidden.set(key, hidden);
    return { row, copies };
  }

  #withoutRow(key: Bytes, shown: Shown | undefined, row: Tuple, copies: number): Shown | undefined {
    const hidden = this.#hidden.isEmpty ? undefined : this.#hidden.edit(key);
    let left = copies;
    while (left > 0 && hidden?.remove(row)) left--;
    if (left > 0 && (!shown || shown.copies < left || !sameRow(shown.row, row))) throw unknownRetraction();
    const previous = shown?.copies === left ? hidden?.pop() : undefined;
    if (hidden?.size === 0) this.#hidden.delete(key);
    if (!shown || left === 0) return shown;
    return shown.copies > left
      ? { row: shown.row, copies: shown.copies - left }
      : previous && { row: previous, copies: 1 };
  }
}

export interface BorrowedSpec {
  /** Writes the key of the one group from which a row with this key of the sink's can come. */
  readonly writeGroupKey: RowLayout['writeKey'];
  readonly hasSameKey: (a: Tuple, b: Tuple) => boolean;
}

/** The rows of a sink that has one for each group. The groups hold them, so they are not stored again. */
export class BorrowedRows implements ResultRows {
  readonly #key = new Encoder();

  constructor(
    private readonly spec: BorrowedSpec,
    private readonly groups: LentGroups,
  ) {}

  get(_: Bytes, row: Tuple): Shown | undefined {
    const own = this.spec.writeGroupKey(row, this.#key) ? lentRowOf(this.groups, this.#key) : undefined;
    return own && this.spec.hasSameKey(own, row) ? { row: own, copies: 1 } : undefined;
  }

  /** A group takes its old row back before it gives a new one. */
  apply(_: Bytes, row: Tuple, weight: number): readonly [Shown | undefined, Shown | undefined] {
    const shown = { row, copies: 1 };
    return weight > 0 ? [undefined, shown] : [shown, undefined];
  }

  *all(): Iterable<Tuple | undefined> {
    for (const key of this.groups.source().groups.table.keys()) yield lentRowOf(this.groups, key);
  }

  hidden(): Iterable<Tuple> {
    return [];
  }
}

import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { Codec } from '../../state/codec/tuple-codec.ts';
import type { KeyRange } from '../../state/key-range.ts';
import type { Cursor } from '../../state/map/cursor.ts';
import type { Bytes } from '../../support/bytes.ts';
import type { Tuple } from '../../types/datum.ts';
import { give, type Outcome, sameOutcome } from '../aggregate/outcome.ts';
import type { Culprit } from '../operator.ts';
import type { Output } from '../output.ts';
import type { RowLayout } from '../row-layout.ts';
import type { Place } from './place.ts';

/** What an OVER step last gave for a row. */
export interface Given {
  /** The first of these are shown, and the others only carried on to the next row. */
  readonly ranks: readonly number[];
  readonly outcome: Outcome;
}

/** What the walkers of one step have in common. */
export interface Rows {
  readonly entries: KeyRange;
  readonly layout: RowLayout;
  readonly codec: Codec<Given | undefined>;
  readonly shownRanks: number;
  /** The entries of the partition at hand start with this. */
  readonly partition: Bytes;
  readonly output: Output;
}

const ABOVE_ALL = 0xff;
const scratch = new Encoder();

/** Steps over the rows of the partition at hand. An entry's key is a row, and its value has what was given for it. */
export class Walker implements Place {
  /** This is false before the first step and after the last. */
  isAtRow = false;
  /** Each step adds 1 to this. */
  index = 0;
  readonly #cursor: Cursor;
  readonly #reader = new Decoder();
  readonly #value = new Encoder();
  readonly #from = new Encoder();
  #row: Tuple | undefined;
  #given: Given | undefined | null = null;
  #mapsStart = 0;

  constructor(private readonly rows: Rows) {
    this.#cursor = rows.entries.cursor();
  }

  get key(): Bytes {
    return this.#cursor.key;
  }

  get orderEnd(): number {
    if (!this.#row) this.#readRow();
    return this.#reader.orderEnd;
  }

  get row(): Tuple {
    return this.#row ?? this.#readRow();
  }

  get given(): Given | undefined {
    if (this.#given !== null) return this.#given;
    const reader = this.#reader.reset(this.#value.buffer, 0, this.#value.length);
    this.#given = this.rows.codec.read(reader);
    this.#mapsStart = reader.offset;
    return this.#given;
  }

  /** It will go upwards from a key. */
  from(key = this.rows.partition): this {
    return this.#start(key, 1);
  }

  /** It will go upwards from just after a row's key, or from the start after that of the partition. */
  after(key: Bytes): this {
    return this.#start(this.#from.set(key).byte(0), 1);
  }

  /** It will go downwards from just below a key. */
  below(key: Bytes): this {
    return this.#start(key, -1);
  }

  /** It will go downwards from the last key that starts so. */
  fromLastOf(prefix = this.rows.partition): this {
    return this.#start(this.#from.set(prefix).byte(ABOVE_ALL).byte(ABOVE_ALL), -1);
  }

  next(): boolean {
    this.index++;
    this.#row = undefined;
    this.#given = null;
    if (!(this.isAtRow = this.#cursor.next())) return false;
    const { buffer, offset, end } = this.#cursor.value();
    this.#value.reset().bytes(buffer, offset, end);
    return true;
  }

  /** Replaces what was given for this row, and says whether that differs. */
  give(next: Given | undefined): boolean {
    const { given } = this;
    const isSameOutcome = sameOutcome(given?.outcome, next?.outcome);
    const firstDifferent =
      given && next && isSameOutcome ? given.ranks.findIndex((rank, i) => rank !== next.ranks[i]) : 0;
    if (firstDifferent < 0 || (!given && !next)) return false;
    // Equal maps can differ in their order, and what is taken back must be what was given.
    const kept = given && next && isSameOutcome ? { ranks: next.ranks, outcome: given.outcome } : next;
    if (!isSameOutcome || firstDifferent < this.rows.shownRanks) {
      this.#emit(given, -1);
      this.#emit(kept, 1);
    }
    this.rows.codec.write(kept, scratch.reset());
    this.rows.entries.put(this.key, scratch.append(this.#value, this.#mapsStart));
    this.#value.set(scratch);
    this.#given = null;
    return true;
  }

  /** Removes this row, and takes back what was given for it. */
  remove(): void {
    this.#emit(this.given, -1);
    this.rows.entries.put(this.key, undefined);
  }

  #emit(given: Given | undefined, weight: number): void {
    if (!given) return;
    const { output, shownRanks } = this.rows;
    const prefix = shownRanks > 0 ? this.row.concat(given.ranks.slice(0, shownRanks)) : this.row;
    give(output, prefix, given.outcome, weight, this.#culprit);
  }

  readonly #culprit = (): Culprit => {
    const { layout, entries } = this.rows;
    const key = layout.key.read(this.#reader.reset(this.key.buffer, entries.prefixLength, this.key.length));
    return { kind: 'group', key, member: this.row };
  };

  #start(key: Bytes, step: 1 | -1): this {
    this.#cursor.start(key, this.rows.partition.length, step);
    this.isAtRow = false;
    this.index = -1;
    return this;
  }

  #readRow(): Tuple {
    const { layout, entries, codec } = this.rows;
    const reader = this.#reader;
    this.#row = layout.read(reader.reset(this.key.buffer, entries.prefixLength, this.key.length));
    if (!layout.readMaps) return this.#row;
    codec.read(reader.reset(this.#value.buffer, 0, this.#value.length));
    layout.readMaps(this.#row, reader);
    return this.#row;
  }
}

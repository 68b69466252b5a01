// What the operators behind OVER share: rows by partition, each partition one ordered range.
import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { Codec } from '../../state/codec/tuple-codec.ts';
import type { KeyRange } from '../../state/key-range.ts';
import type { Merge } from '../../state/runs/merge.ts';
import type { SortedRuns } from '../../state/runs/sorted-runs.ts';
import type { State, StateTable } from '../../state/state.ts';
import { type Bytes, compareBytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { type Change, concatTuples, type Tuple } from '../../types/datum.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import { outcomeCodec } from '../aggregate/outcome.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import { keyOfEntry, type RowLayout, rowOfEntry } from '../row-layout.ts';
import { Marks } from './marks.ts';
import { type Place, SavedPlace } from './place.ts';
import { type Given, type Rows, Walker } from './walker.ts';

/** Rows with equal sort values come in this order. Only rows that are never retracted can go by arrival. */
export type Ties = 'by-content' | 'oldest-first' | 'newest-first';

export interface PartitionsSpec {
  /** Its key is the partition, and its order that of the rows. */
  readonly layout: RowLayout;
  readonly ties: Ties;
  /** This is for the calls' results. */
  readonly results: Codec<Tuple>;
  readonly shownRanks: number;
  readonly storedRanks: number;
}

/** It shows no ranks, and is no fault. */
export interface Numbered extends Given {
  readonly outcome: Tuple;
}

/** What one kind of OVER does with a partition that has changed. */
export interface OverLogic {
  /** Only so many rows of a partition can ever be given. */
  readonly limit?: number;
  /** Where a row of a new partition gets what follows from its number alone, this gives that, in place of `settle`. */
  readonly givenTo?: (number: number) => Numbered | undefined;
  /** This runs before the partition's changes, of which the first is at `first`. It is skipped for a new partition. */
  prepare?(first: Place): Work;
  /** This hears of each copy of a row that came or went. It is skipped for a new partition. */
  note(place: Place, weight: 1 | -1, row: Tuple): void;
  /** Brings what is given up to date. It passes all marks. */
  settle(): Work;
}

/** What is known of a smaller partition is found again by reading it, and is not stored. */
export const MOST_ROWS_REREAD = 32;

const SERIAL = 'serial';

/** An OVER step. All changes wait in sorted runs, so that the flush meets each partition once, and its rows in order. */
export class Partitions implements Operator, Rows {
  readonly entries: KeyRange;
  readonly layout: RowLayout;
  readonly codec: Codec<Given | undefined>;
  readonly shownRanks: number;
  readonly partition = new Encoder();
  readonly marks: Marks;
  /** All rows of the partition at hand are to be computed, and there are no marks. */
  isNew = false;
  readonly #logic: OverLogic;
  /** Without retractions, a round's later rows of a partition are beyond the limit for good. */
  readonly #mostTaken: number | undefined;
  readonly #input: SortedRuns;
  readonly #serials: StateTable<number>;
  readonly #walker: Walker;
  readonly #writer = new Encoder();
  readonly #reader = new Decoder();
  readonly #place = new SavedPlace();
  readonly #key = new Encoder();
  readonly #value = new Encoder();

  constructor(
    readonly spec: PartitionsSpec,
    createLogic: (partitions: Partitions) => OverLogic,
    state: State,
    readonly output: Output,
  ) {
    this.entries = state.range('rows');
    this.layout = spec.layout;
    this.codec = givenCodec(spec);
    this.shownRanks = spec.shownRanks;
    this.marks = new Marks(state.runs('marks', { sums: false }));
    this.#serials = state.table(SERIAL);
    this.#walker = this.walker();
    this.#logic = createLogic(this);
    this.#mostTaken = spec.ties === 'by-content' ? undefined : this.#logic.limit;
    this.#input = state.runs('input', { sums: true, mostPerPrefix: this.#mostTaken });
  }

  get rowsWaiting(): number {
    return this.#input.size;
  }

  /** Rows that come after this one get higher serial numbers. */
  get lastSerial(): number {
    return this.#serials.get(SERIAL) ?? 0;
  }

  set lastSerial(serial: number) {
    this.#serials.set(SERIAL, serial);
  }

  walker(): Walker {
    return new Walker(this);
  }

  /** Gives the row at a place, which may have gone. Its maps may be in another order. */
  rowAt({ key }: Place): Tuple {
    return this.layout.read(this.#reader.reset(key.buffer, this.entries.prefixLength, key.length));
  }

  *push(changes: readonly Change[]): Work {
    const { output, layout, spec } = this;
    const writer = this.#writer;
    let serial = this.lastSerial;
    for (let i = 0, change; (change = changes[i]); i++) {
      if (output.shouldPause()) yield;
      const { row, weight } = change;
      try {
        layout.writeKey(row, writer);
        layout.writeRest(row, writer, spec.ties === 'newest-first' ? -++serial : ++serial);
      } catch (error) {
        output.fail(error, row, weight);
        continue;
      }
      this.#input.add(writer, writer.rowEnd, weight, writer.keyEnd);
    }
    if (spec.ties !== 'by-content') this.lastSerial = serial;
  }

  *flush(): Work {
    const { output, partition, entries } = this;
    const logic = this.#logic;
    const mostTaken = this.#mostTaken ?? Infinity;
    for (let next = this.#input.next(); next;) {
      this.#open(next.entry);
      const keyEnd = partition.length - entries.prefixLength;
      this.isNew = !this.#walker.from().next();
      if (!this.isNew && logic.prepare) yield* logic.prepare(this.#placeOf(next, this.#firstChangedCopy(next)));
      const givenTo = this.isNew ? logic.givenTo : undefined;
      let taken = 0;
      do {
        const step = next.weight > 0 ? 1 : -1;
        let copy = this.isNew ? 0 : this.#firstChangedCopy(next);
        for (let left = Math.abs(next.weight); left > 0 && taken++ < mostTaken; left--) {
          this.#change(next, copy++, step, givenTo?.(taken));
          if (output.shouldPause()) yield;
        }
        if (taken > mostTaken && output.shouldPause()) yield;
        next = this.#input.next();
      } while (
        next &&
        compareBytes(next.entry.view, 0, keyEnd, partition.view, entries.prefixLength, partition.length) === 0
      );
      if (givenTo) continue;
      this.marks.advance();
      yield* logic.settle();
    }
  }

  /** Computes all of one partition afresh, and gives what differs. */
  recompute(row: Tuple): Work {
    this.layout.writeKey(row, this.#writer);
    this.#open(this.#writer);
    this.isNew = true;
    return this.#logic.settle();
  }

  /** Stores a row together with what was given for it, and gives nothing. */
  restore(row: Tuple, serial: number, given: Given | undefined): void {
    const writer = this.#writer;
    this.layout.writeKey(row, writer);
    this.layout.writeRest(row, writer, serial);
    this.#open(writer);
    this.#put(writer, writer.rowEnd, this.#countCopies(writer, writer.rowEnd), given);
  }

  #open(entry: Bytes): void {
    keyOfEntry(this.layout, entry, this.#reader);
    this.partition.set(this.entries.keyOf(entry, this.#reader.offset));
  }

  /** Each copy of a row has its own entry, since each gets its own rank. The last copies are the first to go. */
  #firstChangedCopy({ entry, keyEnd, weight }: Merge): number {
    return this.#countCopies(entry, keyEnd) + Math.min(weight, 0);
  }

  #countCopies(entry: Bytes, rowEnd: number): number {
    if (!this.entries.get(this.#keyOf(entry, rowEnd, 0))) return 0;
    const row = this.entries.keyOf(entry, rowEnd);
    const { length } = row;
    this.#walker.fromLastOf(row).next();
    return this.#reader.reset(this.#walker.key.buffer, length, this.#walker.key.length).integer() + 1;
  }

  #change(next: Merge, copy: number, weight: 1 | -1, given: Numbered | undefined): void {
    if (weight < 0 && (this.isNew || copy < 0)) throw unknownRetraction();
    if (weight > 0) this.#put(next.entry, next.keyEnd, copy, given);
    if (given) this.output.add(concatTuples(rowOfEntry(this.layout, next.entry, this.#reader), given.outcome), 1);
    if (this.isNew) return;
    const key = this.#keyOf(next.entry, next.keyEnd, copy);
    if (weight < 0) present(this.#walker.from(key).next() ? this.#walker : undefined).remove();
    const row = rowOfEntry(this.layout, next.entry, this.#reader);
    this.#logic.note(
      this.#place.set({ key, orderEnd: this.entries.prefixLength + this.#reader.orderEnd }),
      weight,
      row,
    );
  }

  #put(entry: Bytes, rowEnd: number, copy: number, given: Given | undefined): void {
    this.codec.write(given, this.#value.reset());
    this.entries.store(this.#key.set(entry, 0, rowEnd).exact(copy), this.#value.append(entry, rowEnd));
  }

  #placeOf({ entry, keyEnd }: Merge, copy: number): Place {
    rowOfEntry(this.layout, entry, this.#reader);
    const orderEnd = this.entries.prefixLength + this.#reader.orderEnd;
    return this.#place.set({ key: this.#keyOf(entry, keyEnd, copy), orderEnd });
  }

  #keyOf(entry: Bytes, rowEnd: number, copy: number): Bytes {
    return this.#key.reset().exact(this.entries.id).append(entry, 0, rowEnd).exact(copy);
  }
}

function givenCodec({ results, storedRanks }: PartitionsSpec): Codec<Given | undefined> {
  const outcomes = outcomeCodec(results);
  return {
    write(given, writer) {
      outcomes.write(given?.outcome, writer);
      if (given) for (const rank of given.ranks) writer.exact(rank);
    },
    read(reader) {
      const outcome = outcomes.read(reader);
      const ranks = [];
      for (let left = outcome ? storedRanks : 0; left > 0; left--) ranks.push(reader.integer());
      return outcome && { ranks, outcome };
    },
  };
}

import { Decoder } from '../state/codec/decode.ts';
import { Encoder } from '../state/codec/encode.ts';
import type { SortedRuns } from '../state/runs/sorted-runs.ts';
import type { State } from '../state/state.ts';
import { type Bytes, compareBytes } from '../support/bytes.ts';
import type { Change, Tuple } from '../types/datum.ts';
import type { Output } from './output.ts';
import { type RowLayout, rowOfEntry } from './row-layout.ts';

export interface KeyedInputSpec {
  readonly layout: RowLayout;
  /** With `rows`, equal rows are summed. With `keys`, the changes of one key stay in their order. */
  readonly sortsBy: 'rows' | 'keys';
  /** So many changes of a round are taken as they come. */
  readonly inPlace?: number;
  /** Beyond those, changes are also taken at once for as long as their keys ascend. */
  readonly takesAscending?: boolean;
  /** Which of the operator's inputs this is. */
  readonly side?: number;
}

const SMALL_ROUND = 1024;
/** The rows of one key need no order while they are few enough to share a block. */
const MOST_UNSORTED_ROWS = 64;

/**
 * A keyed operator's changes, each with its entry. Those of a small round come as they are pushed, and update the state
 * in place. The rest of a large round waits in sorted runs, and comes in key order at the flush.
 */
export class KeyedInput {
  /** This is of the change that it is at. A weight of 0 means that there is nothing to do for this one. */
  weight = 0;
  /** False where the key can match none. The row then has no entry. */
  hasKey = true;
  entry: Bytes;
  keyEnd = 0;
  /** Unless it `sortsBy` rows, this holds only for a change that has not waited. */
  rowEnd = 0;
  readonly #runs: SortedRuns;
  readonly #writer = new Encoder();
  readonly #reader = new Decoder();
  readonly #previous = new Encoder();
  /** Undefined while the runs are read. */
  #changes: readonly Change[] | undefined;
  #row: Tuple | undefined;
  #next = 0;
  #taken = 0;
  #isLarge = false;
  #unsorted = 0;

  constructor(
    private readonly spec: KeyedInputSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#runs = state.runs(`input${spec.side ?? 0}`, spec.sortsBy === 'rows');
    this.entry = this.#writer;
  }

  get waiting(): number {
    return this.#runs.size;
  }

  /** A row that has waited is decoded only if it is asked for, as most rows of a join match nothing. */
  get row(): Tuple {
    return (this.#row ??= rowOfEntry(this.spec.layout, this.entry, this.#reader));
  }

  /** Starts on a chunk. */
  pushed(changes: readonly Change[]): this {
    const { inPlace = SMALL_ROUND, takesAscending } = this.spec;
    this.#taken += changes.length;
    this.#isLarge = this.#taken > inPlace || this.#runs.size > 0 || (!takesAscending && this.output.isLoading());
    this.#changes = this.#isLarge && !takesAscending ? this.#defer(changes) : changes;
    this.#next = 0;
    this.entry = this.#writer;
    return this;
  }

  get isSorted(): boolean {
    return !this.#changes;
  }

  /** Starts on the changes that have waited, and ends the round. */
  sorted(): this {
    this.#changes = undefined;
    this.#taken = this.#unsorted = 0;
    this.#previous.reset();
    return this;
  }

  next(): boolean {
    if (!this.#changes) return this.#nextSorted();
    const change = this.#changes[this.#next++];
    if (!change) {
      this.#changes = this.#row = [];
      this.#writer.release();
      return false;
    }
    this.#row = change.row;
    this.weight = change.weight;
    if (this.#write(change) && this.#isLarge && !this.#ascends()) {
      this.#wait(change.weight);
      this.weight = 0;
    }
    return true;
  }

  #write({ row, weight }: Change): boolean {
    const { layout, side } = this.spec;
    const writer = this.#writer;
    try {
      if (!(this.hasKey = layout.writeKey(row, writer))) return false;
      layout.writeRest(row, writer);
    } catch (error) {
      this.output.fail(error, row, weight, side);
      this.weight = 0;
      return false;
    }
    this.keyEnd = writer.keyEnd;
    this.rowEnd = writer.rowEnd;
    return true;
  }

  /** Gives the changes that cannot wait, because they have no key. */
  #defer(changes: readonly Change[]): Change[] {
    const { layout, side } = this.spec;
    const writer = this.#writer;
    const keyless: Change[] = [];
    for (const change of changes) {
      const { row, weight } = change;
      try {
        if (!layout.writeKey(row, writer)) {
          keyless.push(change);
          continue;
        }
        layout.writeRest(row, writer);
      } catch (error) {
        this.output.fail(error, row, weight, side);
        continue;
      }
      this.#wait(weight);
    }
    return keyless;
  }

  #wait(weight: number): void {
    const writer = this.#writer;
    this.#runs.add(writer, this.spec.sortsBy === 'rows' ? writer.rowEnd : writer.keyEnd, weight, writer.keyEnd);
  }

  #ascends(): boolean {
    if (this.#runs.size > 0) return false;
    const { view, keyEnd } = this.#writer;
    const previous = this.#previous;
    const order = compareBytes(view, 0, keyEnd, previous.view, 0, previous.length);
    if (order > 0) previous.set(this.#writer, 0, keyEnd);
    this.#unsorted = order > 0 ? 0 : this.#unsorted + 1;
    return order >= 0 && this.#unsorted <= MOST_UNSORTED_ROWS;
  }

  #nextSorted(): boolean {
    const merge = this.#runs.next();
    if (!merge) return false;
    this.entry = merge.entry;
    this.keyEnd = merge.prefixLength;
    this.rowEnd = merge.keyEnd;
    this.weight = merge.weight;
    this.#row = undefined;
    return (this.hasKey = true);
  }
}

import { Decoder } from '../state/codec/decode.ts';
import { Encoder } from '../state/codec/encode.ts';
import type { SortedRuns } from '../state/runs/sorted-runs.ts';
import type { State } from '../state/state.ts';
import type { Bytes } from '../support/bytes.ts';
import type { Change, Tuple } from '../types/datum.ts';
import type { Output } from './output.ts';
import { type RowLayout, rowOfEntry } from './row-layout.ts';

export interface KeyedInputSpec {
  readonly layout: RowLayout;
  /** With `rows`, equal rows are summed. With `keys`, the changes of one key stay in their order. */
  readonly sortsBy: 'rows' | 'keys';
  /** So many changes of a round are taken as they come. */
  readonly inPlace?: number;
  /** Which of the operator's inputs this is. */
  readonly side?: number;
}

const SMALL_ROUND = 1024;

/**
 * A keyed operator's changes, each with its entry. Those of a small round come as they are pushed, and update the state
 * in place. The rest of a large round waits in sorted runs, and comes in key order at the flush.
 */
export class KeyedInput {
  /** This is of the change that it is at. It is 0 where that has failed. */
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
  /** Undefined while the runs are read. */
  #changes: readonly Change[] | undefined;
  #row: Tuple | undefined;
  #next = 0;
  #taken = 0;

  constructor(
    private readonly spec: KeyedInputSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#runs = state.runs(`input${spec.side ?? 0}`, { sums: spec.sortsBy === 'rows' });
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
    const { inPlace = SMALL_ROUND } = this.spec;
    this.#taken += changes.length;
    // A very wide row comes in a chunk of its own, and the runs would only add copies of it.
    const isLoad = changes.length > 1 && this.output.isLoading();
    const isLarge = isLoad || this.#taken > inPlace || this.#runs.size > 0;
    this.#changes = isLarge ? this.#defer(changes) : changes;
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
    this.#taken = 0;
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
    this.hasKey = this.#write(change) === true;
    this.keyEnd = this.#writer.keyEnd;
    this.rowEnd = this.#writer.rowEnd;
    return true;
  }

  /** Says whether the row has a key. Where it fails, this reports it and gives undefined. */
  #write({ row, weight }: Change): boolean | undefined {
    const { layout, side } = this.spec;
    try {
      if (!layout.writeKey(row, this.#writer)) return false;
      layout.writeRest(row, this.#writer);
      return true;
    } catch (error) {
      this.output.fail(error, row, weight, side);
      this.weight = 0;
      return undefined;
    }
  }

  /** Gives the changes that cannot wait, because they have no key. */
  #defer(changes: readonly Change[]): Change[] {
    const writer = this.#writer;
    const sortsByRows = this.spec.sortsBy === 'rows';
    const keyless: Change[] = [];
    for (const change of changes) {
      const hasKey = this.#write(change);
      if (hasKey) this.#runs.add(writer, sortsByRows ? writer.rowEnd : writer.keyEnd, change.weight, writer.keyEnd);
      else if (hasKey === false) keyless.push(change);
    }
    return keyless;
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

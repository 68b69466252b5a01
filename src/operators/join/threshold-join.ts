import { Encoder } from '../../state/codec/encode.ts';
import { type Codec, listCodec } from '../../state/codec/tuple-codec.ts';
import type { KeyedTable, State } from '../../state/state.ts';
import type { Bytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { compareValues, sameRow } from '../../types/compare.ts';
import type { Change, Tuple } from '../../types/datum.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import { GroupIndex, type OrderedGroups } from './group-index.ts';
import { type JoinSpec, openSide, type Side } from './join.ts';
import { type Bounds, boundsFor, type Range } from './range.ts';
import type { RowIndex } from './row-index.ts';

export interface ThresholdSpec extends Omit<JoinSpec, 'givesPairs'> {
  /** The side with at most one row for each key. Nothing reads its columns in the output. */
  readonly threshold: 0 | 1;
  readonly codec: Codec<Tuple>;
  /** A NULL for each of those. */
  readonly blanks: Tuple;
  /** Where the rows are groups in the right order, and the join has no key, it stores no row of its own. */
  readonly groups: OrderedGroups | undefined;
}

/**
 * Keeps the rows that pass a moving threshold, as in `v > (SELECT AVG(v) …)`. A threshold moves at the flush, and then
 * meets only the rows between its old value and its new one.
 */
export class ThresholdJoin implements Operator {
  readonly rows: Side;
  readonly thresholds: KeyedTable<Tuple>;
  /** This has a key's next threshold, or none where it has gone. */
  readonly #moved: KeyedTable<Tuple[]>;
  readonly #range: Range;
  readonly #index: RowIndex | GroupIndex;
  readonly #writer = new Encoder();
  readonly #key = new Encoder();
  /** Some groups have come in this round. */
  #hasMetGroups = false;

  constructor(
    readonly spec: ThresholdSpec,
    state: State,
    private readonly output: Output,
  ) {
    const side = 1 - spec.threshold;
    this.rows = openSide(present(spec.sides[side]), side, state, output);
    this.thresholds = state.keyed('thresholds', spec.codec);
    this.#moved = state.keyed('moved', listCodec(spec.codec));
    this.#range = present(this.rows.range);
    this.#index = spec.groups ? new GroupIndex(spec.groups) : this.rows.index;
  }

  get rowsWaiting(): number {
    return this.rows.input.waiting;
  }

  push(changes: readonly Change[], input: number): Work {
    if (input === this.spec.threshold) return this.#note(changes);
    if (this.spec.groups) return this.#passGroups(changes, this.spec.groups);
    this.rows.input.pushed(changes);
    return this.#addRows();
  }

  /** The rows that have waited meet only the new thresholds. */
  *flush(): Work {
    for (let moved; (moved = this.#moved.shift());) {
      yield* this.#move(moved[0], moved[1][0]);
      if (this.output.shouldPause()) yield;
    }
    this.#hasMetGroups = false;
    this.rows.input.sorted();
    yield* this.#addRows();
  }

  /** Gives the key of a threshold, unless it can match none. */
  keyOf(threshold: Tuple): Bytes | undefined {
    const { sides, threshold: side } = this.spec;
    return sides[side].layout.writeKey(threshold, this.#writer) ? this.#writer : undefined;
  }

  *#move(key: Bytes, to: Tuple | undefined): Work {
    const index = this.#index;
    const from = this.thresholds.get(key);
    this.#set(key, to);
    const bounds = between(from && boundsFor(from, this.#range), to && boundsFor(to, this.#range));
    if (bounds) index.scan(key, bounds);
    for (let found; bounds && (found = index.next());) {
      const { row, copies } = found;
      const change = copies && Number(this.#passes(row, to)) - Number(this.#passes(row, from));
      if (change !== 0) this.output.add(this.#pair(row, this.spec.blanks), change * copies);
      if (this.output.shouldPause()) yield;
    }
  }

  #set(key: Bytes, threshold: Tuple | undefined): void {
    if (threshold) this.thresholds.set(key, threshold);
    else this.thresholds.delete(key);
  }

  *#addRows(): Work {
    const { input, index } = this.rows;
    while (input.next()) {
      if (this.output.shouldPause()) yield;
      const { row, weight, entry, keyEnd } = input;
      if (weight === 0 || !input.hasKey) continue;
      index.add(input, weight);
      if (index.copies + weight < 0) throw unknownRetraction();
      if (this.#passes(row, this.thresholds.get(this.#key.set(entry, 0, keyEnd))))
        this.output.add(this.#pair(row, this.spec.blanks), weight);
    }
  }

  /** The groups' changes meet the threshold's old value. Before the very first group, it can move without a scan. */
  *#passGroups(changes: readonly Change[], { source }: OrderedGroups): Work {
    const moved = !this.#hasMetGroups && source().groups.areAllNew ? this.#moved.shift() : undefined;
    if (moved) this.#set(moved[0], moved[1][0]);
    this.#hasMetGroups = true;
    const threshold = this.thresholds.get(this.#key.reset());
    for (let i = 0, change; threshold && (change = changes[i]); i++) {
      if (this.output.shouldPause()) yield;
      if (this.#passes(change.row, threshold)) this.output.add(this.#pair(change.row, this.spec.blanks), change.weight);
    }
  }

  /** A threshold whose bound fails is reported, and lets no row pass. */
  *#note(changes: readonly Change[]): Work {
    const { output, spec } = this;
    const boundOf = present(this.#range.lowOf ?? this.#range.highOf);
    for (const { row, weight } of changes) {
      if (output.shouldPause()) yield;
      const key = output.attempt(() => this.keyOf(row), row, weight, spec.threshold);
      if (!key || output.attempt(boundOf, row, weight, spec.threshold) === undefined) continue;
      const pending = this.#moved.get(key)?.[0];
      if (weight > 0) this.#moved.set(key, [row]);
      else if (!pending || sameRow(pending, row)) this.#moved.set(key, []);
    }
  }

  #passes(row: Tuple, threshold: Tuple | undefined): boolean {
    return threshold !== undefined && this.spec.condition?.(this.#pair(row, threshold)) === true;
  }

  #pair(row: Tuple, threshold: Tuple): Tuple {
    return this.spec.threshold === 1 ? this.spec.pair(row, threshold) : this.spec.pair(threshold, row);
  }
}

/** Covers the rows that are within just one of two ranges, which are both open at the same end. */
function between(before: Bounds | undefined, after: Bounds | undefined): Bounds | undefined {
  // NaN sorts last, but lets no row pass.
  const [first, second] = [before, after].filter((bounds) => bounds && !bounds.some(Number.isNaN));
  if (!first || !second) return first;
  const [low, high] = [first, second].map(([lower, upper]) => lower ?? upper ?? null).sort(compareValues);
  return [low, high];
}

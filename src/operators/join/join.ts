import type { IndexedRow, RowIndex } from '../../state/row-index.ts';
import { present } from '../../support/errors.ts';
import type { Change } from '../../types/datum.ts';
import { concatRows, type Row, type Value } from '../../types/value.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import { boundsFor, keyInOrder, type Range } from './range.ts';

export interface JoinSide {
  /** Null for a row that can match none, because of a NULL. */
  readonly keyOf: (row: Row) => Row | null;
  /** What a row of this side gives by itself, given whether it has a match: a padded row, a marked one, or nothing. */
  readonly alone: ((row: Row, hasMatch: boolean) => Row | undefined) | undefined;
  readonly range: Range | undefined;
}

export interface JoinSpec {
  readonly sides: readonly [JoinSide, JoinSide];
  /** Over a left row followed by a right one, beyond their equal keys. */
  readonly condition: ((row: Row) => Value) | undefined;
  /** False for IN and EXISTS, which only ask whether there is a match. */
  readonly givesPairs: boolean;
}

/**
 * Every kind of join between two changing inputs. A change meets only the other side's rows with the same key, and within its bounds. Where
 * a side has rows by themselves, each row's tally is the number of distinct rows that it matches.
 */
export class Join implements Operator {
  readonly keepsInput = false;

  constructor(
    private readonly spec: JoinSpec,
    private readonly indexes: readonly [RowIndex, RowIndex],
    private readonly output: Output,
  ) {}

  *push(changes: readonly Change<Row>[], input: number): Work {
    const { spec, output } = this;
    const [side, otherSide] = input === 0 ? ([0, 1] as const) : ([1, 0] as const);
    const [own, others] = [this.indexes[side], this.indexes[otherSide]];
    const { keyOf, alone, range } = spec.sides[side];
    for (const { row, weight } of changes) {
      if (output.shouldPause()) yield;
      const key = output.attempt(keyOf, row, weight, side);
      if (key === null) output.add(alone?.(row, false), weight);
      if (!key) continue;
      const before = own.add(keyInOrder(key, row, range), row, weight);
      if (before.copies + weight < 0) throw unknownRetraction();
      const appearance = Math.sign(before.copies + weight) - Math.sign(before.copies);
      let matches = before.tally;
      if (appearance !== 0 || spec.givesPairs) {
        matches = 0;
        for (let other, hasRows = this.#seek(otherSide, key, row); hasRows && (other = others.next());) {
          const pair = side === 0 ? concatRows(row, other.row) : concatRows(other.row, row);
          if (this.#meet(key, pair, weight, appearance, otherSide, other)) matches++;
          if (output.shouldPause()) yield;
        }
      }
      if (alone && appearance > 0 && matches > 0) own.add(keyInOrder(key, row, range), row, 0, matches);
      output.add(alone?.(row, matches > 0), weight);
    }
  }

  /** Drops all copies of a row. What was given for it stays. */
  forget(row: Row, side: number): void {
    const { keyOf, range } = present(this.spec.sides[side]);
    const key = this.output.attempt(keyOf, row, 0);
    if (key) present(this.indexes[side]).add(keyInOrder(key, row, range), row, -Infinity);
  }

  /** False where `other` can match no row of this side. */
  #seek(side: 0 | 1, key: Row, other: Row): boolean {
    const { range } = this.spec.sides[side];
    const bounds = range && boundsFor(other, range);
    if (bounds) this.indexes[side].seekRange(key, ...bounds);
    else if (!range) this.indexes[side].seek(key);
    return !range || bounds !== undefined;
  }

  /** `appearance` is 1 for a row's first copies and -1 for its last. Returns whether the two rows match. */
  #meet(key: Row, pair: Row, weight: number, appearance: number, otherSide: 0 | 1, other: IndexedRow): boolean {
    const { spec, output } = this;
    // A pair whose condition fails is reported once, for as long as both of its rows exist.
    if (spec.condition && output.attempt(spec.condition, pair, appearance) !== true) return false;
    if (spec.givesPairs) output.add(pair, weight * other.copies);
    const { alone, range } = spec.sides[otherSide];
    if (!alone || appearance === 0) return true;
    const { row, copies, tally } = other;
    this.indexes[otherSide].add(keyInOrder(key, row, range), row, 0, tally + appearance);
    if (tally === 0 || tally + appearance === 0) {
      output.add(alone(row, tally > 0), -copies);
      output.add(alone(row, tally === 0), copies);
    }
    return true;
  }
}

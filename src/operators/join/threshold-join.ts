import type { RowIndex } from '../../state/row-index.ts';
import type { State, StateTable } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import { compareValues, sameRow } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import { concatRows, type Row } from '../../types/value.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { JoinSpec } from './join.ts';
import { type Bounds, boundsFor, keyInOrder, type Range } from './range.ts';

export interface ThresholdSpec extends Pick<JoinSpec, 'sides' | 'condition'> {
  /** The side with at most one row for each key. Nothing reads its columns in the output. */
  readonly threshold: 0 | 1;
  /** A NULL for each of those. */
  readonly blanks: Row;
}

/**
 * Keeps the rows that pass a moving threshold, as in `v > (SELECT AVG(v) …)`. A threshold moves at the flush, and then
 * meets only the rows between its old value and its new one.
 */
export class ThresholdJoin implements Operator {
  readonly keepsInput = false;
  readonly #thresholds: StateTable<Row>;
  readonly #moved: StateTable<{ readonly key: Row; readonly to: Row | undefined }>;
  readonly #range: Range;

  constructor(
    private readonly spec: ThresholdSpec,
    private readonly rows: RowIndex,
    state: State,
    private readonly output: Output,
  ) {
    this.#thresholds = state.table('thresholds');
    this.#moved = state.table('moved');
    this.#range = present(spec.sides[1 - spec.threshold]?.range);
  }

  *push(changes: readonly Change<Row>[], input: number): Work {
    const { spec, output } = this;
    const { keyOf } = present(spec.sides[input]);
    for (const { row, weight } of changes) {
      if (output.shouldPause()) yield;
      const key = output.attempt(keyOf, row, weight, input);
      if (!key) continue;
      if (input === spec.threshold) this.#note(key, row, weight);
      else this.#add(key, row, weight);
    }
  }

  *flush(): Work {
    for (let moved; (moved = this.#moved.shift());) {
      const [id, { key, to }] = moved;
      const from = this.#thresholds.get(id);
      if (to) this.#thresholds.set(id, to);
      else this.#thresholds.delete(id);
      const bounds = between(from && boundsFor(from, this.#range), to && boundsFor(to, this.#range));
      if (bounds) this.rows.seekRange(key, ...bounds);
      for (let found; bounds && (found = this.rows.next());) {
        const change = Number(this.#passes(found.row, to)) - Number(this.#passes(found.row, from));
        if (change !== 0) this.output.add(this.#pair(found.row, this.spec.blanks), change * found.copies);
        if (this.output.shouldPause()) yield;
      }
      if (this.output.shouldPause()) yield;
    }
  }

  #add(key: Row, row: Row, weight: number): void {
    if (this.rows.add(keyInOrder(key, row, this.#range), row, weight).copies + weight < 0) throw unknownRetraction();
    if (this.#passes(row, this.#thresholds.get(encodeKey(key))))
      this.output.add(this.#pair(row, this.spec.blanks), weight);
  }

  /** One whose bound fails is reported, and lets no row pass. */
  #note(key: Row, row: Row, weight: number): void {
    const { lowOf, highOf } = this.#range;
    if (this.output.attempt(present(lowOf ?? highOf), row, weight, this.spec.threshold) === undefined) return;
    const id = encodeKey(key);
    const pending = this.#moved.get(id)?.to;
    if (weight > 0) this.#moved.set(id, { key, to: row });
    else if (!pending || sameRow(pending, row)) this.#moved.set(id, { key, to: undefined });
  }

  #passes(row: Row, threshold: Row | undefined): boolean {
    return threshold !== undefined && this.spec.condition?.(this.#pair(row, threshold)) === true;
  }

  #pair(row: Row, threshold: Row): Row {
    return this.spec.threshold === 1 ? concatRows(row, threshold) : concatRows(threshold, row);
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

import { compareKeys } from '../../support/bytes.ts';
import { localCause } from '../../support/errors.ts';
import type { Datum, Tuple } from '../../types/datum.ts';
import { Decimal } from '../../types/decimal.ts';
import type { Value } from '../../types/value.ts';
import type { Aggregation } from '../aggregate/aggregation.ts';
import type { Outcome } from '../aggregate/outcome.ts';
import type { Accumulators } from '../aggregate/slots.ts';
import type { Work } from '../operator.ts';
import { type Bound, boundAt, coordinateOf, type Frame } from './frame.ts';
import type { OverLogic, Partitions } from './partitions.ts';
import { compareOrders, type Place, SavedPlace } from './place.ts';
import { NO_RANKS } from './ranks.ts';
import { Walker } from './walker.ts';

export interface SlidingOverSpec {
  readonly frame: Frame;
  /** A RANGE with an offset measures this, and has no other sort value. */
  readonly sortValueOf: (row: Tuple) => Value;
  readonly isDescending: boolean;
  readonly aggregation: Aggregation;
  /** Retracting a frame's oldest row leaves no trace. Otherwise each frame is folded afresh. */
  readonly canSlide: boolean;
  /** LAG and LEAD, in place of calls: a value of the frame's one row, or else one of the current row. */
  readonly shift?: {
    readonly column: string;
    readonly value: (row: Tuple) => Datum;
    readonly fallback: (row: Tuple) => Datum;
  };
}

const ZERO = Decimal.from(0);

/** Aggregates over a frame that moves with the row, and LAG and LEAD. A change costs the rows whose frames hold it. */
export class SlidingOver implements OverLogic {
  readonly #start: Bound | undefined;
  readonly #end: Bound | undefined;
  /** How far a frame can extend before and after its row. */
  readonly #back: Decimal | undefined;
  readonly #ahead: Decimal | undefined;
  /** The rows from `#low` up to just before `#high` are folded. The three walkers count from the same row. */
  readonly #current: Walker;
  readonly #low: Walker;
  readonly #high: Walker;
  #folded: Accumulators;
  /** The accumulators no longer hold just those rows, and have to be made afresh. */
  #isSpoilt = false;
  readonly #firstMark = new SavedPlace();
  readonly #lastMark = new SavedPlace();
  readonly #farthest = new SavedPlace();

  constructor(
    private readonly spec: SlidingOverSpec,
    private readonly partitions: Partitions,
  ) {
    const { start, end } = spec.frame;
    this.#start = start && boundAt(start);
    this.#end = end && boundAt(end);
    this.#back = start && (start.unscaled < 0n ? start.negated() : ZERO);
    this.#ahead = end && (end.unscaled > 0n ? end : ZERO);
    this.#current = partitions.walker();
    this.#low = partitions.walker();
    this.#high = partitions.walker();
    this.#folded = spec.aggregation.create();
  }

  note(place: Place): void {
    this.partitions.marks.add(place);
  }

  *settle(): Work {
    const { marks, isNew, partition } = this.partitions;
    if (isNew) yield* this.#settleFrom({ key: partition, orderEnd: partition.length });
    while (marks.first) {
      this.#lastMark.set(this.#firstMark.set(marks.first));
      marks.advance();
      yield* this.#findFarthestBefore(this.#firstMark, this.#ahead);
      yield* this.#settleFrom(this.#farthest);
    }
  }

  /** Computes afresh the rows around the first mark, and around the marks that lie among them. */
  *#settleFrom(head: Place): Work {
    const { marks, isNew, output } = this.partitions;
    const current = this.#current.from(head.key);
    if (!current.next()) return void marks.pass();
    const rowsBefore = isNew ? 0 : yield* this.#findFarthestBefore(current, this.#back);
    this.#low.from(rowsBefore > 0 ? this.#farthest.key : current.key).next();
    this.#low.index = -rowsBefore;
    this.#startAfresh();
    for (let sinceMark = 0; current.isAtRow; current.next()) {
      for (; marks.first && compareKeys(marks.first.key, current.key) <= 0; marks.advance(), sinceMark = 0)
        this.#lastMark.set(marks.first);
      const isStale =
        isNew ||
        compareKeys(current.key, this.#firstMark.key) < 0 ||
        this.#isWithin(this.#lastMark, current, sinceMark++, this.#back);
      // A frame without an end also holds the marks that are still to come.
      if (!isStale && (this.#ahead || !marks.first)) return;
      while (this.#slide()) if (output.shouldPause()) yield;
      current.give({ ranks: NO_RANKS, outcome: this.#outcome() });
      if (output.shouldPause()) yield;
    }
    marks.pass();
  }

  /**
   * Moves an end of the folded rows one step towards the current row's frame, and returns false once both are there.
   * Rows enter and leave the accumulators in order, so functions that follow the order hold.
   */
  #slide(): boolean {
    const { aggregation, canSlide } = this.spec;
    const folded = this.#folded;
    const low = this.#low;
    const high = this.#high;
    if (this.#start && low.isAtRow && this.#versusFrame(low, this.#start) < 0) {
      this.#isSpoilt ||= !canSlide || low.index >= high.index || (folded.rows <= 1 && !aggregation.isFlat);
      if (!this.#isSpoilt) aggregation.fold(folded, low.row, -1);
      low.next();
    } else if (this.#isSpoilt) {
      this.#startAfresh();
    } else if (high.isAtRow && !(this.#end && this.#versusFrame(high, this.#end) > 0)) {
      aggregation.fold(folded, high.row, 1);
      high.next();
    } else {
      this.#isSpoilt = folded.quarantine !== undefined;
      return false;
    }
    return true;
  }

  #startAfresh(): void {
    const low = this.#low;
    this.#folded = this.spec.aggregation.create();
    this.#isSpoilt = false;
    if (low.isAtRow) this.#high.from(low.key).next();
    else this.#high.isAtRow = false;
    this.#high.index = low.index;
  }

  #outcome(): Outcome {
    const { aggregation, shift } = this.spec;
    if (!shift) return aggregation.outcomeOf(this.#folded);
    try {
      return [this.#folded.rows > 0 ? shift.value(this.#low.row) : shift.fallback(this.#current.row)];
    } catch (error) {
      return { column: shift.column, cause: localCause(error) };
    }
  }

  /** Sets `#farthest` to the first row within reach before `origin`, or else to `origin`. Returns how many are. */
  *#findFarthestBefore(origin: Place, reach: Decimal | undefined): Generator<undefined, number> {
    const before = this.#low.below(origin.key);
    this.#farthest.set(origin);
    while (before.next() && this.#isWithin(origin, before, before.index, reach)) {
      this.#farthest.set(before);
      if (this.partitions.output.shouldPause()) yield;
    }
    return before.index;
  }

  #isWithin(origin: Place, other: Place, rowsBetween: number, reach: Decimal | undefined): boolean {
    if (!reach) return true;
    return (
      this.#compareToBound(origin, other, rowsBetween, boundAt(reach)) <= 0 &&
      this.#compareToBound(origin, other, rowsBetween, boundAt(reach.negated())) >= 0
    );
  }

  #versusFrame(other: Walker, bound: Bound): number {
    return this.#compareToBound(this.#current, other, other.index - this.#current.index, bound);
  }

  /** Negative where `other`, which is `rows` after `origin`, comes before a bound of that. */
  #compareToBound(origin: Place, other: Place, rows: number, bound: Bound): number {
    if (this.spec.frame.unit === 'ROWS') return rows - bound.rows;
    const from = bound.rows === 0 ? null : this.#coordinateAt(origin);
    const to = from && this.#coordinateAt(other);
    if (!from || !to) return compareOrders(other, origin);
    return (this.spec.isDescending ? from.minus(to) : to.minus(from)).compare(bound.offset);
  }

  #coordinateAt(place: Place): Decimal | null {
    return coordinateOf(this.spec.sortValueOf(place instanceof Walker ? place.row : this.partitions.rowAt(place)));
  }
}

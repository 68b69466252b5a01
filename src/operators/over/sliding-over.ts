import type { Evaluator } from '../../functions/builtin.ts';
import type { State } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import { localCause, present } from '../../support/errors.ts';
import { compareRows } from '../../types/compare.ts';
import { Decimal } from '../../types/decimal.ts';
import { type Instant, LocalDate, LocalDateTime, type LocalTime } from '../../types/temporal.ts';
import type { Change, Row, Value } from '../../types/value.ts';
import {
  type Accumulating,
  type AggregateCall,
  createAccumulators,
  emit,
  foldRow,
  resultsOf,
} from '../aggregate/fold-row.ts';
import type { Operator, Problem, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import {
  arePeers,
  type EmittedRow,
  type Ordering,
  type Partition,
  Partitions,
  type Place,
  toggleEntry,
} from './partitions.ts';

/** Offsets from the current row, in rows, in the sort value's units or in milliseconds. Undefined is unbounded. */
export interface Frame {
  readonly unit: 'ROWS' | 'RANGE';
  readonly start: Decimal | undefined;
  readonly end: Decimal | undefined;
}

export interface SlidingOverSpec {
  readonly ordering: Ordering;
  readonly frame: Frame;
  readonly calls: readonly AggregateCall[];
  /** Retracting a frame's oldest row leaves no trace. Otherwise each frame is folded afresh. */
  readonly canSlide: boolean;
  /** LAG and LEAD, in place of calls: a value of the frame's one row, or else one of the current row. */
  readonly shift?: { readonly column: string; readonly value: Evaluator; readonly fallback: Evaluator };
}

interface Entry extends EmittedRow {
  readonly sortValue: Value;
}

interface Point {
  readonly place: Place;
  readonly sortValue: Value;
}

type Item = Point & { readonly entry: Entry };

/** The places at which rows came or went, with their sort values. */
type Dirty = MapView<Place, Value>;

const ROWS_PER_RUN = 2000;
const ZERO = Decimal.from(0);

/** Aggregates over a frame that moves with the row, and LAG and LEAD. A change costs the rows whose frames hold it. */
export class SlidingOver implements Operator {
  readonly #partitions: Partitions<Entry, Dirty>;
  /** How far a frame can extend before and after its row. */
  readonly #back: Decimal | undefined;
  readonly #ahead: Decimal | undefined;

  constructor(
    private readonly spec: SlidingOverSpec,
    state: State,
    private readonly output: Output,
  ) {
    const { start, end } = spec.frame;
    this.#partitions = new Partitions(spec.ordering, (): Dirty => new MapView(), state, output);
    this.#back = start && (start.unscaled < 0n ? start.negated() : ZERO);
    this.#ahead = end && (end.unscaled > 0n ? end : ZERO);
  }

  push(changes: readonly Change[]): Work {
    return this.#partitions.push(changes, ({ row }, { partition, place, sortValues: [sortValue = null] }) => {
      toggleEntry(partition.entries, place, { row, sortValue }, this.output);
      partition.memory.set(place, sortValue);
    });
  }

  flush(): Work {
    return this.#partitions.flush((id) => this.#settle(id));
  }

  *#settle(id: string): Work {
    while (this.#partitions.get(id).memory.size > 0) {
      this.#settleRun(this.#partitions.get(id), id);
      if (this.output.shouldPause()) yield;
    }
  }

  /** Computes afresh the rows around the first dirty place, and around those that lie among them. */
  #settleRun({ entries, memory: dirty }: Partition<Entry, Dirty>, id: string): void {
    const takeDirty = (): Point => {
      const place = present(dirty.firstKey());
      const sortValue = dirty.get(place) ?? null;
      dirty.delete(place);
      return { place, sortValue };
    };
    const first = takeDirty();
    const stale = this.#near(entries.below(first.place), first, this.#ahead).reverse();
    let [last, sinceLast] = [first, 0];
    for (const [place, entry] of entries.from(first.place)) {
      const item = { place, sortValue: entry.sortValue, entry };
      while (stale.length < ROWS_PER_RUN && dirty.size > 0 && compareRows(present(dirty.firstKey()), place) <= 0)
        [last, sinceLast] = [takeDirty(), 0];
      if (!this.#isWithin(last, item, sinceLast++, this.#back)) break;
      stale.push(item);
    }
    const [head, tail] = [stale[0], stale.at(-1)];
    if (!head || !tail) return;
    const before = this.#near(entries.below(head.place), head, this.#back).reverse();
    const after = this.#near(entries.from(tail.place), tail, this.#ahead).slice(1);
    const outcomes = this.#outcomes([...before, ...stale, ...after], before.length, stale.length, id);
    for (const [i, { place, entry }] of stale.entries()) {
      emit(entry, entry.row, outcomes[i], this.output);
      entries.set(place, entry);
    }
  }

  #near(walk: Iterable<[Place, Entry]>, origin: Point, reach: Decimal | undefined): Item[] {
    const items: Item[] = [];
    for (const [place, entry] of walk) {
      const item = { place, sortValue: entry.sortValue, entry };
      if (!this.#isWithin(origin, item, items.length, reach)) break;
      items.push(item);
    }
    return items;
  }

  #isWithin(origin: Point, other: Point, rowsBetween: number, reach: Decimal | undefined): boolean {
    if (!reach) return true;
    return (
      this.#compareToBound(origin, other, rowsBetween, reach) <= 0 &&
      this.#compareToBound(origin, other, rowsBetween, reach.negated()) >= 0
    );
  }

  /** Negative where `other`, which is `rows` after `origin`, comes before the bound at `offset` from it. */
  #compareToBound(origin: Point, other: Point, rows: number, offset: Decimal): number {
    if (this.spec.frame.unit === 'ROWS') return rows - Number(offset.unscaled);
    const isMeasurable = offset.unscaled !== 0n && origin.sortValue !== null && other.sortValue !== null;
    if (!isMeasurable) return arePeers(origin.place, other.place) ? 0 : compareRows(other.place, origin.place);
    const distance = coordinate(other.sortValue).minus(coordinate(origin.sortValue));
    return (this.spec.ordering.orders[0]?.descending ? distance.negated() : distance).compare(offset);
  }

  /** For `count` items from `first`. Rows enter and leave the accumulators in order, so order-bound functions hold. */
  #outcomes(items: readonly Item[], first: number, count: number, id: string): (Row | Problem)[] {
    const { calls, frame, shift } = this.spec;
    const fresh = (): Accumulating => ({ accumulators: createAccumulators(calls), rows: 0, quarantine: undefined });
    let [group, low, high] = [fresh(), 0, 0];
    return items.slice(first, first + count).map((current, i) => {
      const versus = (index: number, bound: Decimal): number =>
        this.#compareToBound(current, present(items[index]), index - first - i, bound);
      const fold = (index: number, weight: 1 | -1): void => {
        group.rows += weight;
        foldRow(calls, group, id, present(items[index]).entry.row, weight);
      };
      const oldLow = low;
      while (frame.start && low < items.length && versus(low, frame.start) < 0) low++;
      if (low >= high || group.quarantine || (low > oldLow && !this.spec.canSlide)) [group, high] = [fresh(), low];
      else for (let index = oldLow; index < low; index++) fold(index, -1);
      while (high < items.length && !(frame.end && versus(high, frame.end) > 0)) fold(high++, 1);
      if (!shift) return resultsOf(calls, group, id);
      try {
        return [low < high ? shift.value(present(items[low]).entry.row) : shift.fallback(current.entry.row)];
      } catch (error) {
        return { key: id, column: shift.column, cause: localCause(error) };
      }
    });
  }
}

/** A number as it is, and a time in milliseconds. */
function coordinate(value: Value): Decimal {
  if (typeof value === 'number' && !Number.isFinite(value)) return Decimal.from(value < 0 ? '-1e400' : '1e400');
  if (value instanceof Decimal || typeof value !== 'object')
    return value instanceof Decimal ? value : Decimal.from(value as number | bigint);
  const moment = value instanceof LocalDate ? new LocalDateTime(value) : (value as LocalDateTime | LocalTime | Instant);
  const second = 'secondOfDay' in moment ? moment.secondOfDay : moment.epochSecond;
  return new Decimal(
    BigInt(second) * 1_000_000_000n + BigInt((moment instanceof LocalDateTime ? moment.time : moment).nano),
    6,
  );
}

import type { State } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import { localCause, present } from '../../support/errors.ts';
import { compareRows } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import { Decimal } from '../../types/decimal.ts';
import { type Instant, LocalDate, LocalDateTime, type LocalTime } from '../../types/temporal.ts';
import type { Row, Value } from '../../types/value.ts';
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
import { after, arePeers, type EmittedRow, type Ordering, Partitions, type Place, toggleEntry } from './partitions.ts';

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
  readonly shift?: {
    readonly column: string;
    readonly value: (row: Row) => Value;
    readonly fallback: (row: Row) => Value;
  };
}

interface Entry extends EmittedRow {
  readonly sortValue: Value;
}

interface Point {
  readonly place: Place;
  readonly sortValue: Value;
}

/** A row on a walk through its partition. Indexes count from wherever the walk began. */
interface Item extends Point {
  readonly row: Row;
  readonly index: number;
}

/** The rows from `low` up to just before `high`, folded. An undefined bound is past the last row. */
interface Folded {
  group: Accumulating;
  low: Item | undefined;
  high: Item | undefined;
}

/** The places at which rows came or went, with their sort values. */
type Dirty = MapView<Place, Value>;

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

  push(changes: readonly Change<Row>[]): Work {
    return this.#partitions.push(changes, ({ row }, { partition, place, sortValues: [sortValue = null] }) => {
      toggleEntry(partition.entries, place, { row, sortValue }, this.output);
      partition.memory.set(place, sortValue);
    });
  }

  flush(): Work {
    return this.#partitions.flush((id) => this.#settle(id));
  }

  *#settle(id: string): Work {
    while (this.#partitions.get(id).memory.size > 0) yield* this.#settleRun(id);
  }

  /** Computes afresh the rows around the first dirty place, and around those that lie among them. */
  *#settleRun(id: string): Work {
    const first = present(this.#takeDirty(id));
    const head = (yield* this.#farthestBefore(id, first, this.#ahead)) ?? first;
    let current = this.#itemFrom(id, head.place, 0);
    const low = current && ((yield* this.#farthestBefore(id, current, this.#back)) ?? current);
    const folded = { group: this.#emptyGroup(), low, high: low };
    for (let last = first, sinceLast = 0; current; current = this.#itemAfter(id, current)) {
      for (let dirty; (dirty = this.#takeDirty(id, current.place));) [last, sinceLast] = [dirty, 0];
      const isStale =
        compareRows(current.place, first.place) < 0 || this.#isWithin(last, current, sinceLast++, this.#back);
      // A frame without an end also holds the dirty places that are still to come.
      if (!isStale && (this.#ahead || this.#partitions.get(id).memory.size === 0)) return;
      yield* this.#slide(id, folded, current);
      const { entries } = this.#partitions.get(id);
      const entry = present(entries.get(current.place));
      emit(entry, entry.row, this.#outcome(id, folded, current), this.output);
      entries.set(current.place, entry);
      if (this.output.shouldPause()) yield;
    }
    this.#partitions.get(id).memory.clear();
  }

  /** Rows enter and leave the accumulators in order, so functions that follow the order hold. */
  *#slide(id: string, folded: Folded, current: Item): Work {
    const { calls, frame, canSlide } = this.spec;
    const versus = (item: Item, bound: Decimal): number =>
      this.#compareToBound(current, item, item.index - current.index, bound);
    const fold = ({ row }: Item, weight: 1 | -1): void => {
      folded.group.rows += weight;
      foldRow(calls, folded.group, id, row, weight);
    };
    let startsAfresh = folded.group.quarantine !== undefined;
    for (
      ;
      frame.start && folded.low && versus(folded.low, frame.start) < 0;
      folded.low = this.#itemAfter(id, folded.low)
    ) {
      startsAfresh ||= !canSlide || folded.group.rows <= 1;
      if (!startsAfresh) fold(folded.low, -1);
      if (this.output.shouldPause()) yield;
    }
    if (startsAfresh) [folded.group, folded.high] = [this.#emptyGroup(), folded.low];
    for (
      ;
      folded.high && !(frame.end && versus(folded.high, frame.end) > 0);
      folded.high = this.#itemAfter(id, folded.high)
    ) {
      fold(folded.high, 1);
      if (this.output.shouldPause()) yield;
    }
  }

  #outcome(id: string, { group, low }: Folded, current: Item): Row | Problem {
    const { calls, shift } = this.spec;
    if (!shift) return resultsOf(calls, group, id);
    try {
      return [low && group.rows > 0 ? shift.value(low.row) : shift.fallback(current.row)];
    } catch (error) {
      return { key: id, column: shift.column, cause: localCause(error) };
    }
  }

  /** Undefined where no row before `origin` is within reach. */
  *#farthestBefore(id: string, origin: Point, reach: Decimal | undefined): Generator<undefined, Item | undefined> {
    for (let found: Item | undefined, count = 0; ; count++) {
      const next = this.#partitions
        .get(id)
        .entries.below((found ?? origin).place)
        .next().value;
      const item = next && itemOf(next, -count - 1);
      if (!item || !this.#isWithin(origin, item, count, reach)) return found;
      found = item;
      if (this.output.shouldPause()) yield;
    }
  }

  #takeDirty(id: string, upTo?: Place): Point | undefined {
    const dirty = this.#partitions.get(id).memory;
    const place = dirty.firstKey();
    if (!place || (upTo && compareRows(place, upTo) > 0)) return undefined;
    const sortValue = dirty.get(place) ?? null;
    dirty.delete(place);
    return { place, sortValue };
  }

  #itemFrom(id: string, place: Place, index: number): Item | undefined {
    const found = this.#partitions.get(id).entries.from(place).next().value;
    return found && itemOf(found, index);
  }

  #itemAfter(id: string, { place, index }: Item): Item | undefined {
    return this.#itemFrom(id, after(place), index + 1);
  }

  #emptyGroup(): Accumulating {
    return { accumulators: createAccumulators(this.spec.calls), rows: 0, quarantine: undefined };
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
}

function itemOf([place, { row, sortValue }]: readonly [Place, Entry], index: number): Item {
  return { place, sortValue, row, index };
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

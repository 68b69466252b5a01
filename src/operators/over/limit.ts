import type { State } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import { present } from '../../support/errors.ts';
import { compareRows } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import { after, Partitions, START, type Ordering, type Partition, type Place } from './partitions.ts';

export interface LimitSpec {
  readonly ordering: Ordering;
  /** The rows are those whose number is above `offset` and at most `limit`. */
  readonly offset: number;
  readonly limit: number;
}

/** A place between two rows. */
interface Boundary {
  place: Place;
  rowsBefore: number;
}

interface Range {
  readonly low: Boundary;
  readonly high: Boundary;
  /** The rows within it that have not been given yet. */
  readonly entered: MapView<Place, true>;
}

/** In the column of the row's number, which nothing reads. */
const NO_NUMBER = 0n;

function emptyRange(): Range {
  return { low: { place: START, rowsBefore: 0 }, high: { place: START, rowsBefore: 0 }, entered: new MapView() };
}

/** LIMIT and OFFSET, or a Top-N whose ranks nothing reads. A change moves each boundary by a row, whatever the limit. */
export class Limit implements Operator {
  readonly #partitions: Partitions<Row, Range>;

  constructor(
    private readonly spec: LimitSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#partitions = new Partitions(spec.ordering, emptyRange, state, output);
  }

  push(changes: readonly Change<Row>[]): Work {
    return this.#partitions.pushFirst(
      this.spec.limit,
      (row) => row,
      changes,
      ({ row, weight }, { partition: { entries, memory: range }, place }) => {
        entries.update(place, () => (weight > 0 ? row : undefined));
        for (const bound of [range.low, range.high])
          if (compareRows(place, bound.place) < 0) bound.rowsBefore += weight;
        if (holds(range, place)) this.#noteCrossing(range, place, row, weight > 0);
      },
    );
  }

  flush(): Work {
    return this.#partitions.flush((id) => this.#settle(id));
  }

  *#settle(id: string): Work {
    const { offset, limit } = this.spec;
    const steps: ((partition: Partition<Row, Range>) => boolean)[] = [
      (partition) => this.#move(partition, partition.memory.low, offset),
      (partition) => this.#move(partition, partition.memory.high, limit),
      (partition) => this.#giveOne(partition),
      (partition) => this.#dropOne(partition),
    ];
    for (const step of steps) while (step(this.#partitions.get(id))) if (this.output.shouldPause()) yield;
  }

  /** Over one row. False where it has arrived, or the rows have ended. */
  #move({ entries, memory: range }: Partition<Row, Range>, bound: Boundary, target: number): boolean {
    const step = Math.sign(target - bound.rowsBefore);
    const found = step !== 0 && (step > 0 ? entries.from(bound.place) : entries.below(bound.place)).next().value;
    if (!found) return false;
    const [place, row] = found;
    const wasWithin = holds(range, place);
    bound.place = step > 0 ? after(place) : [place[0], place[1], place[2] - 0.5];
    bound.rowsBefore += step;
    if (holds(range, place) !== wasWithin) this.#noteCrossing(range, place, row, !wasWithin);
    return true;
  }

  #noteCrossing({ entered }: Range, place: Place, row: Row, enters: boolean): void {
    if (!enters && !entered.has(place)) this.output.add([...row, NO_NUMBER], -1);
    else entered.update(place, () => enters || undefined);
  }

  #giveOne({ entries, memory: { entered } }: Partition<Row, Range>): boolean {
    const place = entered.firstKey();
    if (!place) return false;
    entered.delete(place);
    this.output.add([...present(entries.get(place)), NO_NUMBER], 1);
    return true;
  }

  /** Only a deletion could bring a row back from beyond the limit. */
  #dropOne({ entries, memory: { low, high } }: Partition<Row, Range>): boolean {
    const last = this.spec.ordering.ties === 'by-content' ? undefined : entries.lastKey();
    if (!last || [low, high].some(({ place }) => compareRows(last, place) < 0)) return false;
    entries.delete(last);
    return true;
  }
}

function holds({ low, high }: Range, place: Place): boolean {
  return compareRows(place, high.place) < 0 && compareRows(low.place, place) < 0;
}

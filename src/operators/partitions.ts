// What the operators behind OVER share: rows by partition, each partition in order.
import type { State, StateTable } from '../state/state.ts';
import { MapView } from '../state/views/views.ts';
import { present } from '../support/errors.ts';
import { sameRow } from '../types/compare.ts';
import { encodeKey } from '../types/key.ts';
import { sortKey, type SortOrder } from '../types/sort-key.ts';
import type { Change, Row } from '../types/value.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import type { Work } from './operator.ts';
import type { Output } from './output.ts';

export interface Ordering {
  readonly partitionOf: (row: Row) => Row;
  readonly sortValuesOf: (row: Row) => Row;
  readonly orders: readonly SortOrder[];
  /** Among equal sort values. Only rows that are never retracted can go by arrival. */
  readonly ties: 'by-content' | 'oldest-first' | 'newest-first';
}

/** The sort key, then whatever breaks ties, then a serial number. */
export type Place = readonly [sort: Row, tie: Row, serial: number];

export interface Partition<Entry, Memory> {
  readonly entries: MapView<Place, Entry>;
  lastSerial: number;
  memory: Memory;
}

export interface Located<Entry, Memory> {
  readonly id: string;
  readonly partition: Partition<Entry, Memory>;
  /** Where the row goes, or where it is. */
  readonly place: Place;
  readonly sortValues: Row;
}

export class Partitions<Entry, Memory> {
  readonly #partitions: StateTable<Partition<Entry, Memory>>;
  readonly #touched: StateTable<true>;

  constructor(
    private readonly ordering: Ordering,
    private readonly createMemory: () => Memory,
    state: State,
    private readonly output: Output,
  ) {
    this.#partitions = state.table('partitions');
    this.#touched = state.table('touched');
  }

  /** Marks the row's partition as touched. Undefined for a row whose keys cannot be computed. */
  locate(change: Change): Located<Entry, Memory> | undefined {
    const { partitionOf, sortValuesOf, orders } = this.ordering;
    const [key, sortValues] =
      this.output.attempt((row) => [partitionOf(row), sortValuesOf(row)], change.row, change.weight) ?? [];
    if (!key || !sortValues) return undefined;
    const id = encodeKey(key);
    const partition = this.#partitions.get(id) ?? {
      entries: new MapView(),
      lastSerial: 0,
      memory: this.createMemory(),
    };
    this.#partitions.set(id, partition);
    this.#touched.set(id, true);
    return { id, partition, sortValues, place: this.#placeOf(partition, sortKey(sortValues, orders), change) };
  }

  /** Has `settle` work on each touched partition. It returns false where it stopped for a pause, and is called again. */
  *settle(settle: (partition: Partition<Entry, Memory>, id: string) => boolean): Work {
    for (let touched; (touched = this.#touched.shift());) {
      const [id] = touched;
      for (let isDone = false; !isDone;) {
        const partition = present(this.#partitions.get(id));
        isDone = settle(partition, id);
        if (isDone && partition.entries.size === 0) this.#partitions.delete(id);
        else this.#partitions.set(id, partition);
        if (this.output.shouldPause()) yield;
      }
    }
  }

  #placeOf(partition: Partition<Entry, Memory>, sort: Row, { row, weight }: Change): Place {
    const { ties } = this.ordering;
    if (weight > 0)
      return [sort, ties === 'by-content' ? row : [], ++partition.lastSerial * (ties === 'newest-first' ? -1 : 1)];
    const place = partition.entries.below([sort, row, Infinity]).next().value?.[0];
    if (!place || !sameRow(place[1], row)) throw unknownRetraction();
    return place;
  }
}

export function arePeers(a: Place, b: Place): boolean {
  return sameRow(a[0], b[0]);
}

/** Just before all rows with the same sort values. */
export function beforePeers([sort]: Place): Place {
  return [sort, [], -Infinity];
}

export type RankKind = 'ROW_NUMBER' | 'RANK' | 'DENSE_RANK';
export type Ranks = Readonly<Record<RankKind, number>>;

export const NO_RANKS: Ranks = { ROW_NUMBER: 0, RANK: 0, DENSE_RANK: 0 };

export function nextRanks(previous: Ranks, isPeer: boolean): Ranks {
  const number = previous.ROW_NUMBER + 1;
  return isPeer
    ? { ...previous, ROW_NUMBER: number }
    : { ROW_NUMBER: number, RANK: number, DENSE_RANK: previous.DENSE_RANK + 1 };
}

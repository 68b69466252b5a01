// What the operators behind OVER share: rows by partition, each partition in order.
import type { State, StateTable } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import { present } from '../../support/errors.ts';
import { compareRows, sameRow } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import { sortKey, type SortOrder } from '../../types/sort-key.ts';
import type { Row } from '../../types/value.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import { emit, type Emitted } from '../aggregate/fold-row.ts';
import { oneByOne, type Work } from '../operator.ts';
import type { Output } from '../output.ts';

export interface Ordering {
  readonly partitionOf: (row: Row) => Row;
  readonly sortValuesOf: (row: Row) => Row;
  readonly orders: readonly SortOrder[];
  /** Rows with equal sort values come in this order. Only rows that are never retracted can go by arrival. */
  readonly ties: 'by-content' | 'oldest-first' | 'newest-first';
  /** Ties by content go by this key, which ends with the whole row. */
  readonly contentOf: (row: Row) => Row;
}

/** The sort key, then whatever breaks ties, then a serial number. */
export type Place = readonly [sort: Row, tie: Row, serial: number];

export interface Partition<Entry, Memory> {
  readonly entries: MapView<Place, Entry>;
  lastSerial: number;
  memory: Memory;
}

/** Before every place. */
export const START: Place = [[], [], -Infinity];

/** A row of the input, and what was last given for it. */
export interface EmittedRow extends Emitted {
  readonly row: Row;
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

  /** Calls `apply` for each copy of a row whose keys can be computed, and marks its partition as touched. */
  *push(changes: readonly Change<Row>[], apply: (change: Change<Row>, located: Located<Entry, Memory>) => void): Work {
    for (const change of oneByOne(changes)) {
      if (this.output.shouldPause()) yield;
      const located = this.#locate(change);
      if (located) apply(change, located);
    }
  }

  /** As `push`, where only the first `count` rows of a partition matter. Only a deletion could bring another one back. */
  pushFirst(
    count: number,
    rowOf: (entry: Entry) => Row,
    changes: readonly Change<Row>[],
    apply: (change: Change<Row>, located: Located<Entry, Memory>) => void,
  ): Work {
    if (this.ordering.ties === 'by-content') return this.push(changes, apply);
    return this.push(changes, (change, located) => {
      const { entries } = located.partition;
      const last = entries.size >= count ? entries.lastKey() : undefined;
      if (last && compareRows(last, located.place) < 0) return;
      apply(change, located);
      if (last) apply({ row: rowOf(present(entries.get(last))), weight: -1 }, { ...located, place: last });
    });
  }

  /** Has `settle` work on each touched partition. */
  *flush(settle: (id: string) => Work): Work {
    for (let touched; (touched = this.#touched.shift());) {
      const [id] = touched;
      yield* settle(id);
      if (this.get(id).entries.size === 0) this.#partitions.delete(id);
      if (this.output.shouldPause()) yield;
    }
  }

  /** It may be changed in place until the next yield. */
  get(id: string): Partition<Entry, Memory> {
    const partition = present(this.#partitions.get(id));
    this.#partitions.set(id, partition);
    return partition;
  }

  /** Visits the entries from a place upwards, until `visit` returns false. It may change the partition. */
  *walk(
    id: string,
    from: Place,
    visit: (place: Place, entry: Entry, partition: Partition<Entry, Memory>) => boolean,
  ): Work {
    for (let at = from; ;) {
      const partition = this.get(id);
      const found = partition.entries.from(at).next().value;
      if (!found || !visit(...found, partition)) return;
      at = after(found[0]);
      if (this.output.shouldPause()) yield;
    }
  }

  #locate(change: Change<Row>): Located<Entry, Memory> | undefined {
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

  #placeOf(partition: Partition<Entry, Memory>, sort: Row, { row, weight }: Change<Row>): Place {
    const { ties, contentOf } = this.ordering;
    const content = ties === 'by-content' ? contentOf(row) : [];
    if (weight > 0) return [sort, content, ++partition.lastSerial * (ties === 'newest-first' ? -1 : 1)];
    const place = partition.entries.below([sort, content, Infinity]).next().value?.[0];
    if (!place || ties !== 'by-content' || !sameRow(place[1], content)) throw unknownRetraction();
    return place;
  }
}

export function arePeers(a: Place, b: Place): boolean {
  return sameRow(a[0], b[0]);
}

/** Between a place and the next that a row can have. */
export function after([sort, tie, serial]: Place): Place {
  return [sort, tie, serial + 0.5];
}

/** Just before all rows with the same sort values. */
export function beforePeers([sort]: Place): Place {
  return [sort, [], -Infinity];
}

/** Puts a new entry at a free place, or else removes the one there and takes back what was given for it. */
export function toggleEntry<Entry extends EmittedRow>(
  entries: MapView<Place, Entry>,
  place: Place,
  added: Omit<Entry, keyof Emitted>,
  output: Output,
): void {
  entries.update(place, (gone) => {
    if (gone) emit(gone, [], undefined, output);
    return gone ? undefined : ({ ...added, output: undefined, problem: undefined } as Entry);
  });
}

import { MapView } from '../state/views/views.ts';
import { compareValues, sameValue } from '../types/compare.ts';
import type { Value } from '../types/value.ts';
import { addToBag, type Bag, unknownRetraction } from './bag.ts';

/**
 * Values that are only ever read whole and in order. Most groups are small, and a plain array that is sorted when it is
 * read costs them half the time and memory of a view. A group that outgrows it moves to a view.
 */
export interface SortedList<T extends Value> {
  values: T[] | Bag<T>;
}

const MOST_IN_ARRAY = 128;
/** For so few, `sort` spends more time on its own setup and on its calls than on comparing. */
const MOST_SORTED_BY_INSERTION = 24;

export function emptyList<T extends Value>(): SortedList<T> {
  return { values: [] };
}

export function addToList<T extends Value>(list: SortedList<T>, value: T): void {
  const { values } = list;
  if (!Array.isArray(values)) {
    addToBag(values, value, 1);
  } else if (values.push(value) > MOST_IN_ARRAY) {
    list.values = new MapView<T, number>();
    for (const own of values) addToBag(list.values, own, 1);
  }
}

export function removeFromList<T extends Value>({ values }: SortedList<T>, value: T): void {
  if (!Array.isArray(values)) return void addToBag(values, value, -1);
  const at = typeof value === 'string' ? values.indexOf(value) : values.findIndex((own) => sameValue(own, value));
  if (at < 0) throw unknownRetraction();
  values.splice(at, 1);
}

export function mergeLists<T extends Value>(list: SortedList<T>, others: readonly SortedList<T>[]): void {
  for (const value of others.flatMap(inOrder)) addToList(list, value);
}

export function inOrder<T extends Value>({ values }: SortedList<T>): readonly T[] {
  if (Array.isArray(values))
    return values.length > MOST_SORTED_BY_INSERTION ? values.sort(compareValues) : sortedByInsertion(values);
  const all: T[] = [];
  values.forEach((copies, value) => {
    for (let copy = 0; copy < copies; copy++) all.push(value);
  });
  return all;
}

function sortedByInsertion<T extends Value>(values: T[]): T[] {
  for (let i = 1; i < values.length; i++) {
    const value = values[i] as T;
    let at = i;
    for (; at > 0 && compareValues(values[at - 1] as T, value) > 0; at--) values[at] = values[at - 1] as T;
    values[at] = value;
  }
  return values;
}

import type { MapView } from '../state/views/views.ts';
import { RebuildNeeded } from '../support/rebuild.ts';
import type { Value } from '../types/value.ts';

/** Values in order, each with how often it occurs. */
export type Bag<T extends Value> = MapView<T, number>;

/** Adds `copies` of a value, or takes them away if negative. Returns how many there now are. */
export function addToBag<T extends Value>(bag: Bag<T>, value: T, copies: number): number {
  let count = 0;
  bag.update(value, (old = 0) => {
    count = old + copies;
    if (count < 0) throw unknownRetraction();
    return count || undefined;
  });
  return count;
}

export function mergeBags<T extends Value>(bag: Bag<T>, others: readonly Bag<T>[]): void {
  for (const other of others) for (const [value, copies] of other) addToBag(bag, value, copies);
}

/** A retraction that finds nothing means that state and source have parted. */
export function unknownRetraction(): RebuildNeeded {
  return new RebuildNeeded('unknownRetraction');
}

import { sameValue } from '../../types/compare.ts';
import type { Value } from '../../types/value.ts';
import type { Entries } from './entries.ts';
import { MemoryEntries } from './memory-entries.ts';

/** The codec's way into a view. The package does not export it. */
export const ENTRIES = Symbol('entries');

/**
 * A map for accumulators that are too large to load whole. Keys are SQL values, compared by content and kept in order.
 * After changing a value in place, `set` it again.
 */
export class MapView<K extends Value, V> implements Iterable<[K, V]> {
  /** @internal */
  [ENTRIES]: Entries = new MemoryEntries();

  get size(): number {
    return this[ENTRIES].size;
  }

  get(key: K): V | undefined {
    return this[ENTRIES].get(key) as V | undefined;
  }

  has(key: K): boolean {
    return this.get(key) !== undefined;
  }

  set(key: K, value: V): void {
    this.update(key, () => value);
  }

  delete(key: K): void {
    this.update(key, () => undefined);
  }

  /** Reads and writes `key` in one step. Undefined stands for no entry, in both directions. */
  update(key: K, change: (old: V | undefined) => V | undefined): void {
    this[ENTRIES].update(key, change as (old: unknown) => unknown);
  }

  clear(): void {
    this[ENTRIES] = new MemoryEntries();
  }

  firstKey(): K | undefined {
    return this[ENTRIES].edge(0) as K | undefined;
  }

  lastKey(): K | undefined {
    return this[ENTRIES].edge(-1) as K | undefined;
  }

  /** The entries from `key` upwards. The view must not change meanwhile. */
  from(key: K): Generator<[K, V], undefined> {
    return this[ENTRIES].walk(key, 1) as Generator<[K, V], undefined>;
  }

  /** The entries below `key`, downwards. The view must not change meanwhile. */
  below(key: K): Generator<[K, V], undefined> {
    return this[ENTRIES].walk(key, -1) as Generator<[K, V], undefined>;
  }

  /** In key order, as is iteration. The view must not change meanwhile. */
  forEach(visit: (value: V, key: K) => void): void {
    for (const [key, value] of this) visit(value, key);
  }

  [Symbol.iterator](): Iterator<[K, V]> {
    return this[ENTRIES].walk(undefined, 1) as Iterator<[K, V]>;
  }
}

/** A list of SQL values in order of arrival, for accumulators that are too large to load whole. */
export class ListView<T extends Value> implements Iterable<T> {
  /** @internal The elements by their serial number. */
  bySerial = new MapView<number, T>();
  /** @internal Each element's serial numbers, so that removing one needs no scan. */
  serials = new MapView<readonly [T, number], true>();

  get size(): number {
    return this.bySerial.size;
  }

  add(element: T): void {
    const serial = (this.bySerial.lastKey() ?? 0) + 1;
    this.bySerial.set(serial, element);
    this.serials.set([element, serial], true);
  }

  /** Removes the earliest element equal to this one, and says whether there was one. */
  remove(element: T): boolean {
    const found = this.serials.from([element, 0]).next().value?.[0];
    if (!found || !sameValue(found[0], element)) return false;
    this.serials.delete(found);
    this.bySerial.delete(found[1]);
    return true;
  }

  /** Removes and returns the last element. */
  pop(): T | undefined {
    const [serial, element] = [this.bySerial.lastKey(), this.last()];
    if (serial === undefined || element === undefined) return undefined;
    this.serials.delete([element, serial]);
    this.bySerial.delete(serial);
    return element;
  }

  clear(): void {
    this.bySerial.clear();
    this.serials.clear();
  }

  first(): T | undefined {
    return this.bySerial.get(this.bySerial.firstKey() ?? 0);
  }

  last(): T | undefined {
    return this.bySerial.get(this.bySerial.lastKey() ?? 0);
  }

  *[Symbol.iterator](): Iterator<T> {
    for (const [, element] of this.bySerial) yield element;
  }
}

import { present } from '../support/errors.ts';
import { Encoder, UnstorableError } from './codec/encode.ts';
import type { StateTable } from './state.ts';
import type { Stored, TableValues } from './table-values.ts';
import { StoredEntries } from './views/stored-entries.ts';
import { ENTRIES } from './views/views.ts';

interface Slot<V> {
  readonly key: string;
  /** Undefined once deleted. */
  value: V | undefined;
  isDirty: boolean;
  /** Asked for again since it was cached, or since an eviction last passed over it. */
  wasUsed: boolean;
  /** Undefined while the ordered map has no entry for the key. */
  stored: Stored | undefined;
}

// JavaScript cannot weigh an object, so its size is estimated from that of its bytes.
const BYTES_PER_SLOT = 350;
const BYTES_PER_STORED_BYTE = 4;

/** A table whose values are objects while they are in use, and bytes in the ordered map otherwise. */
export class CachedTable<V> implements StateTable<V> {
  /** Counts every change. */
  version = 0;

  /** An estimate, without what has been added to values since they were written. */
  cachedBytes = 0;
  readonly #slots = new Map<string | number, Slot<V>>();
  /** It may hold slots that are clean again. */
  #dirty: Slot<V>[] = [];
  /** Spares the look-ups of a first load, and of work lists that never spill. */
  #hasStoredValues: boolean;
  /** Goes on where it stopped: a new iterator would pass over all the deleted slots again. */
  #oldest: Iterator<Slot<V>, undefined> | undefined;
  #last: Slot<V> | undefined;
  #isKeptCached = false;
  #onWritten: ((key: string) => void) | undefined;

  constructor(private readonly values: TableValues) {
    this.#hasStoredValues = values.firstKey() !== undefined;
  }

  /** At most. */
  get dirtyValues(): number {
    return this.#dirty.length;
  }

  get isEmpty(): boolean {
    this.#hasStoredValues &&= this.#slots.size > 0 || this.values.firstKey() !== undefined;
    return this.#slots.size === 0 && !this.#hasStoredValues;
  }

  get(key: string): V | undefined {
    return this.#slot(key)?.value;
  }

  set(key: string, value: V): void {
    const slot = this.#slot(key) ?? this.#cache(key, undefined, undefined);
    slot.value = value;
    this.version++;
    if (!slot.isDirty) this.#dirty.push(slot);
    slot.isDirty = true;
  }

  delete(key: string): void {
    const slot = this.#slot(key);
    if (slot) this.#remove(slot);
  }

  shift(): [string, V] | undefined {
    const stored = this.#hasStoredValues ? this.values.firstKey() : undefined;
    this.#hasStoredValues = stored !== undefined;
    const slot = stored === undefined ? this.#nextCached() : this.#slot(stored);
    if (!slot) return undefined;
    const entry: [string, V] = [slot.key, present(slot.value)];
    this.#remove(slot);
    return entry;
  }

  *keys(): Iterable<string> {
    if (!this.#hasStoredValues) return yield* Array.from(this.#slots.values(), ({ key }) => key);
    this.writeBack();
    yield* this.values.keys();
  }

  /** The values that have waited longest go first. Returns how many of `dirtyValues` it has passed. */
  writeBack(limit = Infinity): number {
    const slots = this.#dirty.splice(0, limit);
    this.#writeAll(slots);
    return slots.length;
  }

  keepUndo(onWritten: (key: string) => void): void {
    this.#onWritten = onWritten;
    this.values.keepsUndo = true;
  }

  revert<Part>(key: string, partOf: (value: V) => Part): Part {
    const part = partOf(present(this.values.read(key)).value as V);
    const changed = this.#slot(key)?.stored?.views ?? [];
    // Encoding visits every view in the part.
    new Encoder(({ [ENTRIES]: copy }) => {
      if (copy instanceof StoredEntries) changed.find(({ id }) => id === copy.id)?.undo();
      return copy instanceof StoredEntries ? [] : [...copy.walk(undefined, 1)];
    }).value(part);
    return part;
  }

  write(key: string): void {
    this.#write(present(this.#slot(key)));
  }

  keepCached(): void {
    this.#isKeptCached = true;
  }

  evict(): void {
    this.writeBack();
    this.#slots.clear();
    [this.cachedBytes, this.#oldest, this.#last] = [0, undefined, undefined];
  }

  /** It spares values that were used again. */
  shrinkTo(bytes: number): void {
    const victims = new Set<Slot<V>>();
    for (let left = this.cachedBytes; left > bytes && victims.size < this.#slots.size && !this.#isKeptCached;) {
      const slot = present(this.#nextCached());
      if (slot.wasUsed) slot.wasUsed = false;
      else if (victims.size < victims.add(slot).size) left -= bytesOf(slot);
    }
    this.#writeAll([...victims]);
    for (const slot of victims) this.#uncache(slot);
  }

  /** In key order, each block is fetched once. */
  #writeAll(slots: readonly Slot<V>[]): void {
    for (const slot of slots.filter(({ isDirty }) => isDirty).sort((a, b) => (a.key < b.key ? -1 : 1)))
      if (slot.isDirty) this.#write(slot);
  }

  #nextCached(): Slot<V> | undefined {
    return this.#oldest?.next().value ?? (this.#oldest = this.#slots.values()).next().value;
  }

  #write(slot: Slot<V>): void {
    const { key, stored } = slot;
    try {
      slot.stored = this.values.write(key, slot.value, stored);
    } catch (error) {
      throw error instanceof UnstorableError ? error.within(`The state of the group (${key})`) : error;
    }
    this.cachedBytes += ((slot.stored?.size ?? 0) - (stored?.size ?? 0)) * BYTES_PER_STORED_BYTE;
    slot.isDirty = false;
    this.#hasStoredValues = true;
    this.#onWritten?.(key);
  }

  #remove(slot: Slot<V>): void {
    this.version++;
    slot.value = undefined;
    slot.isDirty = false;
    if (slot.stored) this.#write(slot);
    else this.#onWritten?.(slot.key);
    this.#uncache(slot);
  }

  #slot(key: string): Slot<V> | undefined {
    // A `get` is mostly followed by a `set`.
    if (this.#last?.key === key) return this.#last;
    const slot = (this.#last = this.#slots.get(cacheKey(key)));
    if (slot) slot.wasUsed = true;
    if (slot || !this.#hasStoredValues) return slot;
    const stored = this.values.read(key);
    return stored && this.#cache(key, stored.value as V, { size: stored.size, views: stored.views });
  }

  #cache(key: string, value: V | undefined, stored: Stored | undefined): Slot<V> {
    const slot = { key, value, isDirty: false, wasUsed: false, stored };
    this.#slots.set(cacheKey(key), (this.#last = slot));
    this.cachedBytes += bytesOf(slot);
    return slot;
  }

  #uncache(slot: Slot<V>): void {
    this.#last = undefined;
    this.#slots.delete(cacheKey(slot.key));
    this.cachedBytes -= bytesOf(slot);
    slot.value = slot.stored = undefined;
    if (this.#dirty.length > 2 * this.#slots.size + 64) this.#dirty = this.#dirty.filter(({ isDirty }) => isDirty);
  }
}

function bytesOf({ key, stored }: Slot<unknown>): number {
  return BYTES_PER_SLOT + key.length + (stored?.size ?? 0) * BYTES_PER_STORED_BYTE;
}

/** A Map finds a small integer without reading any text, and most keys are one. */
function cacheKey(key: string): string | number {
  let number = 0;
  for (let i = 0; i < key.length; i++) {
    const digit = key.charCodeAt(i) - 48;
    if (digit > 9 || digit < (i === 0 ? 1 : 0) || i === 9) return key;
    number = number * 10 + digit;
  }
  return number;
}

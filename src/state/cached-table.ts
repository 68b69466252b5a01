import type { Bytes } from '../support/bytes.ts';
import { present } from '../support/errors.ts';
import { Encoder, UnstorableError } from './codec/encode.ts';
import { type Linked, SlotMap } from './slot-map.ts';
import type { KeyedTable } from './state.ts';
import type { Stored, TableValues } from './table-values.ts';
import { StoredEntries } from './views/stored-entries.ts';
import { ENTRIES } from './views/views.ts';

interface Slot<V> extends Linked<Slot<V>> {
  readonly keyLength: number;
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
export class CachedTable<V> implements KeyedTable<V> {
  /** Counts every change. */
  version = 0;
  /** An estimate, without what has been added to values since they were written. */
  cachedBytes = 0;
  readonly #slots = new SlotMap<Slot<V>>();
  readonly #given = new Encoder();
  readonly #written = new Encoder();
  /** It may hold slots that are clean again. */
  #dirty: Slot<V>[] = [];
  /** Spares the look-ups of a first load, and of work lists that never spill. */
  #hasStoredValues: boolean;

  constructor(private readonly values: TableValues<V>) {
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

  get(key: Bytes): V | undefined {
    return this.#slot(key)?.value;
  }

  edit(key: Bytes): V | undefined {
    return this.#changed(this.#slot(key));
  }

  editCached(key: Bytes): V | undefined {
    return this.#changed(this.#cached(key));
  }

  set(key: Bytes, value: V): void {
    const slot = this.#slot(key);
    if (!slot) return this.add(key, value);
    slot.value = value;
    this.#changed(slot);
  }

  add(key: Bytes, value: V): void {
    this.#changed(this.#cache(key, value, undefined));
  }

  delete(key: Bytes): void {
    const slot = this.#slot(key);
    if (slot) this.#remove(slot, key);
  }

  shift(): [Bytes, V] | undefined {
    const stored = this.#hasStoredValues ? this.values.firstKey() : undefined;
    this.#hasStoredValues = stored !== undefined;
    const slot = stored ? this.#slot(stored) : this.#slots.oldest;
    if (!slot) return undefined;
    const key = stored ? this.#given.set(stored) : this.#given.reset().latin1(slot.key);
    const entry: [Bytes, V] = [key, present(slot.value)];
    this.#remove(slot, key);
    return entry;
  }

  firstKey(): Bytes | undefined {
    this.writeBack();
    return this.values.firstKey();
  }

  keys(start?: Bytes): Iterable<Bytes> {
    this.writeBack();
    return this.values.keys(start);
  }

  /** The values that have waited longest go first. Returns how many of `dirtyValues` it has passed. */
  writeBack(limit = Infinity): number {
    const slots = this.#dirty.splice(0, limit);
    this.#writeAll(slots);
    return slots.length;
  }

  keepUndo(): void {
    this.values.keepsUndo = true;
  }

  revert<Part>(key: Bytes, partOf: (value: V) => Part): Part {
    const part = partOf(present(this.values.read(key)).value);
    const changed = this.#slot(key)?.stored?.views ?? [];
    // Encoding visits every view in the part.
    new Encoder(({ [ENTRIES]: copy }) => {
      if (copy instanceof StoredEntries) changed.find(({ id }) => id === copy.id)?.undo();
      return copy instanceof StoredEntries ? [] : [...copy.walk(undefined, 1)];
    }).value(part);
    return part;
  }

  write(key: Bytes): void {
    this.#write(present(this.#slot(key)), key);
  }

  evict(key: Bytes): void {
    const slot = this.#slots.find(key);
    if (slot?.isDirty) this.#write(slot, key);
    if (slot) this.#uncache(slot);
  }

  /** It spares values that were used again. */
  shrinkTo(bytes: number): void {
    const victims: Slot<V>[] = [];
    for (let left = this.cachedBytes, slot; left > bytes && (slot = this.#slots.oldest);) {
      if (slot.wasUsed) {
        slot.wasUsed = false;
        this.#slots.renew(slot);
        continue;
      }
      this.#slots.remove(slot);
      victims.push(slot);
      left -= bytesOf(slot);
    }
    this.#writeAll(victims);
    for (const slot of victims) this.#release(slot);
  }

  #changed(slot: Slot<V> | undefined): V | undefined {
    if (!slot) return undefined;
    this.version++;
    if (!slot.isDirty) this.#dirty.push(slot);
    slot.isDirty = true;
    return slot.value;
  }

  /** In key order, each block is fetched once. */
  #writeAll(slots: readonly Slot<V>[]): void {
    this.#slots.settle();
    for (const slot of slots.filter(({ isDirty }) => isDirty).sort((a, b) => (a.key < b.key ? -1 : 1)))
      if (slot.isDirty) this.#write(slot, this.#written.reset().latin1(slot.key));
  }

  #write(slot: Slot<V>, key: Bytes): void {
    const { stored } = slot;
    try {
      slot.stored = this.values.write(key, slot.value, stored);
    } catch (error) {
      throw error instanceof UnstorableError ? error.within('The state of a group') : error;
    }
    this.cachedBytes += ((slot.stored?.size ?? 0) - (stored?.size ?? 0)) * BYTES_PER_STORED_BYTE;
    slot.isDirty = false;
    this.#hasStoredValues = true;
  }

  #remove(slot: Slot<V>, key: Bytes): void {
    this.version++;
    slot.value = undefined;
    slot.isDirty = false;
    if (slot.stored) this.#write(slot, key);
    this.#uncache(slot);
  }

  #cached(key: Bytes): Slot<V> | undefined {
    const slot = this.#slots.find(key);
    if (slot) slot.wasUsed = true;
    return slot;
  }

  #slot(key: Bytes): Slot<V> | undefined {
    const slot = this.#cached(key);
    if (slot || !this.#hasStoredValues) return slot;
    const stored = this.values.read(key);
    return stored && this.#cache(key, stored.value, { size: stored.size, views: stored.views });
  }

  #cache(key: Bytes, value: V | undefined, stored: Stored | undefined): Slot<V> {
    const slot: Slot<V> = {
      key: '',
      hash: 0,
      nextInBucket: undefined,
      older: undefined,
      newer: undefined,
      keyLength: key.length,
      value,
      isDirty: false,
      wasUsed: false,
      stored,
    };
    this.#slots.add(key, slot);
    this.cachedBytes += bytesOf(slot);
    return slot;
  }

  #uncache(slot: Slot<V>): void {
    this.#slots.remove(slot);
    this.#release(slot);
  }

  #release(slot: Slot<V>): void {
    this.cachedBytes -= bytesOf(slot);
    slot.value = slot.stored = undefined;
    if (this.#dirty.at(-1) === slot) this.#dirty.pop();
    if (this.#dirty.length > 2 * this.#slots.size + 64) this.#dirty = this.#dirty.filter(({ isDirty }) => isDirty);
  }
}

function bytesOf<V>({ keyLength, stored }: Slot<V>): number {
  return BYTES_PER_SLOT + keyLength + (stored?.size ?? 0) * BYTES_PER_STORED_BYTE;
}

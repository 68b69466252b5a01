import { present } from '../support/errors.ts';
import { UnstorableError } from './codec/encode.ts';
import type { EntryFiles } from './entry-files.ts';
import type { StateTable } from './state.ts';

interface Slot<V> {
  readonly key: string;
  /** Undefined once deleted. */
  value: V | undefined;
  dirty: boolean;
  /** Undefined while the backend has no entry for the key. */
  trees: readonly number[] | undefined;
}

/** A state table that works in memory and reaches its backend only on a miss or when told to write back. */
export class CachedTable<V> implements StateTable<V> {
  /** Counts every change. */
  version = 0;

  writeBacks = 0;
  isKeptCached = false;
  readonly #slots = new Map<string | number, Slot<V>>();
  readonly #dirty = new Set<Slot<V>>();
  /** Spares the look-ups of a first load, and of work lists that never spill. */
  #backendIsEmpty: boolean;
  #draining: Iterator<Slot<V>> | undefined;

  constructor(
    private readonly prefix: string,
    private readonly files: EntryFiles,
  ) {
    this.#backendIsEmpty = this.#storedKeys(1).length === 0;
  }

  get cachedEntries(): number {
    return this.#slots.size;
  }

  get(key: string): V | undefined {
    return this.#slot(key)?.value;
  }

  set(key: string, value: V): void {
    const slot = this.#slot(key) ?? this.#cache(key, undefined, undefined);
    slot.value = value;
    this.#changed(slot);
  }

  delete(key: string): void {
    const slot = this.#slot(key);
    if (slot?.value === undefined) return;
    slot.value = undefined;
    if (slot.trees) return this.#changed(slot);
    this.version++;
    this.#slots.delete(cacheKey(key));
    this.#dirty.delete(slot);
  }

  drain(limit: number): [string, V][] {
    const entries: [string, V][] = [];
    for (const key of this.#backendIsEmpty ? this.#cachedKeys(limit) : this.#spilledKeys(limit)) {
      const value = this.get(key);
      if (value !== undefined) entries.push([key, value]);
      this.delete(key);
    }
    return entries;
  }

  *keys(): Iterable<string> {
    if (this.#backendIsEmpty) {
      yield* Array.from(this.#slots.values(), ({ key }) => key);
      return;
    }
    this.writeBack();
    for (const key of this.files.backend.keys(this.prefix)) yield key.slice(this.prefix.length);
  }

  writeBack(): void {
    // In key order, a backend visits each of its pages once.
    for (const slot of [...this.#dirty].sort((a, b) => (a.key < b.key ? -1 : 1))) this.#write(slot);
    this.writeBacks++;
  }

  lastWritten(key: string): V | undefined {
    return this.files.read(this.prefix + key)?.value as V | undefined;
  }

  write(key: string): void {
    this.#write(present(this.#slot(key)));
  }

  keepCached(): void {
    this.isKeptCached = true;
  }

  evict(): void {
    this.writeBack();
    this.#slots.clear();
  }

  #write(slot: Slot<V>): void {
    const { key } = slot;
    this.#dirty.delete(slot);
    try {
      slot.trees = this.files.write(this.prefix + key, slot.value, slot.trees ?? []);
    } catch (error) {
      throw error instanceof UnstorableError ? error.within(`The state of the group (${key})`) : error;
    }
    slot.dirty = false;
    if (slot.value === undefined) this.#slots.delete(cacheKey(key));
    else this.#backendIsEmpty = false;
  }

  /** Goes on where the last call stopped: a new iterator would pass over all the deleted slots again. */
  #cachedKeys(limit: number): string[] {
    const keys: string[] = [];
    const resumed = this.#draining !== undefined;
    this.#draining ??= this.#slots.values();
    while (keys.length < limit) {
      const next = this.#draining.next();
      if (next.done) {
        this.#draining = undefined;
        return resumed && keys.length === 0 ? this.#cachedKeys(limit) : keys;
      }
      keys.push(next.value.key);
    }
    return keys;
  }

  #spilledKeys(limit: number): string[] {
    this.writeBack();
    const keys = this.#storedKeys(limit);
    this.#backendIsEmpty = keys.length === 0;
    return keys;
  }

  #storedKeys(limit: number): string[] {
    const keys: string[] = [];
    for (const key of this.files.backend.keys(this.prefix)) {
      if (keys.push(key.slice(this.prefix.length)) === limit) break;
    }
    return keys;
  }

  #slot(key: string): Slot<V> | undefined {
    const slot = this.#slots.get(cacheKey(key));
    if (slot || this.#backendIsEmpty) return slot;
    const stored = this.files.read(this.prefix + key);
    return stored && this.#cache(key, stored.value as V, stored.trees);
  }

  #cache(key: string, value: V | undefined, trees: readonly number[] | undefined): Slot<V> {
    const slot = { key, value, dirty: false, trees };
    this.#slots.set(cacheKey(key), slot);
    return slot;
  }

  #changed(slot: Slot<V>): void {
    this.version++;
    if (!slot.dirty) this.#dirty.add(slot);
    slot.dirty = true;
  }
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

import type { ByteWriter } from '../../support/bytes.ts';
import type { Backend } from '../backend.ts';
import { BlockCache } from './block-cache.ts';
import { Cursor } from './cursor.ts';

/** Makes something of a value's bytes. It must not keep them, nor use the map. */
export type ReadValue<T> = (bytes: Buffer, start: number, end: number) => T;

/** The size of the keys and values that went in through one handle on the map. */
export interface Meter {
  bytes: number;
}

/**
 * All of a job's state, as one map from bytes to bytes in key order. Neighbouring entries share a block, because a call
 * into the backend costs as much as the work on dozens of entries.
 */
export class OrderedMap {
  readonly #cache: BlockCache;

  static on(backend: Backend, cacheBytes: number): OrderedMap {
    return new OrderedMap(new BlockCache(backend, cacheBytes), { bytes: 0 });
  }

  private constructor(
    cache: BlockCache,
    private readonly meter: Meter,
  ) {
    this.#cache = cache;
  }

  /** Another handle on the same entries. */
  measuredBy(meter: Meter): OrderedMap {
    return new OrderedMap(this.#cache, meter);
  }

  limitCache(bytes: number): void {
    this.#cache.mostBytes = bytes;
  }

  get dirtyBlocks(): number {
    return this.#cache.dirtyBlocks;
  }

  get<T>(key: ByteWriter, read: ReadValue<T>): T | undefined {
    const block = this.#cache.blockOf(key);
    const at = block.search(key);
    return at < 0 ? undefined : read(block.bytes, block.valueStart(at), block.valueEnd(at));
  }

  /** Undefined removes the entry. */
  put(key: ByteWriter, value: ByteWriter | undefined): void {
    this.update(key, () => value);
  }

  /** `get` and `put` in one search. Without an entry, `change` gets no bytes. */
  update(
    key: ByteWriter,
    change: (bytes: Buffer | undefined, start: number, end: number) => ByteWriter | undefined,
  ): void {
    const block = this.#cache.blockOf(key);
    const at = block.search(key);
    const start = at < 0 ? 0 : block.valueStart(at);
    const end = at < 0 ? 0 : block.valueEnd(at);
    const value = change(at < 0 ? undefined : block.bytes, start, end);
    this.meter.bytes += (value ? key.length + value.length : 0) - (at < 0 ? 0 : key.length + end - start);
    if (at >= 0 && value) block.replace(at, value);
    else if (at >= 0) block.remove(at);
    else if (value) block.insert(~at, key, value);
    else return;
    this.#cache.noteChange(block);
  }

  cursor(): Cursor {
    return new Cursor(this.#cache);
  }

  removePrefix(prefix: ByteWriter): void {
    for (const cursor = this.cursor().start(prefix); cursor.next();) this.put(cursor.key, undefined);
  }

  /** Hands changed blocks to the backend, and returns how many. */
  writeBack(limit = Infinity): number {
    return this.#cache.writeBack(limit);
  }
}

import type { Bytes } from '../support/bytes.ts';

/** What a `SlotMap` holds. Only the map sets the links. */
export interface Linked<S> {
  /** Each character is one byte. */
  readonly key: string;
  readonly hash: number;
  nextInBucket: S | undefined;
  older: S | undefined;
  newer: S | undefined;
}

const FIRST_BUCKETS = 16;

/** A hash table by bytes, with its slots in order of arrival. A Map would need a string to be made for each look-up. */
export class SlotMap<S extends Linked<S>> {
  size = 0;
  oldest: S | undefined;
  #newest: S | undefined;
  #buckets = new Array<S | undefined>(FIRST_BUCKETS).fill(undefined);

  find({ buffer, length }: Bytes, hash: number): S | undefined {
    for (let slot = this.#buckets[hash & (this.#buckets.length - 1)]; slot; slot = slot.nextInBucket) {
      const { key } = slot;
      if (slot.hash !== hash || key.length !== length) continue;
      let at = 0;
      while (at < length && key.charCodeAt(at) === buffer[at]) at++;
      if (at === length) return slot;
    }
    return undefined;
  }

  add(slot: S): void {
    if (++this.size > this.#buckets.length) {
      this.#buckets = new Array<S | undefined>(4 * this.#buckets.length).fill(undefined);
      for (let other = this.oldest; other; other = other.newer) this.#file(other);
    }
    this.#file(slot);
    slot.older = this.#newest;
    slot.newer = undefined;
    if (this.#newest) this.#newest.newer = slot;
    else this.oldest = slot;
    this.#newest = slot;
  }

  remove(slot: S): void {
    const bucket = slot.hash & (this.#buckets.length - 1);
    let before = this.#buckets[bucket];
    if (before === slot) this.#buckets[bucket] = slot.nextInBucket;
    else
      for (; before; before = before.nextInBucket)
        if (before.nextInBucket === slot) before.nextInBucket = slot.nextInBucket;
    if (slot.older) slot.older.newer = slot.newer;
    else this.oldest = slot.newer;
    if (slot.newer) slot.newer.older = slot.older;
    else this.#newest = slot.older;
    slot.nextInBucket = slot.older = slot.newer = undefined;
    this.size--;
  }

  #file(slot: S): void {
    const bucket = slot.hash & (this.#buckets.length - 1);
    slot.nextInBucket = this.#buckets[bucket];
    this.#buckets[bucket] = slot;
  }
}

/** Users choose the keys, so each process has a seed of its own. */
const SEED = (Math.random() * 2 ** 32) | 0;

/** FNV-1a, with its high bits folded into the low ones. The result is a small integer to V8. */
export function hashOf({ buffer, length }: Bytes): number {
  let hash = SEED;
  for (let at = 0; at < length; at++) hash = Math.imul(hash ^ (buffer[at] ?? 0), 0x01000193);
  return (hash ^ (hash >>> 15)) & 0x3fffffff;
}

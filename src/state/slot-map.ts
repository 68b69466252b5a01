import { type Bytes, compareKeys, latin1Of } from '../support/bytes.ts';
import { Encoder } from './codec/encode.ts';
import { hashOf } from './hash.ts';

/** What a `SlotMap` holds. Only the map sets these. */
export interface Linked<S> {
  /** Each character is one byte. The newest slot has it only after `settle`. */
  key: string;
  hash: number;
  nextInBucket: S | undefined;
  older: S | undefined;
  newer: S | undefined;
}

const FIRST_BUCKETS = 16;

/** A hash table by bytes, with its slots in order of arrival. A Map would need a string to be made for each look-up. */
export class SlotMap<S extends Linked<S>> {
  size = 0;
  #oldest: S | undefined;
  #newest: S | undefined;
  #buckets = new Array<S | undefined>(FIRST_BUCKETS).fill(undefined);
  /** A large round removes most slots right after it adds them. So the last one is filed only when that is needed. */
  #unfiled: S | undefined;
  readonly #unfiledKey = new Encoder();

  get oldest(): S | undefined {
    this.settle();
    return this.#oldest;
  }

  find(key: Bytes): S | undefined {
    if (this.#unfiled && compareKeys(key, this.#unfiledKey) === 0) return this.#unfiled;
    this.settle();
    if (this.size === 0) return undefined;
    const { buffer, length } = key;
    const hash = hashOf(key);
    for (let slot = this.#buckets[hash & (this.#buckets.length - 1)]; slot; slot = slot.nextInBucket) {
      const { key: text } = slot;
      if (slot.hash !== hash || text.length !== length) continue;
      let at = 0;
      while (at < length && text.charCodeAt(at) === buffer[at]) at++;
      if (at === length) return slot;
    }
    return undefined;
  }

  add(key: Bytes, slot: S): void {
    this.settle();
    this.size++;
    this.#unfiled = slot;
    this.#unfiledKey.set(key);
  }

  /** Moves a slot behind all others in the order of arrival. */
  renew(slot: S): void {
    this.#unlink(slot);
    this.#link(slot);
  }

  remove(slot: S): void {
    this.size--;
    if (slot === this.#unfiled) return (this.#unfiled = undefined);
    const bucket = slot.hash & (this.#buckets.length - 1);
    let before = this.#buckets[bucket];
    if (before === slot) this.#buckets[bucket] = slot.nextInBucket;
    else
      for (; before; before = before.nextInBucket)
        if (before.nextInBucket === slot) before.nextInBucket = slot.nextInBucket;
    slot.nextInBucket = undefined;
    this.#unlink(slot);
  }

  settle(): void {
    const slot = this.#unfiled;
    if (!slot) return;
    this.#unfiled = undefined;
    slot.key = latin1Of(this.#unfiledKey);
    slot.hash = hashOf(this.#unfiledKey);
    this.#unfiledKey.release();
    if (this.size > this.#buckets.length) {
      this.#buckets = new Array<S | undefined>(4 * this.#buckets.length).fill(undefined);
      for (let other = this.#oldest; other; other = other.newer) this.#file(other);
    }
    this.#file(slot);
    this.#link(slot);
  }

  #file(slot: S): void {
    const bucket = slot.hash & (this.#buckets.length - 1);
    slot.nextInBucket = this.#buckets[bucket];
    this.#buckets[bucket] = slot;
  }

  #link(slot: S): void {
    slot.older = this.#newest;
    if (this.#newest) this.#newest.newer = slot;
    else this.#oldest = slot;
    this.#newest = slot;
  }

  #unlink(slot: S): void {
    if (slot.older) slot.older.newer = slot.newer;
    else this.#oldest = slot.newer;
    if (slot.newer) slot.newer.older = slot.older;
    else this.#newest = slot.older;
    slot.older = slot.newer = undefined;
  }
}

import { type Bytes, compareBytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { Decoder } from '../codec/decode.ts';
import { Encoder } from '../codec/encode.ts';
import type { BlockCache } from './block-cache.ts';
import { type Block, boundStartsAs } from './block.ts';
import { readValue } from './long-values.ts';

/** Walks over the entries that share a prefix. The map may change between steps: it then finds its place again. */
export class Cursor {
  /** The key that it is at. Before the first step, the one to start from. */
  readonly key = new Encoder();
  readonly #value = new Decoder();
  #block: Block | undefined;
  #isAtStart = true;
  #at = 0;
  #version = 0;
  #prefixLength = 0;
  #step: 1 | -1 = 1;

  constructor(private readonly cache: BlockCache) {}

  /** The entry that it is at must still be there. The reader is valid until the map is used again. */
  value(): Decoder {
    const { cache, key } = this;
    const block = present(this.#block);
    if (block.version === this.#version) return readValue(cache, block, this.#at, key, this.#value);
    const holder = cache.search(key, block);
    return readValue(cache, holder, holder.found, key, this.#value);
  }

  /** It will go upwards from `key`, or downwards from just below it, while keys start as `key` does. */
  start(key: Bytes, prefixLength = key.length, step: 1 | -1 = 1): this {
    this.key.set(key);
    this.#isAtStart = true;
    this.#prefixLength = prefixLength;
    this.#step = step;
    return this;
  }

  /** False at the end, after which it has to be started again. */
  next(): boolean {
    const { cache, key } = this;
    const prefixLength = this.#prefixLength;
    let block = this.#block;
    let at = this.#at + this.#step;
    if (this.#isAtStart || block?.version !== this.#version) {
      block = this.#block = cache.search(key, block);
      const { found } = block;
      at = found < 0 ? ~found : found;
      if (this.#step < 0) at--;
      else if (found >= 0 && !this.#isAtStart) at++;
    }
    while (at < 0 || at >= block.count) {
      // Where the block's own bound is beyond the prefix, its neighbour need not be fetched.
      if (!boundStartsAs(this.#step < 0 ? block.low : block.high, key, prefixLength)) return false;
      block = this.#step < 0 ? cache.blockBefore(block) : cache.blockAfter(block);
      if (!block) return false;
      at = this.#step < 0 ? block.count - 1 : 0;
    }
    const { view } = block;
    const start = block.keyStart(at);
    const end = block.valueStart(at);
    if (compareBytes(view, start, Math.min(start + prefixLength, end), key.view, 0, prefixLength) !== 0) return false;
    key.reset(prefixLength).copy(view, start + prefixLength, end);
    this.#isAtStart = false;
    this.#block = block;
    this.#at = block.finger = at;
    this.#version = block.version;
    return true;
  }
}

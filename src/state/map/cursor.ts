import { ByteWriter } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import type { BlockCache } from './block-cache.ts';
import type { Block } from './block.ts';

/** Walks over the entries that share a prefix. The map may change between steps: it then finds its place again. */
export class Cursor {
  /** The key that it is at. Before the first step, the one to start from. */
  readonly key = new ByteWriter();
  #block: Block | undefined;
  #at = 0;
  #version = 0;
  #prefixLength = 0;
  #step: 1 | -1 = 1;

  constructor(private readonly cache: BlockCache) {}

  /** With `valueStart` and `valueEnd`, valid until the map is used again. */
  get bytes(): Buffer {
    return present(this.#block).bytes;
  }

  get valueStart(): number {
    return present(this.#block).valueStart(this.#at);
  }

  get valueEnd(): number {
    return present(this.#block).valueEnd(this.#at);
  }

  /** It will go upwards from `key`, or downwards from just below it, while keys start as `key` does. */
  start(key: ByteWriter, prefixLength = key.length, step: 1 | -1 = 1): this {
    this.key.reset().bytes(key.buffer, 0, key.length);
    this.#block = undefined;
    this.#prefixLength = prefixLength;
    this.#step = step;
    return this;
  }

  /** False at the end, after which it has to be started again. */
  next(): boolean {
    const { cache, key } = this;
    let block = this.#block;
    let at = this.#at + this.#step;
    if (block?.version !== this.#version) {
      const isFirst = block === undefined;
      block = cache.blockOf(key);
      const found = block.search(key);
      at = found < 0 ? ~found : found;
      if (this.#step < 0) at--;
      else if (found >= 0 && !isFirst) at++;
    }
    while (at < 0 || at >= block.count) {
      block = this.#step < 0 ? cache.blockBefore(block) : cache.blockAfter(block);
      if (!block) return false;
      at = this.#step < 0 ? block.count - 1 : 0;
    }
    const [start, end] = [block.keyStart(at), block.valueStart(at)];
    if (end - start < this.#prefixLength) return false;
    for (let i = 0; i < this.#prefixLength; i++) if (block.bytes[start + i] !== key.buffer[i]) return false;
    key.reset(this.#prefixLength).bytes(block.bytes, start + this.#prefixLength, end);
    this.#block = block;
    this.#at = at;
    this.#version = block.version;
    return true;
  }
}

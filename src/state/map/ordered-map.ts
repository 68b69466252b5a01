import type { Bytes } from '../../support/bytes.ts';
import type { Backend } from '../backend.ts';
import { Decoder } from '../codec/decode.ts';
import { Appender } from './appender.ts';
import { BlockCache } from './block-cache.ts';
import type { Block } from './block.ts';
import { Cursor } from './cursor.ts';
import { keysOfPieces, PIECE_BYTES, pieceOf, readValue } from './long-values.ts';

/** The size of the keys and values that went in through one handle on the map. */
export interface Meter {
  bytes: number;
}

/**
 * All of a job's state, as one map from bytes to bytes in key order. Neighbouring entries share a block, because a call
 * into the backend costs as much as the work on dozens of entries. A handle looks first where it last was, so keys that
 * come in order cost no search.
 */
export class OrderedMap {
  readonly #cache: BlockCache;
  readonly #value = new Decoder();
  #last: Block | undefined;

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

  get dirtyBlocks(): number {
    return this.#cache.dirtyBlocks;
  }

  /** The reader is valid until the map is used again. */
  get(key: Bytes): Decoder | undefined {
    const block = this.#search(key);
    return block.found < 0 ? undefined : readValue(this.#cache, block, block.found, key, this.#value);
  }

  /** Undefined removes the entry. */
  put(key: Bytes, value: Bytes | undefined, appender?: Appender): void {
    const isLong = value !== undefined && value.length > PIECE_BYTES;
    const oldLength = this.#putEntry(key, isLong ? pieceOf(value, 0) : value);
    if (this.#last) appender?.follow(key, this.#last);
    if (!isLong && oldLength !== PIECE_BYTES) return;
    const keyOfPiece = keysOfPieces(key);
    for (let number = 1; ; number++) {
      const piece = value && pieceOf(value, number);
      if (this.#putEntry(keyOfPiece(number), piece) === undefined && !piece) return;
    }
  }

  appender(prefixLength: number): Appender {
    return new Appender(prefixLength, this.meter);
  }

  cursor(): Cursor {
    return new Cursor(this.#cache);
  }

  /** Hands changed blocks to the backend, and returns how many. */
  writeBack(limit = Infinity): number {
    return this.#cache.writeBack(limit);
  }

  /** Returns the length of the value that was there. */
  #putEntry(key: Bytes, value: Bytes | undefined): number | undefined {
    const block = this.#search(key);
    const at = block.found;
    if (at < 0) {
      if (value) this.#insert(block, key, value);
      return undefined;
    }
    const oldLength = block.valueEnd(at) - block.valueStart(at);
    this.meter.bytes += value ? value.length - oldLength : -key.length - oldLength;
    if (value) block.replace(at, value);
    else block.remove(at);
    this.#cache.noteChange(block);
    return oldLength;
  }

  /** The block has just been searched for the key. */
  #insert(searched: Block, key: Bytes, value: Bytes): void {
    const block = searched.isOutgrownBy(~searched.found, value)
      ? (this.#last = this.#cache.startBlock(searched, key))
      : searched;
    this.meter.bytes += key.length + value.length;
    block.insert(~block.found, key, value);
    this.#cache.noteChange(block);
  }

  #search(key: Bytes): Block {
    const block = this.#cache.search(key, this.#last);
    if (block !== this.#last) this.#last = block;
    return block;
  }
}

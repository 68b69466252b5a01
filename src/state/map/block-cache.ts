import type { Bytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Backend } from '../backend.ts';
import { BlockDirectory } from './block-directory.ts';
import { Block, compareBound, keyOf } from './block.ts';

/**
 * The blocks that are in memory. Together, a map's blocks cover all keys without a gap, and each names the next, so
 * one that is lost cannot pass for entries that never were.
 */
export class BlockCache {
  readonly #directory = new BlockDirectory();
  /** In order of arrival. */
  readonly #blocks = new Set<Block>();
  readonly #dirty = new Set<Block>();
  #bytes = 0;
  /** Goes round the blocks, and evicts those that have not been used since it last passed. */
  #hand: Iterator<Block, undefined> | undefined;

  constructor(
    private readonly backend: Backend,
    private readonly mostBytes: number,
  ) {}

  get dirtyBlocks(): number {
    return this.#dirty.size;
  }

  /** Searches the block that `key` belongs in, which may well be `near`. Any other may leave the cache. */
  search(key: Bytes, near?: Block): Block {
    const block = near?.isCached && near.searchAtFinger(key) ? near : this.#blockOf(key, near).search(key);
    block.wasUsed = true;
    return block;
  }

  /** The first block has none. */
  blockBefore({ low }: Block): Block | undefined {
    if (low === '') return undefined;
    const last = low.charCodeAt(low.length - 1);
    const key = keyOf(low.slice(0, -1));
    // The block before may start with more bytes than `low` has. Then it is found by going forward.
    let block = this.search(last > 0 ? key.byte(last - 1).bytes(HIGHEST) : key);
    while (block.high !== low) block = present(this.blockAfter(block));
    return block;
  }

  blockAfter({ high }: Block): Block | undefined {
    return high === undefined ? undefined : this.search(keyOf(high));
  }

  /** Call after each change, before any other block is asked for. It splits a full block and removes an empty one. */
  noteChange(block: Block): void {
    if (block.count === 0 && block.low !== '') return this.#remove(block);
    while (block.isOverfull) {
      const upper = block.split();
      this.#add(upper);
      this.noteChange(upper);
    }
    if (!block.isDirty) this.#dirty.add(block);
    block.isDirty = true;
    this.#count(block, block.memoryBytes);
  }

  /** Gives an empty block for a key that is above all of this one's. An entry must go into it at once. */
  startBlock(before: Block, key: Bytes): Block {
    const block = before.splitBefore(key);
    this.noteChange(before);
    this.#add(block);
    return block.search(key);
  }

  writeBack(limit: number): number {
    const blocks: Block[] = [];
    for (const block of this.#dirty) if (blocks.push(block) === limit) break;
    // In key order, SQLite visits each of its pages once.
    for (const block of blocks.sort((a, b) => (a.low < b.low ? -1 : 1))) this.#write(block);
    return blocks.length;
  }

  #blockOf(key: Bytes, near?: Block): Block {
    while (this.#bytes > this.mostBytes && this.#blocks.size > 1) this.#evictNext();
    const isNear = near?.isCached && near.reaches(key) && compareBound(near.low, key) <= 0;
    const found = isNear ? near : this.#directory.floor(key);
    return found && (isNear || found.reaches(key)) ? found : this.#load(key);
  }

  #load(key: Bytes): Block {
    const stored = this.backend.floor(key.buffer.toString('latin1', 0, key.length));
    const block = stored && Block.parse(...stored);
    if (!block?.reaches(key)) throw new RebuildNeeded('damagedState', 'a block is missing');
    this.#add(block);
    this.#count(block, block.memoryBytes);
    return block;
  }

  #remove(block: Block): void {
    const before = present(this.blockBefore(block));
    if (this.#blocks.has(block)) this.#drop(block);
    this.#dirty.delete(block);
    if (block.isStored) this.backend.remove(block.low);
    before.high = block.high;
    this.noteChange(before);
  }

  #evictNext(): void {
    const block = present(this.#hand?.next().value ?? (this.#hand = this.#blocks.values()).next().value);
    if (block.wasUsed) return void (block.wasUsed = false);
    if (block.isDirty) this.#write(block);
    this.#drop(block);
  }

  #add(block: Block): void {
    this.#directory.add(block);
    this.#blocks.add(block);
  }

  #drop(block: Block): void {
    this.#directory.remove(block);
    this.#blocks.delete(block);
    block.release();
    this.#count(block, 0);
  }

  #write(block: Block): void {
    this.backend.put(block.low, block.serialize());
    [block.isDirty, block.isStored] = [false, true];
    this.#dirty.delete(block);
  }

  #count(block: Block, bytes: number): void {
    this.#bytes += bytes - block.countedBytes;
    block.countedBytes = bytes;
  }
}

const HIGHEST = Buffer.alloc(16, 0xff);

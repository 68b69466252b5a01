import { ByteWriter } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Backend } from '../backend.ts';
import { Block } from './block.ts';

/**
 * The blocks that are in memory. Together, a map's blocks cover all keys without a gap, and each names the next, so
 * one that is lost cannot pass for entries that never were.
 */
export class BlockCache {
  /** In key order. */
  readonly #blocks: Block[] = [];
  readonly #dirty = new Set<Block>();
  #bytes = 0;
  /** Goes round the blocks, and evicts those that have not been used since it last passed. */
  #hand = 0;

  constructor(
    private readonly backend: Backend,
    private readonly mostBytes: number,
  ) {}

  /** The block that `key` belongs in. Any other may leave the cache. */
  blockOf(key: ByteWriter): Block {
    while (this.#bytes > this.mostBytes && this.#blocks.length > 1) this.#evictNext();
    const at = this.#lastAtOrBefore(key);
    const block = at < 0 ? undefined : this.#blocks[at];
    if (!block || (block.high !== undefined && compare(block.high, key) <= 0)) return this.#load(key, at + 1);
    block.wasUsed = true;
    return block;
  }

  /** The first block has none. */
  blockBefore({ low }: Block): Block | undefined {
    if (low === '') return undefined;
    const last = low.charCodeAt(low.length - 1);
    const key = keyOf(low.slice(0, -1));
    // The block before may start with more bytes than `low` has. Then it is found by going forward.
    let block = this.blockOf(last > 0 ? key.byte(last - 1).bytes(HIGHEST) : key);
    while (block.high !== low) block = present(this.blockAfter(block));
    return block;
  }

  blockAfter({ high }: Block): Block | undefined {
    return high === undefined ? undefined : this.blockOf(keyOf(high));
  }

  /** Call after each change, before any other block is asked for. It splits a full block and removes an empty one. */
  noteChange(block: Block): void {
    if (block.count === 0 && block.low !== '') return this.#remove(block);
    while (block.isOverfull) {
      const upper = block.split();
      this.#blocks.splice(this.#indexOf(block) + 1, 0, upper);
      this.noteChange(upper);
    }
    if (!block.isDirty) this.#dirty.add(block);
    block.isDirty = true;
    this.#count(block, block.memoryBytes);
  }

  writeBack(limit: number): number {
    const blocks: Block[] = [];
    for (const block of this.#dirty) if (blocks.push(block) === limit) break;
    // In key order, SQLite visits each of its pages once.
    for (const block of blocks.sort((a, b) => (a.low < b.low ? -1 : 1))) this.#write(block);
    return blocks.length;
  }

  #load(key: ByteWriter, at: number): Block {
    const stored = this.backend.floor(key.buffer.toString('latin1', 0, key.length));
    const block = stored && Block.parse(...stored);
    if (!block || (block.high !== undefined && compare(block.high, key) <= 0))
      throw new RebuildNeeded('damagedState', 'a block is missing');
    this.#blocks.splice(at, 0, block);
    this.#count(block, block.memoryBytes);
    return block;
  }

  #remove(block: Block): void {
    const before = present(this.blockBefore(block));
    const at = this.#indexOf(block);
    if (this.#blocks[at] === block) this.#drop(at);
    this.#dirty.delete(block);
    this.backend.remove(block.low);
    before.high = block.high;
    this.noteChange(before);
  }

  #evictNext(): void {
    this.#hand = (this.#hand + 1) % this.#blocks.length;
    const block = present(this.#blocks[this.#hand]);
    if (block.wasUsed) return void (block.wasUsed = false);
    if (block.isDirty) this.#write(block);
    this.#drop(this.#hand--);
  }

  #drop(at: number): void {
    const block = present(this.#blocks.splice(at, 1)[0]);
    block.version++;
    this.#count(block, 0);
  }

  #write(block: Block): void {
    this.backend.put(block.low, block.serialize());
    block.isDirty = false;
    this.#dirty.delete(block);
  }

  #count(block: Block, bytes: number): void {
    this.#bytes += bytes - block.countedBytes;
    block.countedBytes = bytes;
  }

  #indexOf({ low }: Block): number {
    return this.#lastAtOrBefore(keyOf(low));
  }

  #lastAtOrBefore(key: ByteWriter): number {
    const blocks = this.#blocks;
    let low = 0;
    for (let high = blocks.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (compare(blocks[middle]?.low ?? '', key) <= 0) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }
}

const HIGHEST = Buffer.alloc(16, 0xff);

function keyOf(bound: string): ByteWriter {
  return new ByteWriter().text(bound, 'latin1');
}

function compare(bound: string, { buffer, length }: ByteWriter): number {
  const common = Math.min(bound.length, length);
  for (let i = 0; i < common; i++) {
    const order = bound.charCodeAt(i) - (buffer[i] ?? 0);
    if (order !== 0) return order;
  }
  return bound.length - length;
}

import type { Backend, StoredBlock } from './backend.ts';

/** Blocks in memory. `committed` outlives the backend, as a file would. */
export class MemoryBackend implements Backend {
  readonly #blocks: Map<string, Buffer>;

  constructor(private readonly committed = new Map<string, Buffer>()) {
    this.#blocks = new Map(committed);
  }

  floor(key: string): StoredBlock {
    let found: StoredBlock = ['', Buffer.alloc(0)];
    for (const block of this.#blocks) if (block[0] <= key && block[0] >= found[0]) found = block;
    return [found[0], Buffer.from(found[1])];
  }

  put(low: string, bytes: Buffer): void {
    this.#blocks.set(low, Buffer.from(bytes));
  }

  remove(low: string): void {
    this.#blocks.delete(low);
  }

  commit(): void {
    this.committed.clear();
    for (const [low, bytes] of this.#blocks) this.committed.set(low, bytes);
  }

  close(): void {
    this.#blocks.clear();
  }
}

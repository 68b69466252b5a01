import { type Backend, STATE_FORMAT } from './backend.ts';

/** State in memory. `committed` outlives the backend, as a file would. */
export class MemoryBackend implements Backend {
  readonly format = STATE_FORMAT;
  readonly #entries: Map<string, Buffer>;

  constructor(private readonly committed = new Map<string, Buffer>()) {
    this.#entries = new Map(committed);
  }

  get(key: string): Buffer | undefined {
    return this.#entries.get(key);
  }

  put(key: string, value: Buffer): void {
    this.#entries.set(key, Buffer.from(value));
  }

  remove(key: string): void {
    this.#entries.delete(key);
  }

  removePrefix(prefix: string): void {
    for (const key of this.keys(prefix)) this.remove(key);
  }

  keys(prefix: string): string[] {
    return [...this.#entries.keys()].filter((key) => key.startsWith(prefix));
  }

  commit(): void {
    this.committed.clear();
    for (const [key, value] of this.#entries) this.committed.set(key, value);
  }

  close(): void {
    this.#entries.clear();
  }
}

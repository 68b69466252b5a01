import type { Backend } from './backend.ts';
import { CachedTable } from './cached-table.ts';
import { EntryFiles } from './entry-files.ts';
import type { State, StateTable } from './state.ts';

export const DEFAULT_CACHE_BYTES = 160 * 2 ** 20;

// JavaScript cannot weigh an object, so the cache's size is estimated from what went into it.
const BYTES_PER_ENTRY = 350;
const BYTES_PER_STORED_BYTE = 5;

/** All of a job's state: a bounded cache in front of a backend. */
export class StateStore implements State {
  readonly #tables = new Map<string, CachedTable<unknown>>();
  readonly #files: EntryFiles;
  #inputBytes = 0;

  constructor(
    private readonly backend: Backend,
    private readonly cacheBytes = DEFAULT_CACHE_BYTES,
  ) {
    this.#files = new EntryFiles(backend);
  }

  /** Differs from an earlier reading exactly when something was set or deleted in between. */
  get version(): number {
    return this.#sum((table) => table.version);
  }

  /** The format in which the state was found. */
  get format(): number {
    return this.backend.format;
  }

  /** A save that can wait should. */
  get isBusy(): boolean {
    return this.backend.isBusy ?? false;
  }

  table<V>(name: string): StateTable<V> {
    const table = this.#tables.get(name) ?? new CachedTable(`${name}/`, this.#files);
    this.#tables.set(name, table);
    return table as StateTable<V>;
  }

  /** Call between batches, with the size of the input that state may have kept. */
  trim(inputBytes = 0): void {
    this.#inputBytes += inputBytes;
    const entries = this.#sum((table) => table.cachedEntries);
    const estimate = this.#inputBytes + entries * BYTES_PER_ENTRY + this.#files.bytesRead * BYTES_PER_STORED_BYTE;
    if (estimate <= this.cacheBytes) return;
    for (const table of this.#tables.values()) if (!table.isKeptCached) table.evict();
    this.#inputBytes = this.#files.bytesRead = 0;
  }

  /** Makes all changes durable, as one. */
  save(): void {
    for (const table of this.#tables.values()) table.writeBack();
    this.backend.commit();
  }

  /** Drops what was not saved. */
  close(): void {
    this.backend.close();
  }

  #sum(measure: (table: CachedTable<unknown>) => number): number {
    let sum = 0;
    for (const table of this.#tables.values()) sum += measure(table);
    return sum;
  }
}

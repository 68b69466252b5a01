import type { ByteQueues } from './byte-queues.ts';
import type { RowIndex } from './row-index.ts';

/**
 * One keyed collection of plain data. A value that `get` returned may be changed in place, provided that `set` follows.
 * Keep no value from one chunk of changes to the next: between them it may leave the cache.
 */
export interface StateTable<V> {
  readonly isEmpty: boolean;
  get(key: string): V | undefined;
  set(key: string, value: V): void;
  delete(key: string): void;
  /** Removes and returns an entry: the oldest, unless the table has outgrown the cache. */
  shift(): [string, V] | undefined;
  /** Every key, in no promised order. No key may be added meanwhile. */
  keys(): Iterable<string>;
  /** Call before the table is used, if `revert` will be. `onWritten` hears of each value that is written or deleted. */
  keepUndo(onWritten: (key: string) => void): void;
  /** A part of a value as it was last written back. The caller puts it in the place of the part that it holds. */
  revert<Part>(key: string, partOf: (value: V) => Part): Part;
  /** Writes back this one value. */
  write(key: string): void;
  /** Advice: what the cache holds of this table will not be needed soon. */
  evict(): void;
  /** Advice: the table is small and always needed, so it should stay in the cache. */
  keepCached(): void;
}

/** What an operator or a source sees of storage. All of it is saved together with the source positions. */
export interface State {
  table<V>(name: string): StateTable<V>;
  /** `hasMaps`: the rows may hold a MAP or a MULTISET. */
  index(name: string, hasMaps: boolean): RowIndex;
  queues(name: string): ByteQueues;
}

/** The part of `state` whose names start with `prefix`. */
export function scoped(state: State, prefix: string): State {
  return {
    table: (name) => state.table(`${prefix}.${name}`),
    index: (name, hasMaps) => state.index(`${prefix}.${name}`, hasMaps),
    queues: (name) => state.queues(`${prefix}.${name}`),
  };
}

/** Removes and returns up to `limit` entries. None means that the table is empty. */
export function drain<V>(table: StateTable<V>, limit: number): [string, V][] {
  const entries: [string, V][] = [];
  for (let entry; entries.length < limit && (entry = table.shift());) entries.push(entry);
  return entries;
}

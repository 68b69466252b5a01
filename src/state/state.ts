/**
 * One keyed collection of plain data. A value that `get` returned may be changed in place, provided that `set` follows.
 * Keep no value across batches: between them the cache may be emptied.
 */
export interface StateTable<V> {
  get(key: string): V | undefined;
  set(key: string, value: V): void;
  delete(key: string): void;
  /** Removes and returns up to `limit` entries. None means that the table is empty. */
  drain(limit: number): [string, V][];
  /** Every key, in no promised order. No key may be added meanwhile. */
  keys(): Iterable<string>;
  /** Rises whenever all changed values are written from the cache to the backend. */
  readonly writeBacks: number;
  /** A fresh copy of the value as it was last written back, without the changes made in place since. */
  lastWritten(key: string): V | undefined;
  /** Writes back this one value. */
  write(key: string): void;
  /** Advice: what the cache holds of this table will not be needed soon. */
  evict(): void;
  /** Advice: the table is small and always needed, so emptying the cache should spare it. */
  keepCached(): void;
}

/** What an operator or a source sees of storage. All of it is saved together with the source positions. */
export interface State {
  table<V>(name: string): StateTable<V>;
}

/** The part of `state` whose table names start with `prefix`. */
export function scoped(state: State, prefix: string): State {
  return { table: (name) => state.table(`${prefix}.${name}`) };
}

import type { Bytes } from '../support/bytes.ts';
import type { Codec } from './codec/tuple-codec.ts';
import type { KeyRange } from './key-range.ts';
import type { RunRules } from './runs/sorted-records.ts';
import type { SortedRuns } from './runs/sorted-runs.ts';

/**
 * One keyed collection of objects. A value that `get` returned may be changed in place, provided that `set` follows.
 * Keep no value from one chunk of changes to the next: between them it may leave the cache.
 */
export interface StateTable<V, K = string> {
  readonly isEmpty: boolean;
  get(key: K): V | undefined;
  set(key: K, value: V): void;
  delete(key: K): void;
  /** Removes and returns an entry: the oldest, unless the table has outgrown the cache. */
  shift(): [K, V] | undefined;
  /** Every key, in order. No key may be added meanwhile. */
  keys(): Iterable<K>;
}

/** A table by encoded keys. A key that it gives is valid until its next call. */
export interface KeyedTable<V> extends StateTable<V, Bytes> {
  /** Gives a value that may be changed in place, with no `set` after it. */
  edit(key: Bytes): V | undefined;
  /** The same, but only if the value is in the cache. */
  editCached(key: Bytes): V | undefined;
  /** Sets the value of a key that is known to have none. */
  add(key: Bytes, value: V): void;
  firstKey(): Bytes | undefined;
  /** With `start`, the keys below that are left out. */
  keys(start?: Bytes): Iterable<Bytes>;
  /** Call this before the table is used, if `revert` will be. */
  keepUndo(): void;
  /** Gives a part of a value as it was last written back. The caller puts it in the place of the part that it holds. */
  revert<Part>(key: Bytes, partOf: (value: V) => Part): Part;
  /** Writes back this one value. */
  write(key: Bytes): void;
  /** Writes it back and drops it from the cache, since it will not be needed soon. */
  evict(key: Bytes): void;
}

/** What an operator or a source sees of storage. All of it is saved together with the source positions. */
export interface State {
  /** All its names start with this in the store. */
  readonly prefix: string;
  /** Gives plain data by name. */
  table<V>(name: string): StateTable<V>;
  keyed<V>(name: string, codec: Codec<V>): KeyedTable<V>;
  /** Gives entries that are only ever bytes. */
  range(name: string): KeyRange;
  runs(name: string, rules: RunRules): SortedRuns;
  /** Empties all whose names start with `scope` and a dot. What was given for them before must not be used again. */
  discard(scope: string): void;
  /** Moves all that `from` holds into an empty scope, in a time that does not depend on its size. */
  adopt(scope: string, from: State): void;
}

/** Gives the part of `state` whose names start with `prefix` and a dot. */
export function scoped(state: State, prefix: string): State {
  return {
    prefix: `${state.prefix}${prefix}.`,
    discard: (scope) => state.discard(`${prefix}.${scope}`),
    adopt: (scope, from) => state.adopt(`${prefix}.${scope}`, from),
    table: (name) => state.table(`${prefix}.${name}`),
    keyed: (name, codec) => state.keyed(`${prefix}.${name}`, codec),
    range: (name) => state.range(`${prefix}.${name}`),
    runs: (name, rules) => state.runs(`${prefix}.${name}`, rules),
  };
}

/** Removes and returns up to `limit` entries. None means that the table is empty. */
export function drain<V>(table: StateTable<V>, limit: number): [string, V][] {
  const entries: [string, V][] = [];
  for (let entry; entries.length < limit && (entry = table.shift());) entries.push(entry);
  return entries;
}

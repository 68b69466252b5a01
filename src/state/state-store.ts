import { collectIfHuge } from '../support/garbage.ts';
import { remembered } from '../support/memo.ts';
import type { Backend } from './backend.ts';
import { CachedTable } from './cached-table.ts';
import { type Codec, dataCodec } from './codec/tuple-codec.ts';
import type { KeyRange } from './key-range.ts';
import { KeySpace } from './key-space.ts';
import { OrderedMap } from './map/ordered-map.ts';
import { NamedTable } from './named-table.ts';
import type { RunRules } from './runs/sorted-records.ts';
import { SortedRuns } from './runs/sorted-runs.ts';
import type { KeyedTable, State, StateTable } from './state.ts';
import { TableValues } from './table-values.ts';
import { takeAddedBytes } from './views/memory-entries.ts';

export const DEFAULT_CACHE_BYTES = 160 * 2 ** 20;

/** The rest of the memory is for SQLite's pages and the changes on their way. */
const SHARE_OF_BLOCKS = 0.3;
const SHARE_OF_OBJECTS = 0.25;
const SHARE_OF_RUNS = 0.25;
/** A merge needs memory for each run, so runs must not be tiny. */
const LEAST_BYTES_FOR_RUNS = 256 << 10;
/** Of the objects' share: the most that may be unwritten, and so of a size that is only guessed. */
const SHARE_OF_GROWTH = 0.5;
/**
 * Room is made for so many more inputs like the last, within the limits below. A small change then never waits long,
 * and a bulk is written in large sorted runs.
 */
const INPUTS_PER_TRIM = 64;
const [LEAST_TRIMMED, MOST_TRIMMED] = [0.002, 0.3];
/** Values or blocks. They take a fraction of a millisecond. */
const WRITES_PER_STEP = 16;
const ENTRIES_EMPTIED_PER_STEP = 500;

/** All of a job's state: tables, ranges and sorted runs in one ordered map, within a bound on memory. */
export class StateStore implements State {
  readonly prefix = '';
  readonly #space: KeySpace;
  readonly #tables = new Map<string, CachedTable<unknown>>();
  readonly #ranges = new Map<string, KeyRange>();
  readonly #runs = new Map<string, SortedRuns>();
  /** What may have been added to cached values since they were last written. */
  #growth = 0;
  #unwrittenAfterStep: number | undefined;
  #versionAfterBatch = 0;
  /** The tables and ranges that have been forgotten still count towards the version. */
  #forgottenVersions = 0;
  #hasTrash = true;

  constructor(
    readonly backend: Backend,
    private readonly cacheBytes = DEFAULT_CACHE_BYTES,
  ) {
    this.#space = new KeySpace(OrderedMap.on(backend, cacheBytes * SHARE_OF_BLOCKS));
  }

  /** Differs from an earlier reading exactly when something was set or deleted in between. */
  get version(): number {
    let sum = this.#versionOfValues + this.#forgottenVersions;
    for (const { version } of this.#ranges.values()) sum += version;
    return sum;
  }

  /** A save that can wait should. */
  get isBusy(): boolean {
    return this.backend.isBusy ?? false;
  }

  table<V>(name: string): StateTable<V> {
    return new NamedTable(this.keyed(name, dataCodec<V>()));
  }

  keyed<V>(name: string, codec: Codec<V>): KeyedTable<V> {
    const table = remembered(this.#tables, name, () => new CachedTable(this.#valuesOf(name, codec as Codec<unknown>)));
    return table as CachedTable<V>;
  }

  range(name: string): KeyRange {
    return remembered(this.#ranges, name, () => this.#space.rangeOf(name));
  }

  runs(name: string, rules: RunRules): SortedRuns {
    return remembered(this.#runs, name, () => new SortedRuns(this.#space.rangeOf(name), rules));
  }

  /** The bytes that have been written back, by the part of a name before its first dot. */
  sizesByScope(): Map<string, number> {
    const sizes = new Map<string, number>();
    for (const [name, bytes] of this.#space.sizes()) {
      const [scope = ''] = name.split('.');
      sizes.set(scope, (sizes.get(scope) ?? 0) + bytes);
    }
    return sizes;
  }

  discard(scope: string): void {
    this.#forget(`${scope}.`);
    this.#space.discard(`${scope}.`);
    this.#hasTrash = true;
  }

  adopt(scope: string, { prefix }: State): void {
    for (const [name, runs] of this.#runs) if (name.startsWith(prefix)) runs.spill();
    for (const [name, table] of this.#tables) if (name.startsWith(prefix)) table.writeBack();
    this.#forget(prefix);
    this.#space.rename(prefix, `${scope}.`);
  }

  /** Frees some of the room that discarded entries take, in about a millisecond. Returns whether more may be left. */
  emptyTrash(): boolean {
    return (this.#hasTrash &&= this.#space.emptyTrash(ENTRIES_EMPTIED_PER_STEP));
  }

  /** Call between chunks, with the size of the input that cached values may have kept. */
  trim(keptBytes = 0): void {
    collectIfHuge(keptBytes);
    this.#trimRuns();
    const inputBytes = keptBytes + takeAddedBytes();
    const mostBytes = this.cacheBytes * SHARE_OF_OBJECTS;
    this.#growth += inputBytes;
    if (this.#cachedBytes + this.#growth <= mostBytes) return;
    const room = Math.min(Math.max(inputBytes * INPUTS_PER_TRIM, mostBytes * LEAST_TRIMMED), mostBytes * MOST_TRIMMED);
    if (this.#growth > mostBytes * SHARE_OF_GROWTH)
      this.#writeBack(1 - (mostBytes * SHARE_OF_GROWTH - room) / this.#growth);
    const kept = (mostBytes - this.#growth - room) / Math.max(this.#cachedBytes, 1);
    for (const table of kept < 1 ? this.#tables.values() : []) table.shrinkTo(table.cachedBytes * kept);
  }

  /** Call after a source's batch. Unless a value has changed with it, none can have kept any of it. */
  trimAfterBatch(bytes: number): void {
    const before = this.#versionAfterBatch;
    this.#versionAfterBatch = this.#versionOfValues;
    if (this.#versionAfterBatch === before) collectIfHuge(bytes);
    else this.trim(bytes);
  }

  /** A short step towards a quick save, which also makes up for the changes since the last. Returns whether more is left. */
  writeBackSome(): boolean {
    const added = Math.max(this.#unwritten - (this.#unwrittenAfterStep ?? Infinity), 0);
    // Each value that is written leaves a block to write.
    let left = WRITES_PER_STEP + 2 * added;
    for (const table of this.#tables.values()) left -= table.writeBack(left);
    if (left > 0) left -= this.#space.map.writeBack(left);
    this.#unwrittenAfterStep = this.#unwritten;
    return left === 0;
  }

  /** Makes all changes durable, as one. */
  save(): void {
    for (const runs of this.#runs.values()) runs.spill();
    this.#writeBack();
    this.#space.writeSizes();
    this.#space.map.writeBack();
    this.backend.commit();
    this.#unwrittenAfterStep = undefined;
  }

  /** Drops what was not saved. */
  close(): void {
    this.backend.close();
  }

  get #versionOfValues(): number {
    let sum = 0;
    for (const { version } of this.#tables.values()) sum += version;
    return sum;
  }

  get #unwritten(): number {
    let sum = this.#space.map.dirtyBlocks;
    for (const { dirtyValues } of this.#tables.values()) sum += dirtyValues;
    return sum;
  }

  get #cachedBytes(): number {
    let sum = 0;
    for (const { cachedBytes } of this.#tables.values()) sum += cachedBytes;
    return sum;
  }

  #forget(prefix: string): void {
    const before = this.version;
    for (const known of [this.#tables, this.#ranges, this.#runs])
      for (const name of known.keys()) if (name.startsWith(prefix)) known.delete(name);
    this.#forgottenVersions += before - this.version + 1;
  }

  #valuesOf<V>(name: string, codec: Codec<V>): TableValues<V> {
    return new TableValues(this.#space, name, codec, (bytes) => (this.#growth += bytes));
  }

  /** The largest one goes first, which keeps the runs long. */
  #trimRuns(): void {
    let bytes = 0;
    let largest: SortedRuns | undefined;
    for (const runs of this.#runs.values()) {
      bytes += runs.memoryBytes;
      if (runs.memoryBytes > (largest?.memoryBytes ?? 0)) largest = runs;
    }
    if (bytes > Math.max(this.cacheBytes * SHARE_OF_RUNS, LEAST_BYTES_FOR_RUNS)) largest?.spill();
  }

  #writeBack(share = 1): void {
    for (const table of this.#tables.values()) table.writeBack(Math.ceil(table.dirtyValues * share));
    this.#growth *= 1 - share;
  }
}

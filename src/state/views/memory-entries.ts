import { present } from '../../support/errors.ts';
import { compareValues } from '../../types/compare.ts';
import type { Value } from '../../types/value.ts';
import type { Entries } from './entries.ts';

const MOST_IN_RUN = 512;
const [BYTES_PER_ENTRY, BYTES_PER_OBJECT] = [40, 350];

let addedBytes = 0;

/** Roughly what all views have gained since the last call. Users' code makes views, so they know of no store. */
export function takeAddedBytes(): number {
  const bytes = addedBytes;
  addedBytes = 0;
  return bytes;
}

interface Run {
  readonly keys: Value[];
  readonly values: unknown[];
}

/** Sorted arrays, cut into runs so that an insert moves few items. Only a lone run can be empty. */
export class MemoryEntries implements Entries {
  size: number;
  readonly #runs: Run[];

  /** `keys` are in order. */
  constructor(keys: Value[] = [], values: unknown[] = []) {
    this.size = keys.length;
    this.#runs = [{ keys, values }];
  }

  get(key: Value): unknown {
    const { keys, values } = present(this.#runs[this.#runOf(key)]);
    const at = search(keys, key);
    return at < 0 ? undefined : values[at];
  }

  update(key: Value, change: (old: unknown) => unknown): void {
    const run = this.#runOf(key);
    const { keys, values } = present(this.#runs[run]);
    const at = search(keys, key);
    const value = change(at < 0 ? undefined : values[at]);
    if (at >= 0 && value !== undefined) {
      values[at] = value;
    } else if (at >= 0) {
      keys.splice(at, 1);
      values.splice(at, 1);
      if (--this.size > 0 && keys.length === 0) this.#runs.splice(run, 1);
    } else if (value !== undefined) {
      insertAt(keys, ~at, key);
      insertAt(values, ~at, value);
      this.size++;
      addedBytes +=
        BYTES_PER_ENTRY + BYTES_PER_OBJECT * (Number(typeof key === 'object') + Number(typeof value === 'object'));
      const half = keys.length >>> 1;
      if (keys.length > MOST_IN_RUN)
        insertAt(this.#runs, run + 1, { keys: keys.splice(half), values: values.splice(half) });
    }
  }

  edge(side: 0 | -1): Value | undefined {
    return this.#runs.at(side)?.keys.at(side);
  }

  *walk(key: Value | undefined, step: 1 | -1): Generator<[Value, unknown], undefined> {
    const runs = this.#runs;
    const first = key !== undefined ? this.#runOf(key) : step > 0 ? 0 : runs.length - 1;
    for (let run = first; run >= 0 && run < runs.length; run += step) {
      const { keys, values } = present(runs[run]);
      const found = run === first && key !== undefined ? search(keys, key) : step > 0 ? 0 : keys.length;
      for (let at = (found < 0 ? ~found : found) + Math.min(step, 0); at >= 0 && at < keys.length; at += step)
        yield [keys[at] ?? null, values[at]];
    }
  }

  /** The keys and the values, as the constructor takes them. */
  whole(): [Value[], unknown[]] {
    const runs = this.#runs;
    const { keys, values } = present(runs[0]);
    return runs.length === 1 ? [keys, values] : [runs.flatMap((run) => run.keys), runs.flatMap((run) => run.values)];
  }

  #runOf(key: Value): number {
    let low = 0;
    for (let high = this.#runs.length - 1; low < high;) {
      const middle = (low + high + 1) >>> 1;
      if (compareValues(this.#runs[middle]?.keys[0] ?? null, key) <= 0) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

/** The index of `key`, or the bitwise complement of where it would go. */
function search(keys: readonly Value[], key: Value): number {
  let low = 0;
  for (let high = keys.length; low < high;) {
    const middle = (low + high) >>> 1;
    const order = compareValues(keys[middle] ?? null, key);
    if (order === 0) return middle;
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return ~low;
}

/** `splice` without the array that it allocates for its result. */
function insertAt<T>(array: T[], at: number, item: T): void {
  for (let i = array.push(item) - 1; i > at; i--) array[i] = array[i - 1] as T;
  array[at] = item;
}

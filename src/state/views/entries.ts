import type { Value } from '../../types/value.ts';

/** What is behind a view: values by key, in key order. Undefined stands for no entry. */
export interface Entries {
  readonly size: number;
  get(key: Value): unknown;
  update(key: Value, change: (old: unknown) => unknown): void;
  /** The first key at 0, the last at -1. */
  edge(side: 0 | -1): Value | undefined;
  /** From `key` upwards, or those below it downwards. Without a key, from the end where that starts. */
  walk(key: Value | undefined, step: 1 | -1): Generator<[Value, unknown], undefined>;
}

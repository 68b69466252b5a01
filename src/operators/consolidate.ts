import { drain, type State, type StateTable } from '../state/state.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row } from '../types/value.ts';
import { FLUSH_KEYS, type Operator } from './operator.ts';

/** Serial numbers as keys of equal length, so that they keep their order on disk. */
const SERIAL_DIGITS = 15;

/**
 * Holds changes back until the flush, and sums the weights of equal rows. A row that came and went within one commit
 * belongs to no committed state, and goes no further. The others keep their order.
 */
export class Consolidate implements Operator {
  readonly #serials: StateTable<string>;
  readonly #pending: StateTable<readonly [row: Row, weight: number]>;
  readonly #counter: StateTable<number>;

  constructor(state: State) {
    this.#serials = state.table('serials');
    this.#pending = state.table('pending');
    this.#counter = state.table('counter');
  }

  push(changes: readonly Change[]): Change[] {
    if (changes.length === 0) return [];
    let count = this.#counter.get('count') ?? 0;
    for (const { row, weight } of changes) {
      const key = encodeKey(row);
      const serial = this.#serials.get(key) ?? String(count++).padStart(SERIAL_DIGITS, '0');
      const sum = (this.#pending.get(serial)?.[1] ?? 0) + weight;
      if (sum === 0) {
        this.#serials.delete(key);
        this.#pending.delete(serial);
      } else {
        this.#serials.set(key, serial);
        this.#pending.set(serial, [row, sum]);
      }
    }
    this.#counter.set('count', count);
    return [];
  }

  flush(): Change[] | undefined {
    const pending = drain(this.#pending, FLUSH_KEYS);
    if (pending.length === 0) {
      this.#counter.delete('count');
      return undefined;
    }
    return pending.flatMap(([, [row, sum]]) => {
      this.#serials.delete(encodeKey(row));
      return Array<Change>(Math.abs(sum)).fill({ row, weight: sum > 0 ? 1 : -1 });
    });
  }
}

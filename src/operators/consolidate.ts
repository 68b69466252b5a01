import type { State, StateTable } from '../state/state.ts';
import type { Change } from '../types/datum.ts';
import { encodeKey } from '../types/key.ts';
import type { Row } from '../types/value.ts';
import type { Operator, Work } from './operator.ts';
import type { Output } from './output.ts';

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

  constructor(
    state: State,
    private readonly output: Output,
  ) {
    this.#serials = state.table('serials');
    this.#pending = state.table('pending');
    this.#counter = state.table('counter');
  }

  push(changes: readonly Change<Row>[]): Work {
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

  *flush(): Work {
    for (let entry; (entry = this.#pending.shift());) {
      const [, [row, weight]] = entry;
      this.#serials.delete(encodeKey(row));
      this.output.add(row, weight);
      if (this.output.shouldPause()) yield;
    }
    this.#counter.delete('count');
  }
}

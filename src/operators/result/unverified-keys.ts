import { drain, type State, type StateTable } from '../../state/state.ts';
import type { Row } from '../../types/value.ts';

const EXTENT = 'extent';

/** The keys at which a sink may not hold what was last written there. The next commit reads them back. */
export class UnverifiedKeys {
  readonly #extent: StateTable<'some' | 'all'>;
  readonly #rows: StateTable<Row>;

  constructor(state: State) {
    this.#extent = state.table('unverified');
    this.#rows = state.table('unverified-rows');
  }

  get extent(): 'none' | 'some' | 'all' {
    return this.#extent.get(EXTENT) ?? 'none';
  }

  /** `row` is any row with that key. */
  add(key: string, row: Row): void {
    if (this.extent === 'all') return;
    this.#extent.set(EXTENT, 'some');
    this.#rows.set(key, row);
  }

  addAll(): void {
    this.#extent.set(EXTENT, 'all');
  }

  /** Undefined when none is left. */
  take(limit: number): Map<string, Row> | undefined {
    const taken = drain(this.#rows, limit);
    if (taken.length > 0) return new Map(taken);
    this.#extent.delete(EXTENT);
    return undefined;
  }

  clear(): void {
    while (this.#rows.shift());
    this.#extent.delete(EXTENT);
  }
}

// Holds the rows by which two answers differ. They are kept in the state, since they may not fit into memory.
import type { Table } from '../../../planner/plan.ts';
import type { StateTable } from '../../../state/state.ts';
import { encodeKey } from '../../../types/key.ts';
import type { Row } from '../../../types/value.ts';
import type { Engine } from '../../engine/engine.ts';

/** `copies` is negative for a row of the server's answer. */
export interface Copies {
  readonly row: Row;
  readonly copies: number;
}

/** Two rows cancel where they have the same key, and are close. */
export interface Matcher {
  keyOf(row: Row): string;
  areClose(a: Row, b: Row): boolean;
}

/** Math libraries agree only in this many leading digits of a double. */
export const STABLE_DIGITS = 10;

export const EXACTLY: Matcher = { keyOf: likenessOf, areClose: () => true };

const ROWS_PER_STEP = 1000;
/** A row that finds no partner among this many is taken to have none, which bounds the search. */
const MOST_ROWS_PER_KEY = 1000;

/** Gives equal text for equal rows, whatever the last digits of their doubles and the sign of a zero. */
export function likenessOf(row: Row): string {
  return encodeKey(row.map((value) => (typeof value === 'number' ? value.toPrecision(STABLE_DIGITS) : value)));
}

/** Takes the rows of a sink's answer, of which nothing has been written. */
export async function* rowsOf(engine: Engine, table: Table): AsyncGenerator<Copies> {
  const { rows } = engine.dataflow.resultOf(table);
  for (let writes; (writes = rows.takeWrites(ROWS_PER_STEP)); await engine.pause()) yield* writes;
}

export class Surplus {
  readonly #rows: StateTable<Copies[]>;
  #overflows = 0;

  constructor(
    private readonly engine: Engine,
    name: string,
    private readonly matcher: Matcher,
  ) {
    this.#rows = engine.store.table(name);
  }

  get isEmpty(): boolean {
    return this.#rows.isEmpty;
  }

  add({ row, copies }: Copies): void {
    const key = this.matcher.keyOf(row);
    const kept: Copies[] = [];
    let left = copies;
    for (const other of this.#rows.get(key) ?? []) {
      if (left === 0 || !this.matcher.areClose(row, other.row)) {
        kept.push(other);
      } else {
        // What remains of the two has the values of the side that has more copies.
        const sum = other.copies + left;
        left = Math.sign(sum) === -Math.sign(other.copies) ? sum : 0;
        if (left === 0 && sum !== 0) kept.push({ row: other.row, copies: sum });
      }
    }
    if (left !== 0 && kept.length < MOST_ROWS_PER_KEY) kept.push({ row, copies: left });
    else if (left !== 0) this.#rows.set(`overflow ${this.#overflows++}`, [{ row, copies: left }]);
    if (kept.length > 0) this.#rows.set(key, kept);
    else this.#rows.delete(key);
  }

  async *drain(): AsyncGenerator<Copies> {
    for (let entry; (entry = this.#rows.shift()); await this.engine.pause()) yield* entry[1];
  }
}

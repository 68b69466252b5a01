import type { Change, Tuple } from '../types/datum.ts';
import type { Row } from '../types/value.ts';
import type { Operator, Work } from './operator.ts';
import type { Output } from './output.ts';

export interface LateralSpec {
  /** Gives the rows to put beside an input row. */
  readonly rowsOf: (row: Tuple) => readonly Row[];
  readonly unbox: (row: Row) => Tuple;
  readonly pair: (left: Tuple, right: Tuple) => Tuple;
  readonly condition: ((pair: Tuple) => unknown) | undefined;
  /** For a LEFT JOIN: the NULLs to put beside a row that gets none. */
  readonly padding: Tuple | undefined;
}

/** UNNEST and table functions. It keeps no state: a retraction gives the same rows again. */
export class Lateral implements Operator {
  /** Neighbouring rows are mostly in the same windows, and then get the same array. */
  #last: { readonly boxed: readonly Row[]; readonly tuples: readonly Tuple[] } | undefined;

  constructor(
    private readonly spec: LateralSpec,
    private readonly output: Output,
  ) {}

  *push(changes: readonly Change[]): Work {
    const { output } = this;
    for (const { row, weight } of changes) {
      for (const pair of output.attempt(this.#join, row, weight) ?? []) {
        output.add(pair, weight);
        if (output.shouldPause()) yield;
      }
      if (output.shouldPause()) yield;
    }
    this.#last = undefined;
  }

  readonly #join = (row: Tuple): Tuple[] => {
    const { rowsOf, unbox, pair, condition, padding } = this.spec;
    const boxed = rowsOf(row);
    if (this.#last?.boxed !== boxed) this.#last = { boxed, tuples: boxed.map(unbox) };
    const joined = this.#last.tuples.map((right) => pair(row, right));
    const kept = condition ? joined.filter((candidate) => condition(candidate) === true) : joined;
    return kept.length === 0 && padding ? [pair(row, padding)] : kept;
  };
}

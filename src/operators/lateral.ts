import { localCause } from '../support/errors.ts';
import type { Change } from '../types/datum.ts';
import { encodeKey } from '../types/key.ts';
import type { Row, Value } from '../types/value.ts';
import type { Operator, Work } from './operator.ts';
import type { Output } from './output.ts';

export interface LateralSpec {
  /** Gives the array of rows to put beside an input row. */
  readonly rows: (row: Row) => Value;
  readonly condition: ((row: Row) => Value) | undefined;
  /** For a LEFT JOIN: the NULLs to put beside a row that gets none. */
  readonly padding: Row | undefined;
  readonly identify: (row: Row) => Row;
}

/** UNNEST and table functions. It keeps no state: a retraction gives the same rows again. */
export class Lateral implements Operator {
  readonly keepsInput = false;

  constructor(
    private readonly spec: LateralSpec,
    private readonly output: Output,
  ) {}

  *push(changes: readonly Change<Row>[]): Work {
    const { spec, output } = this;
    for (const { row, weight } of changes) {
      let joined: Row[] = [];
      try {
        joined = this.#join(row);
      } catch (error) {
        const problem = { key: encodeKey(spec.identify(row)), column: '', cause: localCause(error) };
        output.report(problem, weight, { kind: 'row', row, side: 0 });
      }
      for (const each of joined) {
        output.add(each, weight);
        if (output.shouldPause()) yield;
      }
      if (output.shouldPause()) yield;
    }
  }

  #join(row: Row): Row[] {
    const { rows, condition, padding } = this.spec;
    const joined = (rows(row) as readonly Row[]).map((right) => row.concat(right));
    const kept = condition ? joined.filter((candidate) => condition(candidate) === true) : joined;
    return kept.length === 0 && padding ? [[...row, ...padding]] : kept;
  }
}

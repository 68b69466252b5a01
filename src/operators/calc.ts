import type { Change, Tuple } from '../types/datum.ts';
import type { Operator, Work } from './operator.ts';
import type { Output } from './output.ts';

/** Where generated code notes which column it is computing, for the case that it throws. A condition has none. */
export interface Progress {
  column: number;
}

/** Gives a row's projections to `output`, if it meets the condition. Only grouping sets have several. */
export type CalcProgram = (row: Tuple, weight: number, output: Output, progress: Progress) => void;

export interface CalcSpec {
  readonly program: CalcProgram;
  readonly columns: readonly string[];
}

/** WHERE and SELECT. It keeps no state: a retraction is computed the same way as the row that it takes back. */
export class Calc implements Operator {
  readonly #progress: Progress = { column: -1 };

  constructor(
    private readonly spec: CalcSpec,
    private readonly output: Output,
  ) {}

  *push(changes: readonly Change[]): Work {
    const { output } = this;
    const { program, columns } = this.spec;
    for (let i = 0, change; (change = changes[i]); i++) {
      if (output.shouldPause()) yield;
      const { row, weight } = change;
      try {
        program(row, weight, output, this.#progress);
      } catch (error) {
        output.fail(error, row, weight, 0, columns[this.#progress.column]);
      }
    }
  }
}

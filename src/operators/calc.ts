import type { Evaluator } from '../functions/builtin.ts';
import { localCause } from '../support/errors.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row, Value } from '../types/value.ts';
import type { Operator, ReportProblem } from './operator.ts';

export interface CalcColumn {
  readonly name: string;
  readonly evaluate: Evaluator;
}

export interface CalcSpec {
  readonly condition: Evaluator | undefined;
  /** Each makes one output row. Only grouping sets have several. */
  readonly projections: readonly (readonly CalcColumn[])[];
  /** The part of an input row by which a problem names it. */
  readonly identify: (row: Row) => Row;
}

/** WHERE and SELECT. It keeps no state: a retraction is computed the same way as the row that it takes back. */
export class Calc implements Operator {
  constructor(
    private readonly spec: CalcSpec,
    private readonly report: ReportProblem,
  ) {}

  push(changes: readonly Change[]): Change[] {
    const { condition, projections, identify } = this.spec;
    const output: Change[] = [];
    for (const { row, weight } of changes) {
      let column = '';
      try {
        if (condition && condition(row) !== true) continue;
        for (const projection of projections) {
          const values: Value[] = [];
          for (const { name, evaluate } of projection) {
            column = name;
            values.push(evaluate(row));
          }
          output.push({ row: values, weight });
        }
      } catch (error) {
        this.report({ key: encodeKey(identify(row)), column, cause: localCause(error) }, weight);
      }
    }
    return output;
  }
}

import type { State, StateTable } from '../state/state.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row } from '../types/value.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import type { Operator, Problem, ReportProblem } from './operator.ts';

interface Outcome {
  readonly rows: Row[];
  readonly problems: Problem[];
}

/** Makes a step with NOW(), RAND() or the like safe: a retraction takes back what the row really gave. */
export class Remembering implements Operator {
  readonly #outcomes: StateTable<Outcome[]>;
  readonly #problems: Problem[] = [];
  readonly #step: Operator;

  constructor(
    createStep: (report: ReportProblem) => Operator,
    state: State,
    private readonly report: ReportProblem,
  ) {
    this.#outcomes = state.table('outcomes');
    this.#step = createStep((problem) => this.#problems.push(problem));
  }

  push(changes: readonly Change[]): Change[] {
    return changes.flatMap((change) => {
      const key = encodeKey(change.row);
      const outcomes = this.#outcomes.get(key) ?? [];
      const outcome = change.weight > 0 ? this.#compute(change) : outcomes.pop();
      if (!outcome) throw unknownRetraction();
      if (change.weight > 0) outcomes.push(outcome);
      if (outcomes.length > 0) this.#outcomes.set(key, outcomes);
      else this.#outcomes.delete(key);
      for (const problem of outcome.problems) this.report(problem, change.weight);
      return outcome.rows.map((row) => ({ row, weight: change.weight }));
    });
  }

  #compute(change: Change): Outcome {
    return { rows: this.#step.push([change], 0).map(({ row }) => row), problems: this.#problems.splice(0) };
  }
}

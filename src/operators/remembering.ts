import type { State, StateTable } from '../state/state.ts';
import type { Change } from '../types/datum.ts';
import { encodeKey } from '../types/key.ts';
import type { Row } from '../types/value.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import { finish, oneByOne, type Operator, type Problem, type Work } from './operator.ts';
import { Output } from './output.ts';

interface Outcome {
  readonly rows: Row[];
  readonly problems: Problem[];
}

/** Makes a step with NOW(), RAND() or the like safe: a retraction takes back what the row really gave. */
export class Remembering implements Operator {
  readonly #outcomes: StateTable<Outcome[]>;
  readonly #problems: Problem[] = [];
  readonly #stepOutput = new Output((problem) => this.#problems.push(problem));
  readonly #step: Operator;

  constructor(
    createStep: (output: Output) => Operator,
    state: State,
    private readonly output: Output,
  ) {
    this.#outcomes = state.table('outcomes');
    this.#step = createStep(this.#stepOutput);
  }

  *push(changes: readonly Change[]): Work {
    const { output } = this;
    for (const change of oneByOne(changes)) {
      if (output.shouldPause()) yield;
      const key = encodeKey(change.row);
      const outcomes = this.#outcomes.get(key) ?? [];
      const outcome = change.weight > 0 ? this.#compute(change) : outcomes.pop();
      if (!outcome) throw unknownRetraction();
      if (change.weight > 0) outcomes.push(outcome);
      if (outcomes.length > 0) this.#outcomes.set(key, outcomes);
      else this.#outcomes.delete(key);
      for (const problem of outcome.problems)
        output.report(problem, change.weight, { kind: 'row', row: change.row, side: 0 });
      for (const row of outcome.rows) output.add(row, change.weight);
    }
  }

  #compute(change: Change): Outcome {
    finish(this.#step.push([change], 0));
    return { rows: this.#stepOutput.take().changes.map(({ row }) => row), problems: this.#problems.splice(0) };
  }
}

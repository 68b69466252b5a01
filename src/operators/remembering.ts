import type { State } from '../state/state.ts';
import type { Change } from '../types/datum.ts';
import { type Given, GivenRows, type GivenRowsSpec } from './given-rows.ts';
import { type Fault, finish, oneByOne, type Operator, type Work } from './operator.ts';
import { Output } from './output.ts';

/** Makes a step with NOW(), RAND() or the like safe: a retraction takes back what the row really gave. */
export class Remembering implements Operator {
  readonly keepsInput = true;
  readonly given: GivenRows<Fault>;
  readonly #faults: Fault[] = [];
  readonly #stepOutput = new Output({ report: (fault) => this.#faults.push(fault) });
  readonly #step: Operator;

  constructor(
    spec: GivenRowsSpec & { readonly createStep: (output: Output) => Operator },
    state: State,
    private readonly output: Output,
  ) {
    this.given = new GivenRows(spec, state);
    this.#step = spec.createStep(this.#stepOutput);
  }

  *push(changes: readonly Change[]): Work {
    const { output } = this;
    for (const change of oneByOne(changes)) {
      if (output.shouldPause()) yield;
      const { row, weight } = change;
      const given = weight > 0 ? this.#compute(change) : this.given.take(row);
      if (weight > 0) this.given.add(row, given);
      for (const fault of given.faults) output.report(fault, weight, { kind: 'row', row, side: 0 });
      for (const result of given.rows) output.add(result, weight);
    }
  }

  #compute(change: Change): Given<Fault> {
    finish(this.#step.push([change], 0));
    return { rows: this.#stepOutput.take().changes.map(({ row }) => row), faults: this.#faults.splice(0) };
  }
}

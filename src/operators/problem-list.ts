import type { State, StateTable } from '../state/state.ts';
import type { Problem, ReportProblem } from './operator.ts';

/** Lists a problem under `id`, or takes it off the list where there is none. */
export interface ProblemWrite {
  readonly id: string;
  readonly problem: Problem | undefined;
}

/** The rows and groups that are missing from one sink's answer because computing them failed. */
export class ProblemList {
  readonly #problems: StateTable<{ problem: Problem; copies: number }>;
  readonly #changed: StateTable<true>;

  constructor(state: State) {
    this.#problems = state.table('problems');
    this.#changed = state.table('changed-problems');
  }

  /** `step` keeps apart the problems of different operators. */
  reporter(step: string): ReportProblem {
    return (problem, weight) => {
      const id = `${step}:${problem.key}`;
      const copies = (this.#problems.get(id)?.copies ?? 0) + weight;
      if (copies > 0) this.#problems.set(id, { problem, copies });
      else this.#problems.delete(id);
      this.#changed.set(id, true);
    };
  }

  /** Up to `limit` changes to the list. Undefined when there are none. */
  takeWrites(limit: number): ProblemWrite[] | undefined {
    const changed = this.#changed.drain(limit);
    return changed.length === 0 ? undefined : changed.map(([id]) => ({ id, problem: this.#problems.get(id)?.problem }));
  }

  /** Marks the whole list as changed. */
  rewrite(): void {
    for (const id of this.#problems.keys()) this.#changed.set(id, true);
  }
}

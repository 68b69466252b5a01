import type { Evaluator } from '../functions/builtin.ts';
import { drain, type State, type StateTable } from '../state/state.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row } from '../types/value.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import { attempt, FLUSH_KEYS, type Operator, type Problem, type Question, type ReportProblem } from './operator.ts';

export interface LookupJoinSpec {
  /** Null where the row can find nothing. */
  readonly keyOf: (row: Row) => Row | null;
  readonly condition: Evaluator | undefined;
  /** For a LEFT JOIN: the NULLs to put beside a row that finds none. */
  readonly padding: Row | undefined;
  /** Then nothing has to be remembered. */
  readonly insertOnly: boolean;
}

interface Waiting {
  readonly row: Row;
  readonly key: Row | null;
  readonly copies: number;
}

interface Outcome {
  readonly rows: Row[];
  readonly problems: Problem[];
}

/** FOR SYSTEM_TIME AS OF. It remembers what each row found, so that a retraction takes back exactly that. */
export class LookupJoin implements Operator {
  readonly #waiting: StateTable<Waiting>;
  readonly #outcomes: StateTable<Outcome[]>;

  constructor(
    private readonly spec: LookupJoinSpec,
    state: State,
    private readonly report: ReportProblem,
  ) {
    this.#waiting = state.table('waiting');
    this.#outcomes = state.table('outcomes');
  }

  push(changes: readonly Change[]): Change[] {
    return changes.flatMap((change) => {
      const key = attempt(this.spec.keyOf, change, this.report);
      if (key === undefined) return [];
      const id = encodeKey(change.row);
      const copies = (this.#waiting.get(id)?.copies ?? 0) + change.weight;
      if (copies > 0) this.#waiting.set(id, { row: change.row, key, copies });
      else this.#waiting.delete(id);
      return copies < 0 ? this.#takeBack(id) : [];
    });
  }

  flush(): Question | undefined {
    const waiting = drain(this.#waiting, FLUSH_KEYS);
    if (waiting.length === 0) return undefined;
    return {
      keys: waiting.flatMap(([, { key }]) => (key ? [key] : [])),
      answer: (found) => {
        let next = 0;
        return waiting.flatMap(([id, { row, key, copies }]) => {
          const outcome = this.#join(row, key ? (found[next++] ?? []) : []);
          const outcomes = Array<Outcome>(copies).fill(outcome);
          if (!this.spec.insertOnly) this.#outcomes.set(id, [...(this.#outcomes.get(id) ?? []), ...outcomes]);
          return outcomes.flatMap((each) => this.#give(each, 1));
        });
      },
    };
  }

  #join(row: Row, found: readonly Row[]): Outcome {
    const { condition, padding } = this.spec;
    const problems: Problem[] = [];
    const holds = (pair: Row): boolean =>
      !condition || attempt(condition, { row: pair, weight: 1 }, (problem) => problems.push(problem)) === true;
    const rows = found.map((right) => row.concat(right)).filter(holds);
    return { rows: rows.length === 0 && padding ? [row.concat(padding)] : rows, problems };
  }

  #takeBack(id: string): Change[] {
    const outcomes = this.#outcomes.get(id) ?? [];
    const outcome = outcomes.pop();
    if (!outcome) throw unknownRetraction();
    if (outcomes.length > 0) this.#outcomes.set(id, outcomes);
    else this.#outcomes.delete(id);
    return this.#give(outcome, -1);
  }

  #give({ rows, problems }: Outcome, weight: 1 | -1): Change[] {
    for (const problem of problems) this.report(problem, weight);
    return rows.map((row) => ({ row, weight }));
  }
}

import type { State, StateTable } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import type { Change } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import { type Row, sizeOf, type Value } from '../../types/value.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import { oneByOne, type LookupRequest, type Operator, type Problem, type Work } from '../operator.ts';
import { Output } from '../output.ts';

export interface LookupJoinSpec {
  /** Null where the row can find nothing. */
  readonly keyOf: (row: Row) => Row | null;
  readonly condition: ((row: Row) => Value) | undefined;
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

const BYTES_PER_REQUEST = 256 << 10;

/** FOR SYSTEM_TIME AS OF. It remembers what each row found, so that a retraction takes back exactly that. */
export class LookupJoin implements Operator {
  readonly #waiting: StateTable<Waiting>;
  readonly #outcomes: StateTable<Outcome[]>;

  constructor(
    private readonly spec: LookupJoinSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#waiting = state.table('waiting');
    this.#outcomes = state.table('outcomes');
  }

  push(changes: readonly Change<Row>[]): Work {
    return this.spec.insertOnly ? this.#joinAtOnce(changes) : this.#holdBack(changes);
  }

  *#joinAtOnce(changes: readonly Change<Row>[]): Work {
    const rows = [];
    for (const { row, weight } of changes) {
      const key = this.output.attempt(this.spec.keyOf, row, weight);
      if (key !== undefined) rows.push({ row, key, copies: weight });
    }
    yield* this.#lookUp(rows);
  }

  /** A row may be taken back before the flush, and is then never looked up. */
  *#holdBack(changes: readonly Change<Row>[]): Work {
    for (const { row, weight } of oneByOne(changes)) {
      if (this.output.shouldPause()) yield;
      const key = this.output.attempt(this.spec.keyOf, row, weight);
      if (key === undefined) continue;
      const id = encodeKey(row);
      const copies = (this.#waiting.get(id)?.copies ?? 0) + weight;
      if (copies > 0) this.#waiting.set(id, { row, key, copies });
      else this.#waiting.delete(id);
      if (copies < 0) this.#takeBack(id);
    }
  }

  *flush(): Work {
    for (let waiting; (waiting = this.#takeWaiting()).length > 0;) yield* this.#lookUp(waiting);
  }

  *#lookUp(rows: readonly Waiting[]): Work {
    const request: LookupRequest = { keys: rows.flatMap(({ key }) => (key ? [key] : [])) };
    yield request;
    const found = present(request.rows).values();
    for (const { row, key, copies } of rows) {
      const outcome = this.#join(row, key ? present(found.next().value) : []);
      if (!this.spec.insertOnly) {
        const id = encodeKey(row);
        this.#outcomes.set(id, [...(this.#outcomes.get(id) ?? []), ...Array<Outcome>(copies).fill(outcome)]);
      }
      this.#give(outcome, copies);
      if (this.output.shouldPause()) yield;
    }
  }

  #takeWaiting(): Waiting[] {
    const taken = [];
    for (let bytes = 0, entry; bytes < BYTES_PER_REQUEST && (entry = this.#waiting.shift());) {
      taken.push(entry[1]);
      bytes += sizeOf(entry[1].row);
    }
    return taken;
  }

  #join(row: Row, found: readonly Row[]): Outcome {
    const { condition, padding } = this.spec;
    const problems: Problem[] = [];
    const trial = new Output((problem) => problems.push(problem));
    const holds = (pair: Row): boolean => !condition || trial.attempt(condition, pair, 1) === true;
    const rows = found.map((right) => row.concat(right)).filter(holds);
    return { rows: rows.length === 0 && padding ? [row.concat(padding)] : rows, problems };
  }

  #takeBack(id: string): void {
    const outcomes = this.#outcomes.get(id) ?? [];
    const outcome = outcomes.pop();
    if (!outcome) throw unknownRetraction();
    if (outcomes.length > 0) this.#outcomes.set(id, outcomes);
    else this.#outcomes.delete(id);
    this.#give(outcome, -1);
  }

  #give({ rows, problems }: Outcome, weight: number): void {
    for (const problem of problems) this.output.report(problem, weight);
    for (const row of rows) this.output.add(row, weight);
  }
}

import type { State, StateTable } from '../state/state.ts';
import { present } from '../support/errors.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row } from '../types/value.ts';
import { type Accumulating, type AggregateCall, createAccumulators, foldRow, resultsOf, show } from './fold-row.ts';
import { attempt, type Operator, type ReportProblem } from './operator.ts';
import type { Timers } from './time.ts';

export interface WindowAggregateSpec {
  readonly keyOf: (row: Row) => Row;
  /** The last millisecond of a key's window. */
  readonly closesAt: (key: Row) => number;
  readonly calls: readonly AggregateCall[];
}

/** GROUP BY a window over an append-only stream. A group gives its one row when the window closes, and is forgotten. */
export class WindowAggregate implements Operator {
  readonly #groups: StateTable<Accumulating>;

  constructor(
    private readonly spec: WindowAggregateSpec,
    private readonly timers: Timers,
    state: State,
    private readonly report: ReportProblem,
  ) {
    this.#groups = state.table('groups');
  }

  push(changes: readonly Change[]): Change[] {
    const { keyOf, closesAt, calls } = this.spec;
    for (const change of changes) {
      const key = attempt(keyOf, change, this.report);
      if (!key || this.timers.isLate(closesAt(key))) continue;
      const id = encodeKey(key);
      const group = this.#groups.get(id) ?? { accumulators: createAccumulators(calls), rows: 0, quarantine: undefined };
      if (group.rows++ === 0) this.timers.set(closesAt(key), key, true);
      foldRow(calls, group, id, change.row, 1);
      this.#groups.set(id, group);
    }
    return [];
  }

  flush(): Change[] | undefined {
    const due = this.timers.takeDue();
    const changes: Change[] = [];
    for (const key of due) {
      const id = encodeKey(key);
      show(
        { output: undefined, problem: undefined },
        key,
        resultsOf(this.spec.calls, present(this.#groups.get(id)), id),
        changes,
        this.report,
      );
      this.#groups.delete(id);
    }
    return due.length > 0 ? changes : undefined;
  }
}

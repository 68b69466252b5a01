import type { State, StateTable } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import type { Change } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import type { Row } from '../../types/value.ts';
import {
  type Accumulating,
  type AggregateCall,
  createAccumulators,
  emit,
  foldRow,
  resultsOf,
} from '../aggregate/fold-row.ts';
import { oneByOne, type Operator, type Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { Timers } from './timers.ts';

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
    private readonly output: Output,
  ) {
    this.#groups = state.table('groups');
  }

  *push(changes: readonly Change<Row>[]): Work {
    const {
      spec: { keyOf, closesAt, calls },
      output,
    } = this;
    for (const { row } of oneByOne(changes)) {
      if (output.shouldPause()) yield;
      const key = output.attempt(keyOf, row, 1);
      if (!key || this.timers.isLate(closesAt(key))) continue;
      const id = encodeKey(key);
      const group = this.#groups.get(id) ?? { accumulators: createAccumulators(calls), rows: 0, quarantine: undefined };
      if (group.rows++ === 0) this.timers.set(closesAt(key), key, true);
      foldRow(calls, group, id, row, 1);
      this.#groups.set(id, group);
    }
  }

  *flush(): Work {
    for (let key; (key = this.timers.takeDue());) {
      const id = encodeKey(key);
      const results = resultsOf(this.spec.calls, present(this.#groups.get(id)), id);
      emit({ output: undefined, problem: undefined }, key, results, this.output);
      this.#groups.delete(id);
      if (this.output.shouldPause()) yield;
    }
  }
}

import type { Evaluator } from '../functions/builtin.ts';
import type { State, StateTable } from '../state/state.ts';
import { localCause, present } from '../support/errors.ts';
import { sameRow } from '../types/compare.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row, Value } from '../types/value.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import { type AggregateCall, foldRow, type Quarantine, reviewQuarantine } from './fold-row.ts';
import { FLUSH_KEYS, type Operator, type Problem, type ReportProblem } from './operator.ts';

export interface GroupAggregateSpec {
  readonly keys: readonly Evaluator[];
  readonly calls: readonly AggregateCall[];
  /** Groups that have a row even with no input, as a query without GROUP BY has. */
  readonly standingKeys: readonly Row[];
}

interface Group {
  readonly key: Row;
  readonly accumulators: unknown[];
  rows: number;
  /** What was last emitted or reported for the group, so that it can be taken back. */
  output: Row | undefined;
  problem: Problem | undefined;
  quarantine: Quarantine | undefined;
  isTouched: boolean;
}

/** GROUP BY. Rows are folded as they come, and each touched group's result is computed once, at the flush. */
export class GroupAggregate implements Operator {
  readonly #groups: StateTable<Group>;
  readonly #touched: StateTable<true>;
  readonly #standing: ReadonlyMap<string, Row>;

  constructor(
    private readonly spec: GroupAggregateSpec,
    state: State,
    private readonly report: ReportProblem,
  ) {
    this.#groups = state.table('groups');
    this.#touched = state.table('touched');
    this.#standing = new Map(spec.standingKeys.map((key) => [encodeKey(key), key]));
    for (const [id, key] of this.#standing) if (!this.#groups.get(id)) this.#touch(id, key);
  }

  push(changes: readonly Change[]): Change[] {
    for (const { row, weight } of changes) {
      const key = this.#keyOf(row, weight);
      if (!key) continue;
      const id = encodeKey(key);
      const group = this.#touch(id, key);
      group.rows += weight;
      if (group.rows < 0) throw unknownRetraction();
      foldRow(this.spec.calls, group, id, row, weight);
      if (group.rows === 0) this.#reset(group);
    }
    return [];
  }

  flush(): Change[] | undefined {
    const touched = this.#touched.drain(FLUSH_KEYS);
    if (touched.length === 0) return undefined;
    const changes: Change[] = [];
    for (const [id] of touched) {
      const group = present(this.#groups.get(id));
      const exists = group.rows > 0 || this.#standing.has(id);
      const before = group.output;
      if (group.problem) this.report(group.problem, -1);
      [group.output, group.problem, group.isTouched] = [undefined, undefined, false];
      if (exists) this.#compute(id, group);
      if (exists) this.#groups.set(id, group);
      else this.#groups.delete(id);
      changes.push(...replacement(before, group.output));
    }
    return changes;
  }

  #keyOf(row: Row, weight: 1 | -1): Row | undefined {
    try {
      return this.spec.keys.map((key) => key(row));
    } catch (error) {
      this.report({ key: encodeKey(row), column: '', cause: localCause(error) }, weight);
      return undefined;
    }
  }

  #touch(id: string, key: Row): Group {
    const group = this.#groups.get(id) ?? this.#newGroup(key);
    if (!group.isTouched) this.#touched.set(id, true);
    group.isTouched = true;
    this.#groups.set(id, group);
    return group;
  }

  #newGroup(key: Row): Group {
    const accumulators = this.spec.calls.map(({ fold }) => fold.create());
    return {
      key,
      accumulators,
      rows: 0,
      output: undefined,
      problem: undefined,
      quarantine: undefined,
      isTouched: false,
    };
  }

  /** An emptied group starts afresh, so that its result never depends on where commits fell. */
  #reset(group: Group): void {
    this.spec.calls.forEach(({ fold }, i) => (group.accumulators[i] = fold.create()));
    group.quarantine = undefined;
  }

  /** Sets the group's output, or else its problem. */
  #compute(id: string, group: Group): void {
    group.problem = reviewQuarantine(this.spec.calls, group, id) ?? this.#computeOutput(id, group);
    if (group.problem) this.report(group.problem, 1);
  }

  #computeOutput(id: string, group: Group): Problem | undefined {
    const results: Value[] = [];
    for (const [i, { fold, column }] of this.spec.calls.entries()) {
      try {
        results.push(fold.result(group.accumulators[i]));
      } catch (error) {
        return { key: id, column, cause: localCause(error) };
      }
    }
    group.output = group.key.concat(results);
    return undefined;
  }
}

function replacement(before: Row | undefined, after: Row | undefined): Change[] {
  if (before && after && sameRow(before, after)) return [];
  const changes: Change[] = before ? [{ row: before, weight: -1 }] : [];
  if (after) changes.push({ row: after, weight: 1 });
  return changes;
}

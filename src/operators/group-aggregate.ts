import { drain, type State, type StateTable } from '../state/state.ts';
import { present } from '../support/errors.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row } from '../types/value.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import { Backlog } from './backlog.ts';
import { FoldJournal } from './fold-journal.ts';
import {
  type Accumulating,
  type AggregateCall,
  createAccumulators,
  foldRow,
  resultsOf,
  show,
  type Shown,
} from './fold-row.ts';
import { attempt, FLUSH_KEYS, type Operator, type ReportProblem } from './operator.ts';

export interface GroupAggregateSpec {
  readonly keyOf: (row: Row) => Row;
  readonly calls: readonly AggregateCall[];
  /** Groups that have a row even with no input, as a query without GROUP BY has. */
  readonly standingKeys: readonly Row[];
  /** No row ever leaves, so a group that has failed stays failed. */
  readonly insertOnly: boolean;
}

interface Group extends Accumulating, Shown {
  readonly key: Row;
  isTouched: boolean;
}

const GROUPS_BEFORE_BACKLOG = 4096;

/**
 * GROUP BY. Rows are folded as they come, and each touched group's result is computed once, at the flush. When one
 * commit touches many groups, its further rows wait in a backlog until the flush.
 */
export class GroupAggregate implements Operator {
  readonly #groups: StateTable<Group>;
  readonly #touched: StateTable<true>;
  readonly #standing: ReadonlyMap<string, Row>;
  readonly #backlog: Backlog;
  readonly #journal: FoldJournal | undefined;
  #touchedCount = 0;
  #createdCount = 0;
  #isInPart = false;

  constructor(
    private readonly spec: GroupAggregateSpec,
    state: State,
    private readonly report: ReportProblem,
  ) {
    this.#groups = state.table('groups');
    this.#touched = state.table('touched');
    this.#backlog = new Backlog(state);
    const needsJournal = !spec.insertOnly && !spec.calls.every(({ isUndoable }) => isUndoable);
    this.#journal = needsJournal ? new FoldJournal(this.#groups, spec.calls) : undefined;
    this.#standing = new Map(spec.standingKeys.map((key) => [encodeKey(key), key]));
    for (const [id, key] of this.#standing) if (!this.#groups.get(id)) this.#touch(id, key);
  }

  get rowsWaiting(): number {
    return this.#backlog.rows;
  }

  push(changes: readonly Change[]): Change[] {
    if (this.#backlog.isOpen) {
      this.#backlog.add(changes, (change) => {
        const key = attempt(this.spec.keyOf, change, this.report);
        return key && encodeKey(key);
      });
      return [];
    }
    if (this.#touchedCount < GROUPS_BEFORE_BACKLOG) {
      this.#fold(changes);
      return [];
    }
    const ids: string[] = [];
    for (let touched; (touched = drain(this.#touched, FLUSH_KEYS)).length > 0;) ids.push(...touched.map(([id]) => id));
    this.#backlog.open(ids);
    return this.push(changes);
  }

  flush(): Change[] | undefined {
    const settled = this.#isInPart ? undefined : this.#settle();
    if (settled) return settled;
    if (!this.#backlog.isOpen) return void (this.#createdCount = this.#touchedCount = 0);
    // Groups that come in bulk are not known to change again. Written at once, they cost the garbage collector nothing.
    const isBulk = this.#backlog.hasSpilled || this.#createdCount > this.#touchedCount / 2;
    if (!this.#isInPart && isBulk) this.#groups.evict();
    if (!this.#isInPart) this.#createdCount = this.#touchedCount = 0;
    const { changes, sample } = this.#backlog.take();
    this.#fold(changes);
    for (const id of sample ?? []) this.#touched.set(id, true);
    this.#isInPart = !sample;
    return [];
  }

  #fold(changes: readonly Change[]): void {
    const { keyOf, calls } = this.spec;
    for (const change of changes) {
      const key = attempt(keyOf, change, this.report);
      if (!key) continue;
      const id = encodeKey(key);
      const group = this.#touch(id, key);
      group.rows += change.weight;
      if (group.rows < 0) throw unknownRetraction();
      foldRow(calls, group, id, change.row, change.weight, this.#journal);
      if (group.rows > 0) continue;
      // An emptied group starts afresh, so that its result never depends on where commits fell.
      Object.assign(group, { accumulators: createAccumulators(calls), quarantine: undefined });
      this.#journal?.noteEmpty(id);
    }
    this.#journal?.trim();
  }

  #settle(): Change[] | undefined {
    const touched = drain(this.#touched, FLUSH_KEYS);
    if (touched.length === 0) return undefined;
    const changes: Change[] = [];
    for (const [id] of touched) {
      const group = present(this.#groups.get(id));
      const exists = group.rows > 0 || this.#standing.has(id);
      group.isTouched = false;
      show(
        group,
        group.key,
        exists ? resultsOf(this.spec.calls, group, id, this.#journal) : undefined,
        changes,
        this.report,
      );
      if (exists) this.#groups.set(id, group);
      else this.#groups.delete(id);
    }
    return changes;
  }

  #touch(id: string, key: Row): Group {
    const group = this.#groups.get(id) ?? this.#newGroup(id, key);
    if (!group.isTouched) {
      this.#touched.set(id, true);
      this.#touchedCount++;
    }
    group.isTouched = true;
    this.#groups.set(id, group);
    return group;
  }

  #newGroup(id: string, key: Row): Group {
    this.#journal?.noteEmpty(id);
    this.#createdCount++;
    const accumulators = createAccumulators(this.spec.calls);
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
}

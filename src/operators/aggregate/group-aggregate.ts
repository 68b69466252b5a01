import { drain, type State, type StateTable } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import { sameRow } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import type { Row } from '../../types/value.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import { Backlog } from './backlog.ts';
import { FoldJournal } from './fold-journal.ts';
import {
  type Accumulating,
  type AggregateCall,
  createAccumulators,
  emit,
  type Emitted,
  foldRow,
  resultsOf,
} from './fold-row.ts';

export interface GroupAggregateSpec {
  readonly keyOf: (row: Row) => Row;
  readonly calls: readonly AggregateCall[];
  /** Groups that have a row even with no input, as a query without GROUP BY has. */
  readonly keysWithoutInput: readonly Row[];
  /** No row ever leaves, so a group that has failed stays failed. */
  readonly insertOnly: boolean;
  /** The keys hold collation weights, so a group that fails has to be shown by one of its rows. */
  readonly hasWeights: boolean;
}

interface Group extends Accumulating, Emitted {
  readonly key: Row;
  isTouched: boolean;
}

const GROUPS_BEFORE_BACKLOG = 4096;
const BULK_ROWS = 100_000;
const BYTES_PER_BACKLOG_BYTE = 3;

/**
 * GROUP BY. Rows are folded as they come, and each touched group's result is computed once, at the flush. When one
 * commit touches many groups, its further rows wait in a backlog until the flush.
 */
export class GroupAggregate implements Operator {
  readonly #groups: StateTable<Group>;
  readonly #touched: StateTable<true>;
  readonly #keysWithoutInput: ReadonlyMap<string, Row>;
  readonly #backlog: Backlog;
  readonly #journal: FoldJournal | undefined;
  /** With `hasWeights`, this has a row of each touched group. */
  readonly #members = new Map<string, Row>();
  #touchedCount = 0;

  constructor(
    private readonly spec: GroupAggregateSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#groups = state.table('groups');
    this.#touched = state.table('touched');
    this.#backlog = new Backlog(state);
    const needsJournal = !spec.insertOnly && !spec.calls.every(({ isUndoable }) => isUndoable);
    this.#journal = needsJournal ? new FoldJournal(this.#groups, spec.calls) : undefined;
    this.#keysWithoutInput = new Map(spec.keysWithoutInput.map((key) => [encodeKey(key), key]));
    for (const [id, key] of this.#keysWithoutInput) if (!this.#groups.get(id)) this.#touch(id, key);
  }

  get keepsInput(): boolean {
    return !this.#backlog.isOpen;
  }

  get rowsWaiting(): number {
    return this.#backlog.rows;
  }

  push(changes: readonly Change<Row>[]): Work {
    const { spec, output } = this;
    if (!this.#backlog.isOpen && this.#touchedCount < GROUPS_BEFORE_BACKLOG) return this.#fold(changes);
    if (!this.#backlog.isOpen) this.#backlog.open(drain(this.#touched, Infinity).map(([id]) => id));
    this.#backlog.add(changes, ({ row, weight }) => {
      const key = output.attempt(spec.keyOf, row, weight);
      return key && encodeKey(key);
    });
    return [];
  }

  *flush(): Work {
    const isBulk = this.#backlog.rows > BULK_ROWS;
    yield* this.#emitTouched();
    while (this.#backlog.isOpen) {
      // Groups that come in bulk are not known to change again. Written at once, they cost the garbage collector nothing.
      if (isBulk) this.#groups.evict();
      yield* this.#foldPart();
      yield* this.#emitTouched();
    }
    this.#touchedCount = 0;
  }

  *#foldPart(): Work {
    for (;;) {
      const { changes, bytes, sample } = this.#backlog.take();
      this.output.keptBytes += bytes * BYTES_PER_BACKLOG_BYTE;
      yield* this.#fold(changes);
      for (const id of sample ?? []) this.#touched.set(id, true);
      yield;
      if (sample) return;
    }
  }

  *#fold(changes: readonly Change<Row>[]): Work {
    const {
      spec: { keyOf, hasWeights },
      output,
    } = this;
    let lastKey: Row | undefined;
    let id = '';
    for (const { row, weight } of changes) {
      const key = output.attempt(keyOf, row, weight);
      if (key && !(lastKey && sameRow(key, lastKey))) {
        lastKey = key;
        id = encodeKey(key);
        if (hasWeights) this.#members.set(id, row);
      }
      for (let left = Math.abs(weight); key && left > 0; left--) {
        if (output.shouldPause()) yield;
        this.#foldCopy(this.#touch(id, key), id, row, Math.sign(weight));
      }
    }
  }

  #foldCopy(group: Group, id: string, row: Row, weight: number): void {
    const { calls } = this.spec;
    group.rows += weight;
    if (group.rows < 0) throw unknownRetraction();
    foldRow(calls, group, id, row, weight, this.#journal);
    if (group.rows === 0) {
      // An emptied group starts afresh, so that its result never depends on where commits fell.
      Object.assign(group, { accumulators: createAccumulators(calls), quarantine: undefined });
      this.#journal?.noteEmpty(id);
    }
    this.#journal?.trim();
  }

  *#emitTouched(): Work {
    for (let touched; (touched = this.#touched.shift());) {
      const [id] = touched;
      const group = present(this.#groups.get(id));
      const exists = group.rows > 0 || this.#keysWithoutInput.has(id);
      group.isTouched = false;
      const outcome = exists ? resultsOf(this.spec.calls, group, id, this.#journal) : undefined;
      emit(group, group.key, outcome, this.output, this.#members.get(id) ?? []);
      this.#members.delete(id);
      if (exists) this.#groups.set(id, group);
      else this.#groups.delete(id);
      if (this.output.shouldPause()) yield;
    }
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

import type { State } from '../../state/state.ts';
import type { Bytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import type { Change, Datum, Tuple } from '../../types/datum.ts';
import type { Group } from '../aggregate/group.ts';
import { Groups, type GroupsSpec } from '../aggregate/groups.ts';
import { give } from '../aggregate/outcome.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { Timers } from './timers.ts';

/** The layout's key starts with the window's end, so that groups are stored in the order in which they close. */
export interface WindowAggregateSpec extends GroupsSpec {
  /** This is the place of that end among the keys in the output. */
  readonly endIndex: number;
  readonly endOf: (row: Tuple) => Datum;
  /** The last millisecond of a window. */
  readonly closesAt: (end: Datum) => number;
}

/** GROUP BY a window over an append-only stream. A group gives its one row when the window closes, and is forgotten. */
export class WindowAggregate implements Operator {
  readonly keepsInput = true;
  readonly groups: Groups;
  #hasOpenGroups: boolean;

  constructor(
    readonly spec: WindowAggregateSpec,
    readonly timers: Timers,
    state: State,
    private readonly output: Output,
  ) {
    const admits = (row: Tuple): boolean => !timers.isLate(spec.closesAt(spec.endOf(row)));
    this.groups = new Groups(spec, { admits }, state, output);
    this.#hasOpenGroups = !this.groups.table.isEmpty;
  }

  get rowsWaiting(): number {
    return this.groups.rowsWaiting;
  }

  push(changes: readonly Change[]): Work {
    return this.groups.push(changes);
  }

  *flush(): Work {
    const { table } = this.groups;
    const watermark = this.timers.advance();
    // Groups close in their order. Where none is left from an earlier round, each can close as it is visited.
    const closesAtOnce = !this.#hasOpenGroups;
    yield* this.groups.flush((key, group, member) => !(closesAtOnce && this.#close(key, group, member, watermark)));
    for (let key; (key = table.firstKey()) && this.#close(key, present(table.get(key)), [], watermark);) {
      table.delete(key);
      if (this.output.shouldPause()) yield;
    }
    this.#hasOpenGroups = !table.isEmpty;
  }

  /** Gives the group's row, if its time has come. */
  #close(key: Bytes, group: Group, member: Tuple, watermark: number): boolean {
    const [end = null, ...others] = this.groups.valuesOf(key);
    if (this.spec.closesAt(end) > watermark) return false;
    const values = others.toSpliced(this.spec.endIndex, 0, end);
    give(this.output, values, this.groups.outcomeOf(group), 1, () => ({ kind: 'group', key: values, member }));
    return true;
  }
}

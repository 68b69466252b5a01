import { Encoder } from '../../state/codec/encode.ts';
import type { State } from '../../state/state.ts';
import { type Bytes, latin1Of } from '../../support/bytes.ts';
import { concatTuples, type Change, type Tuple } from '../../types/datum.ts';
import type { Culprit, Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { Group } from './group.ts';
import { Groups, type GroupsSpec } from './groups.ts';
import { give, isFault, type Outcome, sameOutcome } from './outcome.ts';

export interface GroupAggregateSpec extends GroupsSpec {
  /** Groups that have a row even with no input, as a query without GROUP BY has. */
  readonly keysWithoutInput: readonly Tuple[];
}

/**
 * GROUP BY. Each touched group's result is computed once, at the flush. Where all calls are the engine's own, the slots
 * tell what was last given, and so that is not stored.
 */
export class GroupAggregate implements Operator {
  readonly keepsInput: boolean;
  readonly groups: Groups;
  readonly #keysWithoutInput = new Set<string>();

  constructor(
    readonly spec: GroupAggregateSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.keepsInput = spec.aggregation.spec.slots.objectCount > 0 && !spec.aggregation.addsUp;
    const beforeChange = (group: Group): void => void (group.given = this.#givenFor(group));
    this.groups = new Groups(spec, { beforeChange }, state, output);
    for (const values of spec.keysWithoutInput) {
      const key = new Encoder();
      spec.layout.key.write(values, key);
      this.#keysWithoutInput.add(latin1Of(key));
      // A group in the cache would take new rows ahead of those that wait for it.
      if (this.groups.table.get(key)) this.groups.table.evict(key);
      else this.groups.touch(key);
    }
  }

  get rowsWaiting(): number {
    return this.groups.rowsWaiting;
  }

  push(changes: readonly Change[]): Work {
    return this.groups.push(changes);
  }

  flush(): Work {
    return this.groups.flush(this.#emit);
  }

  /** After a flush, this gives the row that stands for a key in the output. */
  rowOf(key: Bytes): Tuple | undefined {
    const group = this.groups.table.get(key);
    const given = group && this.#givenFor(group);
    return given && !isFault(given) ? concatTuples(this.groups.valuesOf(key), given) : undefined;
  }

  #givenFor(group: Group): Outcome | undefined {
    return this.spec.aggregation.isFlat ? this.groups.outcomeOf(group) : group.given;
  }

  readonly #emit = (key: Bytes, group: Group, member: Tuple): boolean => {
    const exists = group.rows > 0 || this.#keysWithoutInput.has(latin1Of(key));
    const outcome = exists ? this.groups.outcomeOf(group) : undefined;
    if (!sameOutcome(group.given, outcome)) {
      const values = this.groups.valuesOf(key);
      const culprit = (): Culprit => ({ kind: 'group', key: values, member });
      give(this.output, values, group.given, -1, culprit);
      give(this.output, values, (group.given = outcome), 1, culprit);
    }
    if (this.spec.aggregation.isFlat) group.given = undefined;
    return exists;
  };
}

import type { KeyedTable, State } from '../../state/state.ts';
import { compareKeys } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import type { Aggregation } from '../aggregate/aggregation.ts';
import { type Group, groupCodec, newGroup } from '../aggregate/group.ts';
import type { Work } from '../operator.ts';
import { MOST_ROWS_REREAD, type OverLogic, type Partitions } from './partitions.ts';
import { compareOrders, type Place, SavedPlace } from './place.ts';
import { type RankKind, ranksAfter } from './ranks.ts';
import type { Given, Walker } from './walker.ts';

export interface RunningOverSpec {
  /** A row gets these ranks, as `carriedRanks` gives them, and then the calls' results. */
  readonly ranks: readonly RankKind[];
  readonly aggregation: Aggregation;
  /** RANGE: a row's frame ends at its last peer. */
  readonly includesPeers: boolean;
  /** The newest rows can be retracted with no trace. Otherwise a change that is not at the end folds all again. */
  readonly canRewind: boolean;
}

/** Aggregates from the start of a partition up to each row, with any ranks. A change costs the rows after it. */
export class RunningOver implements OverLogic {
  /** Between flushes, these hold all rows of a large partition. In a flush, they hold the rows before `#next`. */
  readonly #prefixes: KeyedTable<Group>;
  readonly #next = new SavedPlace();
  readonly #previous = new SavedPlace();
  readonly #current: Walker;
  readonly #other: Walker;

  constructor(
    private readonly spec: RunningOverSpec,
    private readonly partitions: Partitions,
    state: State,
  ) {
    this.#prefixes = state.keyed('prefixes', groupCodec(spec.aggregation));
    this.#current = partitions.walker();
    this.#other = partitions.walker();
  }

  /** Takes the rows from the first change on out of the accumulators. */
  *prepare(first: Place): Work {
    const { aggregation, includesPeers, canRewind } = this.spec;
    const { partition, output } = this.partitions;
    const next = includesPeers ? this.#next.set(first).beforePeers() : this.#next.set(first);
    const last = this.#other.fromLastOf();
    for (
      let prefix;
      (prefix = this.#prefixes.edit(partition)) && last.next() && compareKeys(last.key, next.key) >= 0;
    ) {
      if (canRewind && !prefix.quarantine) aggregation.fold(prefix, last.row, -1);
      else this.#prefixes.delete(partition);
      if (output.shouldPause()) yield;
    }
  }

  note(): void {
    // All rows after the first change are computed again.
  }

  *settle(): Work {
    const { aggregation, ranks, includesPeers } = this.spec;
    const { partition, output, isNew } = this.partitions;
    const isAfresh = isNew || !this.#prefixes.get(partition);
    const before = this.#other.below(this.#next.key);
    let previous: Given | undefined = !isAfresh && before.next() ? before.given : undefined;
    if (previous) this.#previous.set(before);
    if (isAfresh) this.#prefixes.set(partition, newGroup(aggregation));
    let prefix = this.#prefix();
    for (const current = this.#current.from(isAfresh ? partition : this.#next.key); current.next();) {
      const isPeer = previous !== undefined && compareOrders(this.#previous, current) === 0;
      if (!includesPeers) aggregation.fold(prefix, current.row, 1);
      else if (!isPeer) prefix = yield* this.#foldPeers();
      const outcome = previous && includesPeers && isPeer ? previous.outcome : aggregation.outcomeOf(prefix);
      current.give((previous = { ranks: ranksAfter(ranks, previous?.ranks, isPeer), outcome }));
      this.#previous.set(current);
      if (!output.shouldPause()) continue;
      yield;
      prefix = this.#prefix();
    }
    if (prefix.rows <= MOST_ROWS_REREAD) this.#prefixes.delete(partition);
  }

  *#foldPeers(): Generator<undefined, Group> {
    for (const peer = this.#other.from(this.#current.key); peer.next() && compareOrders(peer, this.#current) === 0;) {
      this.spec.aggregation.fold(this.#prefix(), peer.row, 1);
      if (this.partitions.output.shouldPause()) yield;
    }
    return this.#prefix();
  }

  #prefix(): Group {
    return present(this.#prefixes.edit(this.partitions.partition));
  }
}

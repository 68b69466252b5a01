import type { KeyedTable, State } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import type { Tuple } from '../../types/datum.ts';
import type { Aggregation } from '../aggregate/aggregation.ts';
import { type Group, groupCodec, newGroup } from '../aggregate/group.ts';
import { sameOutcome } from '../aggregate/outcome.ts';
import type { Work } from '../operator.ts';
import { MOST_ROWS_REREAD, type OverLogic, type Partitions } from './partitions.ts';
import type { Place } from './place.ts';
import { NO_RANKS } from './ranks.ts';
import type { Walker } from './walker.ts';

/** Aggregates over all rows of a partition. The other rows are given again only where a change moves a result. */
export class WholePartition implements OverLogic {
  /** A partition that has none is folded afresh. */
  readonly #totals: KeyedTable<Group>;
  readonly #walker: Walker;

  constructor(
    private readonly aggregation: Aggregation,
    private readonly partitions: Partitions,
    state: State,
  ) {
    this.#totals = state.keyed('totals', groupCodec(aggregation));
    this.#walker = partitions.walker();
  }

  note(place: Place, weight: number, row: Tuple): void {
    const { partition, marks } = this.partitions;
    const totals = this.#totals.edit(partition);
    if (totals && (this.aggregation.orderMatters || totals.quarantine)) this.#totals.delete(partition);
    else if (totals) this.aggregation.fold(totals, row, weight);
    if (totals && weight > 0) marks.add(place);
  }

  *settle(): Work {
    const { partition, marks, output, isNew } = this.partitions;
    const walker = this.#walker;
    if (isNew || !this.#totals.get(partition)) yield* this.#foldAll();
    const totals = present(this.#totals.edit(partition));
    const before = totals.given;
    const outcome = totals.rows > 0 ? this.aggregation.outcomeOf(totals) : [];
    const given = { ranks: NO_RANKS, outcome: before && sameOutcome(before, outcome) ? before : outcome };
    totals.given = given.outcome;
    if (totals.rows <= MOST_ROWS_REREAD) this.#totals.delete(partition);
    if (given.outcome !== before) {
      marks.pass();
      for (walker.from(); walker.next(); walker.give(given)) if (output.shouldPause()) yield;
    }
    for (; marks.first; marks.advance()) {
      if (walker.from(marks.first.key).next()) walker.give(given);
      if (output.shouldPause()) yield;
    }
  }

  *#foldAll(): Work {
    const { partition, output } = this.partitions;
    let totals = newGroup(this.aggregation);
    this.#totals.set(partition, totals);
    for (const walker = this.#walker.from(); walker.next();) {
      this.aggregation.fold(totals, walker.row, 1);
      if (!output.shouldPause()) continue;
      yield;
      totals = present(this.#totals.edit(partition));
    }
  }
}

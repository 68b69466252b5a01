import { localCause } from '../../support/errors.ts';
import type { Datum, Tuple } from '../../types/datum.ts';
import { isFault, type Outcome } from '../aggregate/outcome.ts';
import type { Work } from '../operator.ts';
import type { OverLogic, Partitions } from './partitions.ts';
import { compareOrders, type Place, SavedPlace } from './place.ts';
import { type RankKind, ranksAfter } from './ranks.ts';
import type { Given, Walker } from './walker.ts';

/** A call whose result is one of its values. */
export interface Choice {
  readonly column: string;
  /** NULL where the call skips the row. */
  readonly valueOf: (row: Tuple) => Datum;
  /** Says which of two values it keeps. Neither is NULL. */
  readonly choose: (earlier: Datum, later: Datum) => Datum;
}

export interface ChainedOverSpec {
  /** A row gets these ranks, as `carriedRanks` gives them, and then the calls' results. */
  readonly ranks: readonly RankKind[];
  readonly calls: readonly Choice[];
  /** RANGE: a row's frame ends at its last peer. */
  readonly includesPeers: boolean;
  /** Top-N: only rows whose first rank is within this are given. The ranks of the others are not kept up. */
  readonly limit: number | undefined;
}

/**
 * Ranks, Top-N, and a running MIN, MAX, FIRST_VALUE or LAST_VALUE: what a row gets follows from what the row before it
 * got. So a change is carried forward only until a row's values stay as they were, and costs the rows that change.
 */
export class ChainedOver implements OverLogic {
  readonly limit: number | undefined;
  readonly #foldsPeers: boolean;
  readonly #current: Walker;
  readonly #other: Walker;
  readonly #start = new SavedPlace();
  readonly #previous = new SavedPlace();

  constructor(
    private readonly spec: ChainedOverSpec,
    private readonly partitions: Partitions,
  ) {
    this.limit = spec.ranks[0] === 'ROW_NUMBER' ? spec.limit : undefined;
    this.#foldsPeers = spec.includesPeers && spec.calls.length > 0;
    this.#current = partitions.walker();
    this.#other = partitions.walker();
  }

  note(place: Place): void {
    this.partitions.marks.add(place);
  }

  *settle(): Work {
    const { marks, isNew, partition, output, spec } = this.partitions;
    if (isNew) yield* this.#carryForward(this.#start.set({ key: partition, orderEnd: partition.length }));
    while (marks.first) yield* this.#carryForward(this.#start.set(marks.first));
    if (spec.ties === 'by-content' || this.spec.limit === undefined) return;
    // Only a deletion could bring a row back from beyond the limit.
    for (const last = this.#other.fromLastOf(); last.next() && !last.given;) {
      last.remove();
      if (output.shouldPause()) yield;
    }
  }

  *#carryForward(start: SavedPlace): Work {
    const { ranks: kinds, limit = Infinity, calls } = this.spec;
    const { marks, isNew, output } = this.partitions;
    const current = this.#current.from((this.#foldsPeers ? start.beforePeers() : start).key);
    const before = this.#other.below(start.key);
    let hasPrevious = !isNew && before.next();
    let previous: Given | undefined = hasPrevious ? before.given : undefined;
    if (hasPrevious) this.#previous.set(before);
    for (let goesOn = true; current.next(); hasPrevious = true) {
      const isPeer = hasPrevious && compareOrders(this.#previous, current) === 0;
      const sharesFrame = this.#foldsPeers && isPeer;
      if (!goesOn && !sharesFrame) return;
      let outcome = previous?.outcome ?? calls.map(() => null);
      if (!sharesFrame)
        outcome = this.#foldsPeers ? yield* this.#withPeers(outcome) : this.#withRow(outcome, current.row);
      const ranks = ranksAfter(kinds, previous?.ranks, isPeer);
      const isBeyond = (hasPrevious && !previous) || (ranks[0] ?? 0) > limit;
      previous = isBeyond ? undefined : { ranks, outcome };
      const isMarked = marks.pass(current.key);
      goesOn = current.give(previous) || isMarked || (isNew && !isBeyond);
      // A mark among these peers has to be passed, or the same peers would be taken again.
      goesOn ||= this.#foldsPeers && marks.first !== undefined && compareOrders(marks.first, current) === 0;
      this.#previous.set(current);
      if (output.shouldPause()) yield;
    }
    marks.pass();
  }

  *#withPeers(earlier: Outcome): Generator<undefined, Outcome> {
    let outcome = earlier;
    for (const peer = this.#other.from(this.#current.key); peer.next() && compareOrders(peer, this.#current) === 0;) {
      outcome = this.#withRow(outcome, peer.row);
      if (this.partitions.output.shouldPause()) yield;
    }
    return outcome;
  }

  /** A row that fails is in the frame of every row after it. */
  #withRow(outcome: Outcome, row: Tuple): Outcome {
    if (isFault(outcome) || outcome.length === 0) return outcome;
    const results: Datum[] = [];
    for (const { valueOf, choose, column } of this.spec.calls) {
      try {
        const kept = outcome[results.length] ?? null;
        const value = valueOf(row);
        results.push(kept === null || value === null ? (kept ?? value) : choose(kept, value));
      } catch (error) {
        return { column, cause: localCause(error) };
      }
    }
    return results;
  }
}

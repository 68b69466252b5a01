import type { State } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import { localCause, present } from '../../support/errors.ts';
import { compareRows, sameRow } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import type { Row, Value } from '../../types/value.ts';
import { emit, type AggregateCall } from '../aggregate/fold-row.ts';
import type { Operator, Problem, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import {
  after,
  arePeers,
  beforePeers,
  Partitions,
  START,
  toggleEntry,
  type Ordering,
  type Place,
} from './partitions.ts';
import { NO_RANKS, ranksAfter, withRanks, type RankedRow, type RankKind } from './ranks.ts';

export interface ChainedOverSpec {
  readonly ordering: Ordering;
  /** A row gets these ranks, and then the calls' results. */
  readonly ranks: readonly RankKind[];
  /** Each has `choose`. */
  readonly calls: readonly AggregateCall[];
  /** RANGE: a row's frame ends at its last peer. */
  readonly includesPeers: boolean;
  /** Top-N: only rows whose one rank is within this are given. The ranks of the others are not kept up. */
  readonly limit: number | undefined;
}

/** The places at which rows came or went. */
export type Changed = MapView<Place, true>;

type Outcome = Row | Problem;
type Neighbour = readonly [Place, RankedRow] | undefined;

/**
 * Ranks, Top-N, and a running MIN, MAX, FIRST_VALUE or LAST_VALUE: what a row gets follows from what the row before it
 * got. So a change is carried forward only until a row's values stay as they were, and costs the rows that change.
 */
export class ChainedOver implements Operator {
  readonly #partitions: Partitions<RankedRow, Changed>;
  readonly #foldsPeers: boolean;
  /** The ranks that later rows follow from. RANK counts the rows before, also where they are peers. */
  readonly #carried: readonly RankKind[];

  constructor(
    private readonly spec: ChainedOverSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#partitions = new Partitions(spec.ordering, (): Changed => new MapView(), state, output);
    this.#foldsPeers = spec.includesPeers && spec.calls.length > 0;
    this.#carried = spec.ranks.includes('RANK') ? [...spec.ranks, 'ROW_NUMBER'] : spec.ranks;
  }

  push(changes: readonly Change<Row>[]): Work {
    const { ranks, limit = Infinity } = this.spec;
    const count = ranks[0] === 'ROW_NUMBER' ? limit : Infinity;
    return this.#partitions.pushFirst(
      count,
      ({ row }) => row,
      changes,
      ({ row }, { partition: { entries, memory: changed }, place }) => {
        // New rows are passed over in any case, so one mark does for a new partition.
        if (entries.size === 0) changed.set(START, true);
        else if (!changed.has(START)) changed.set(this.#foldsPeers ? beforePeers(place) : place, true);
        toggleEntry(entries, place, { row, ranks: NO_RANKS }, this.output);
      },
    );
  }

  flush(): Work {
    return this.#partitions.flush((id) => this.#settle(id));
  }

  *#settle(id: string): Work {
    for (let from; (from = this.#partitions.get(id).memory.firstKey());) yield* this.#carryForward(id, from);
    // Only a deletion could bring a row back from beyond the limit.
    while (this.spec.ordering.ties !== 'by-content' && this.#dropLastIfBeyondLimit(id))
      if (this.output.shouldPause()) yield;
  }

  /** Each turn takes the rows that share a frame. */
  *#carryForward(id: string, start: Place): Work {
    const partitions = this.#partitions;
    let previous: Neighbour = partitions.get(id).entries.below(start).next().value;
    const carry = { goesOn: true };
    for (let from = start; carry.goesOn;) {
      const { entries, memory: changed } = partitions.get(id);
      const first = entries.from(from).next().value;
      if (!first) return changed.clear();
      let [outcome, last] = [this.#withRow(this.#outcomeOf(previous), first[1].row, id), first[0]];
      if (this.#foldsPeers)
        yield* partitions.walk(id, after(last), (place, { row }) => {
          if (!arePeers(place, last)) return false;
          [outcome, last] = [this.#withRow(outcome, row, id), place];
          return true;
        });
      yield* partitions.walk(id, first[0], (place, entry, partition) => {
        carry.goesOn = this.#update(previous, place, entry, outcome);
        partition.entries.set(place, entry);
        for (let mark; (mark = partition.memory.firstKey()) && compareRows(mark, place) <= 0;)
          partition.memory.delete(mark);
        previous = [place, entry];
        return compareRows(place, last) < 0;
      });
      from = after(last);
      if (this.output.shouldPause()) yield;
    }
  }

  /** Returns whether the next row may be affected. */
  #update(previous: Neighbour, place: Place, entry: RankedRow, outcome: Outcome): boolean {
    const { ranks: kinds, limit } = this.spec;
    const old = { ...entry };
    entry.ranks = ranksAfter(previous, place);
    const isBeyond =
      limit !== undefined && (this.#isBeyondLimit(previous?.[1]) || entry.ranks[present(kinds[0])] > limit);
    emit(entry, withRanks(entry, kinds), isBeyond ? undefined : outcome, this.output);
    if (old.ranks.ROW_NUMBER === 0) return true; // It is new.
    if (isBeyond) return old.output !== undefined;
    if (this.#carried.some((kind) => old.ranks[kind] !== entry.ranks[kind])) return true;
    if (old.output && entry.output) return !sameRow(old.output, entry.output);
    return !old.problem || old.problem.cause !== entry.problem?.cause;
  }

  #outcomeOf(previous: Neighbour): Outcome {
    const { calls } = this.spec;
    const { problem, output } = previous?.[1] ?? {};
    return problem ?? output?.slice(output.length - calls.length) ?? calls.map(() => null);
  }

  /** A row that fails is in the frame of every row after it. */
  #withRow(outcome: Outcome, row: Row, key: string): Outcome {
    if ('cause' in outcome) return outcome;
    const results: Value[] = [];
    for (const { argumentsOf, choose, column } of this.spec.calls) {
      try {
        const [kept, value] = [outcome[results.length] ?? null, argumentsOf(row)?.[0] ?? null];
        results.push(kept === null || value === null ? (kept ?? value) : present(choose)(kept, value));
      } catch (error) {
        return { key, column, cause: localCause(error) };
      }
    }
    return results;
  }

  #isBeyondLimit(entry: RankedRow | undefined): boolean {
    return this.spec.limit !== undefined && entry !== undefined && !entry.output;
  }

  #dropLastIfBeyondLimit(id: string): boolean {
    const { entries } = this.#partitions.get(id);
    const last = entries.lastKey();
    if (!last || !this.#isBeyondLimit(entries.get(last))) return false;
    entries.delete(last);
    return true;
  }
}

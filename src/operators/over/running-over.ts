import type { State } from '../../state/state.ts';
import { compareRows } from '../../types/compare.ts';
import type { Change } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import {
  type Accumulating,
  type AggregateCall,
  createAccumulators,
  emit,
  foldRow,
  resultsOf,
} from '../aggregate/fold-row.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import {
  after,
  arePeers,
  beforePeers,
  type Ordering,
  type Partition,
  Partitions,
  type Place,
  START,
  toggleEntry,
} from './partitions.ts';
import { NO_RANKS, type RankedRow, type RankKind, ranksAfter, withRanks } from './ranks.ts';

export interface RunningOverSpec {
  readonly ordering: Ordering;
  /** A row gets these ranks, and then the calls' results. */
  readonly ranks: readonly RankKind[];
  readonly calls: readonly AggregateCall[];
  /** RANGE: a row's frame ends at its last peer. */
  readonly includesPeers: boolean;
  /** The newest rows can be retracted with no trace. Otherwise a change that is not at the end folds all again. */
  readonly canRewind: boolean;
}

/** The accumulators hold exactly the rows before `next`. */
interface Prefix extends Accumulating {
  next: Place;
}

/** Aggregates from the start of a partition up to each row, with any ranks. A change costs the rows after it. */
export class RunningOver implements Operator {
  readonly #partitions: Partitions<RankedRow, Prefix>;

  constructor(
    private readonly spec: RunningOverSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#partitions = new Partitions(spec.ordering, () => this.#emptyPrefix(), state, output);
  }

  push(changes: readonly Change<Row>[]): Work {
    return this.#partitions.push(changes, ({ row }, { id, partition, place }) => {
      this.#rewind(partition, id, this.spec.includesPeers ? beforePeers(place) : place);
      toggleEntry(partition.entries, place, { row, ranks: NO_RANKS }, this.output);
    });
  }

  flush(): Work {
    return this.#partitions.flush((id) => this.#advance(id));
  }

  #emptyPrefix(): Prefix {
    return { accumulators: createAccumulators(this.spec.calls), rows: 0, quarantine: undefined, next: START };
  }

  #rewind(partition: Partition<RankedRow, Prefix>, id: string, to: Place): void {
    const { entries, memory } = partition;
    if (compareRows(to, memory.next) >= 0) return;
    for (const [place, { row }] of entries.below(memory.next)) {
      if (compareRows(place, to) < 0) break;
      if (!this.spec.canRewind || memory.quarantine) {
        partition.memory = this.#emptyPrefix();
        return;
      }
      memory.rows--;
      foldRow(this.spec.calls, memory, id, row, -1);
    }
    memory.next = to;
  }

  /** Each turn folds the rows that share a frame, and then gives them its results. */
  *#advance(id: string): Work {
    const { calls, ranks, includesPeers } = this.spec;
    const partitions = this.#partitions;
    const { entries, memory: start } = partitions.get(id);
    let previous = entries.below(start.next).next().value;
    for (let from = start.next; ;) {
      let first: Place | undefined;
      yield* partitions.walk(id, from, (place, { row }, { memory }) => {
        if (first && !(includesPeers && arePeers(first, place))) return false;
        first ??= place;
        memory.rows++;
        memory.next = after(place);
        foldRow(calls, memory, id, row, 1);
        return true;
      });
      if (!first) return;
      const prefix = partitions.get(id).memory;
      const [results, end] = [resultsOf(calls, prefix, id), prefix.next];
      yield* partitions.walk(id, from, (place, entry, partition) => {
        if (compareRows(place, end) > 0) return false;
        entry.ranks = ranksAfter(previous, place);
        emit(entry, withRanks(entry, ranks), results, this.output);
        partition.entries.set(place, entry);
        previous = [place, entry];
        return true;
      });
      from = end;
    }
  }
}

import type { State } from '../state/state.ts';
import { compareRows } from '../types/compare.ts';
import type { Change, Row } from '../types/value.ts';
import {
  type Accumulating,
  type AggregateCall,
  createAccumulators,
  emit,
  type Emitted,
  foldRow,
  resultsOf,
} from './fold-row.ts';
import { oneByOne, type Operator, type Work } from './operator.ts';
import type { Output } from './output.ts';
import {
  arePeers,
  beforePeers,
  nextRanks,
  NO_RANKS,
  type Ordering,
  type Partition,
  Partitions,
  type Place,
  type RankKind,
  type Ranks,
} from './partitions.ts';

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

interface Entry extends Emitted {
  readonly row: Row;
  ranks: Ranks;
}

/** The accumulators hold exactly the rows before `next`. */
interface Prefix extends Accumulating {
  next: Place;
}

const START: Place = [[], [], -Infinity];

/** Ranks, and aggregates from the start of a partition up to each row. A change costs the rows after it. */
export class RunningOver implements Operator {
  readonly #partitions: Partitions<Entry, Prefix>;

  constructor(
    private readonly spec: RunningOverSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#partitions = new Partitions(spec.ordering, () => this.#emptyPrefix(), state, output);
  }

  *push(changes: readonly Change[]): Work {
    for (const change of oneByOne(changes)) {
      if (this.output.shouldPause()) yield;
      const located = this.#partitions.locate(change);
      if (!located) continue;
      const { id, partition, place } = located;
      this.#rewind(partition, id, this.spec.includesPeers ? beforePeers(place) : place);
      const gone = partition.entries.get(place);
      if (gone) emit(gone, [], undefined, this.output);
      partition.entries.update(place, () =>
        gone ? undefined : { row: change.row, ranks: NO_RANKS, output: undefined, problem: undefined },
      );
    }
  }

  flush(): Work {
    return this.#partitions.settle((partition, id) => this.#advance(partition, id));
  }

  #emptyPrefix(): Prefix {
    return { accumulators: createAccumulators(this.spec.calls), rows: 0, quarantine: undefined, next: START };
  }

  #rewind(partition: Partition<Entry, Prefix>, id: string, to: Place): void {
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

  #advance({ entries, memory }: Partition<Entry, Prefix>, id: string): boolean {
    const { calls, ranks, includesPeers } = this.spec;
    let previous = entries.below(memory.next).next().value;
    do {
      const group: [Place, Entry][] = [];
      for (const found of entries.from(memory.next)) {
        if (group[0] && !(includesPeers && arePeers(group[0][0], found[0]))) break;
        group.push(found);
      }
      if (group.length === 0) return true;
      for (const [, { row }] of group) {
        memory.rows++;
        foldRow(calls, memory, id, row, 1);
      }
      const results = resultsOf(calls, memory, id);
      for (const [place, entry] of group) {
        entry.ranks = nextRanks(
          previous?.[1].ranks ?? NO_RANKS,
          previous !== undefined && arePeers(previous[0], place),
        );
        emit(entry, [...entry.row, ...ranks.map((kind) => BigInt(entry.ranks[kind]))], results, this.output);
        entries.set(place, entry);
        previous = [place, entry];
        memory.next = [place[0], place[1], place[2] + 0.5];
      }
    } while (!this.output.shouldPause());
    return false;
  }
}

import type { State } from '../state/state.ts';
import { compareRows } from '../types/compare.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row } from '../types/value.ts';
import { oneByOne, type Operator, type Work } from './operator.ts';
import type { Output } from './output.ts';
import {
  arePeers,
  nextRanks,
  NO_RANKS,
  type Ordering,
  type Partition,
  Partitions,
  type Place,
  type RankKind,
} from './partitions.ts';

export interface TopNSpec {
  readonly ordering: Ordering;
  readonly rank: RankKind;
  readonly limit: number;
}

interface Top {
  /** As last given, each with its rank. */
  rows: Row[];
  /** The first place beyond the limit. A change past it cannot matter. */
  cutoff: Place | undefined;
  isStale: boolean;
}

/** The rows up to a rank in each partition. A change costs the limit, whatever the partition's size. */
export class TopN implements Operator {
  readonly #partitions: Partitions<Row, Top>;

  constructor(
    private readonly spec: TopNSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#partitions = new Partitions(
      spec.ordering,
      (): Top => ({ rows: [], cutoff: undefined, isStale: false }),
      state,
      output,
    );
  }

  *push(changes: readonly Change[]): Work {
    for (const change of oneByOne(changes)) {
      if (this.output.shouldPause()) yield;
      const located = this.#partitions.locate(change);
      if (!located) continue;
      const { entries, memory } = located.partition;
      if (change.weight > 0) entries.set(located.place, change.row);
      else entries.delete(located.place);
      memory.isStale ||= !memory.cutoff || compareRows(located.place, memory.cutoff) <= 0;
    }
  }

  flush(): Work {
    return this.#partitions.settle((partition) => this.#settle(partition));
  }

  #settle(partition: Partition<Row, Top>): boolean {
    const { entries, memory } = partition;
    if (memory.isStale) {
      partition.memory = this.#top(partition);
      const [before, after] = [memory, partition.memory].map(
        ({ rows }) => new Map(rows.map((row, i) => [`${i} ${encodeKey(row)}`, row])),
      );
      for (const [id, row] of before ?? []) if (!after?.has(id)) this.output.add(row, -1);
      for (const [id, row] of after ?? []) if (!before?.has(id)) this.output.add(row, 1);
    }
    // Only a deletion could bring a row back from beyond the limit.
    const { cutoff } = partition.memory;
    for (
      let last;
      cutoff && this.spec.ordering.ties !== 'by-content' && (last = entries.lastKey()) && compareRows(last, cutoff) > 0;
    )
      entries.delete(last);
    return true;
  }

  #top({ entries }: Partition<Row, Top>): Top {
    const rows: Row[] = [];
    let ranks = NO_RANKS;
    let previous: Place | undefined;
    for (const [place, row] of entries) {
      ranks = nextRanks(ranks, previous !== undefined && arePeers(previous, place));
      if (ranks[this.spec.rank] > this.spec.limit) return { rows, cutoff: place, isStale: false };
      rows.push([...row, BigInt(ranks[this.spec.rank])]);
      previous = place;
    }
    return { rows, cutoff: undefined, isStale: false };
  }
}

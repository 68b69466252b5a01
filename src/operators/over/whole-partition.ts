import type { State } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import { present } from '../../support/errors.ts';
import { sameRow } from '../../types/compare.ts';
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
import type { Operator, Problem, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import { type EmittedRow, type Ordering, Partitions, type Place, START, toggleEntry } from './partitions.ts';

export interface WholePartitionSpec {
  readonly ordering: Ordering;
  readonly calls: readonly AggregateCall[];
}

export interface Totals {
  /** All of the partition's rows. Undefined where they have to be folded afresh. */
  folded: Accumulating | undefined;
  /** As last given, unless that was a problem. */
  results: Row | undefined;
  /** The rows that came since, where `results` may still hold for them. */
  readonly added: MapView<Place, true>;
}

export function unknownTotals(): Totals {
  return { folded: undefined, results: undefined, added: new MapView() };
}

/** Aggregates over all rows of a partition. The other rows are given again only where a change moves a result. */
export class WholePartition implements Operator {
  readonly #partitions: Partitions<EmittedRow, Totals>;
  readonly #orderMatters: boolean;

  constructor(
    private readonly spec: WholePartitionSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#partitions = new Partitions(spec.ordering, unknownTotals, state, output);
    this.#orderMatters = spec.calls.some(({ orderMatters }) => orderMatters);
  }

  push(changes: readonly Change<Row>[]): Work {
    return this.#partitions.push(changes, ({ row, weight }, { id, partition: { entries, memory }, place }) => {
      toggleEntry(entries, place, { row }, this.output);
      if (memory.results) memory.added.update(place, () => weight > 0 || undefined);
      if (this.#orderMatters || memory.folded?.quarantine) memory.folded = undefined;
      if (memory.folded) this.#fold(id, memory.folded, row, weight);
    });
  }

  flush(): Work {
    return this.#partitions.flush((id) => this.#settle(id));
  }

  *#settle(id: string): Work {
    const { calls } = this.spec;
    const partitions = this.#partitions;
    if (partitions.get(id).entries.size === 0) return;
    if (!partitions.get(id).memory.folded) {
      partitions.get(id).memory.folded = { accumulators: createAccumulators(calls), rows: 0, quarantine: undefined };
      yield* partitions.walk(
        id,
        START,
        (_, { row }, { memory }) => (this.#fold(id, present(memory.folded), row, 1), true),
      );
    }
    const totals = partitions.get(id).memory;
    const [before, outcome] = [totals.results, resultsOf(calls, present(totals.folded), id)];
    totals.results = 'cause' in outcome ? undefined : outcome;
    if (before && totals.results && sameRow(before, totals.results)) yield* this.#emitAdded(id, outcome);
    else yield* this.#emitAll(id, outcome);
  }

  #emitAll(id: string, outcome: Row | Problem): Work {
    this.#partitions.get(id).memory.added.clear();
    return this.#partitions.walk(id, START, (place, entry, { entries }) => {
      this.#emit(entries, place, entry, outcome);
      return true;
    });
  }

  *#emitAdded(id: string, outcome: Row | Problem): Work {
    for (;;) {
      const { entries, memory } = this.#partitions.get(id);
      const place = memory.added.firstKey();
      if (!place) return;
      memory.added.delete(place);
      this.#emit(entries, place, present(entries.get(place)), outcome);
      if (this.output.shouldPause()) yield;
    }
  }

  #fold(id: string, folded: Accumulating, row: Row, weight: number): void {
    folded.rows += weight;
    foldRow(this.spec.calls, folded, id, row, weight);
  }

  #emit(entries: MapView<Place, EmittedRow>, place: Place, entry: EmittedRow, outcome: Row | Problem): void {
    emit(entry, entry.row, outcome, this.output);
    entries.set(place, entry);
  }
}

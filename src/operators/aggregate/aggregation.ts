// Folds rows into a group's accumulators, and sets a row aside if that throws.
import type { Codec } from '../../state/codec/tuple-codec.ts';
import { MapView } from '../../state/views/views.ts';
import { localCause, present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Datum, Tuple } from '../../types/datum.ts';
import type { Fault } from '../operator.ts';
import type { Outcome } from './outcome.ts';
import type { Accumulators, Aggregator, Quarantine, Slots } from './slots.ts';

export interface AggregateCall {
  /** The output column that the call feeds, for messages. */
  readonly column: string;
  readonly aggregator: Aggregator;
  /** It runs a function of the `define…` API, which keeps its accumulator in this slot and takes one copy at a time. */
  readonly definedAt: number | undefined;
  /** It changes nothing where it throws, and its `retract` leaves no trace. That is known of built-in ones alone. */
  readonly isUndoable: boolean;
  /** The result follows the order in which the rows are folded. */
  readonly orderMatters: boolean;
}

/** Where a `FoldProgram` notes how far it has come, for the case that it throws. */
export interface FoldProgress {
  call: number;
  isFolding: boolean;
}

/**
 * Computes the arguments of all calls, so that one which fails leaves every accumulator as it was. Then it folds the
 * defined calls before `upTo`, and without such a limit the engine's own, which cannot fail.
 */
export type FoldProgram = (
  into: Accumulators,
  row: Tuple,
  weight: number,
  progress: FoldProgress,
  upTo: number,
) => void;

export interface AggregationSpec {
  readonly calls: readonly AggregateCall[];
  readonly slots: Slots;
  readonly program: FoldProgram;
  /** Gives a row with NULL in the columns that no call reads. */
  readonly narrow: (row: Tuple) => Tuple;
  readonly results: Codec<Tuple>;
}

/** A user's function that throws may have left its accumulator half changed. This puts it back. */
export interface Journal {
  note(row: Tuple, weight: number): void;
  restore(): void;
}

export class Aggregation {
  /** All calls are the engine's own. They take any weight, and the same rows always give the same results. */
  readonly isFlat: boolean;
  readonly orderMatters: boolean;
  /** All calls are counts and exact sums, which keep nothing of a row. */
  readonly addsUp: boolean;
  readonly #progress: FoldProgress = { call: 0, isFolding: false };

  constructor(readonly spec: AggregationSpec) {
    this.isFlat = spec.calls.every(({ definedAt }) => definedAt === undefined);
    this.orderMatters = spec.calls.some(({ orderMatters }) => orderMatters);
    this.addsUp = spec.calls.every(({ aggregator }) => aggregator.addsUp);
  }

  create(): Accumulators {
    const { slots } = this.spec;
    return { rows: 0, numbers: slots.newNumbers(), objects: slots.newObjects(), quarantine: undefined };
  }

  /** Unless it `isFlat`, the weight is 1 or -1. */
  fold(group: Accumulators, row: Tuple, weight: number, journal?: Journal): void {
    group.rows += weight;
    if (weight > 0 || !group.quarantine || !release(group.quarantine, this.spec.narrow(row), -weight))
      this.#fold(group, row, weight, journal);
  }

  /** Folds a row that is known not to fail, and that `rows` has counted already. */
  refold(group: Accumulators, row: Tuple, weight: number): void {
    this.spec.program(group, row, weight, this.#progress, this.spec.calls.length);
  }

  /** Gives a group's results, or else why there are none. */
  outcomeOf(group: Accumulators, journal?: Journal): Outcome {
    const fault = group.quarantine && this.#review(group, group.quarantine, journal);
    if (fault) return fault;
    const results: Datum[] = [];
    for (const { aggregator, column } of this.spec.calls) {
      try {
        results.push(aggregator.result(group));
      } catch (error) {
        return { column, cause: localCause(error) };
      }
    }
    return results;
  }

  get canMerge(): boolean {
    return this.spec.calls.every(({ aggregator }) => aggregator.merge);
  }

  /** Returns false where the rows of both have to be folded again instead. That is never so if it `isFlat`. */
  merge(group: Accumulators, other: Accumulators): boolean {
    if (!this.isFlat && (group.quarantine ?? other.quarantine)) return false;
    try {
      for (const { aggregator } of this.spec.calls) aggregator.merge?.(group, other);
    } catch (error) {
      localCause(error);
      return false;
    }
    for (const [row, { copies, fault }] of other.quarantine?.rows ?? []) this.setAside(group, row, copies, fault);
    group.rows += other.rows;
    return true;
  }

  setAside(group: Accumulators, row: Tuple, copies: number, fault: Fault): Quarantine {
    const quarantine = (group.quarantine ??= { rows: new MapView(), isTainted: false, deservesRetry: false });
    quarantine.rows.update(this.spec.narrow(row), (held) => ({ copies: (held?.copies ?? 0) + copies, fault }));
    return quarantine;
  }

  #fold(group: Accumulators, row: Tuple, weight: number, journal: Journal | undefined): void {
    try {
      this.refold(group, row, weight);
      journal?.note(row, weight);
    } catch (error) {
      if (error instanceof RebuildNeeded && group.quarantine?.isTainted) return; // It is known to be inexact.
      const { call, isFolding } = this.#progress;
      const fault = { column: present(this.spec.calls[call]).column, cause: localCause(error) };
      // Defined calls start afresh in an emptied group, so there a retraction that fails does no harm.
      if (weight < 0 && (group.rows > 0 || this.isFlat))
        throw new RebuildNeeded('failedRetraction', `${fault.cause}, in ${fault.column}`);
      if (weight < 0) return;
      const taints = isFolding && !this.#undo(group, row, call, journal);
      this.setAside(group, row, weight, fault).isTainted ||= taints;
    }
  }

  /** After a call threw on `row`. Returns whether the accumulators are as they were before that row. */
  #undo(group: Accumulators, row: Tuple, failed: number, journal: Journal | undefined): boolean {
    const { calls, program } = this.spec;
    const isUndoable = calls.slice(0, failed + 1).every((call) => call.isUndoable);
    if (journal) journal.restore();
    else if (isUndoable) program(group, row, -1, this.#progress, failed);
    return journal !== undefined || isUndoable;
  }

  /** Gives the group's fault, if rows are still set aside after another try. */
  #review(group: Accumulators, quarantine: Quarantine, journal: Journal | undefined): Fault | undefined {
    const { rows } = quarantine;
    // It stops at the first row that fails again, so that a change never costs more than it heals.
    for (let row; quarantine.deservesRetry && (row = rows.firstKey());) {
      const copies = rows.get(row)?.copies;
      release(quarantine, row, 1);
      this.#fold(group, row, 1, journal);
      if (rows.get(row)?.copies === copies) break;
    }
    quarantine.deservesRetry = false;
    const first = rows.firstKey();
    if (first) return rows.get(first)?.fault;
    if (quarantine.isTainted) throw new RebuildNeeded('taintedGroup');
    group.quarantine = undefined;
    return undefined;
  }
}

/** Takes copies of `row` out, and says whether they were there. */
function release(quarantine: Quarantine, row: Tuple, copies: number): boolean {
  quarantine.deservesRetry = true;
  const held = quarantine.rows.get(row);
  if (held)
    quarantine.rows.update(row, () => (held.copies > copies ? { ...held, copies: held.copies - copies } : undefined));
  return held !== undefined;
}

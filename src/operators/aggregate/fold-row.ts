// Folds one row into a group's accumulators, and sets it aside if that throws.
import { MapView } from '../../state/views/views.ts';
import { localCause, present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Change } from '../../types/datum.ts';
import type { Row, Value } from '../../types/value.ts';
import type { Problem } from '../operator.ts';
import type { Output } from '../output.ts';
import type { Fold } from './folds.ts';

export interface AggregateCall {
  /** The output column that the call feeds, for messages. */
  readonly column: string;
  /** Undefined where the call skips the row: its FILTER is not TRUE, or a NOT NULL argument is NULL. */
  readonly argumentsOf: (row: Row) => Row | undefined;
  readonly fold: Fold;
  /** It changes nothing where it throws, and its `retract` leaves no trace. That is known of built-in ones alone. */
  readonly isUndoable: boolean;
  /** The result follows the order in which the rows are folded. */
  readonly orderMatters: boolean;
  /** Where the result is one of the values: which of two it keeps. Neither is NULL. */
  readonly choose: ((earlier: Value, later: Value) => Value) | undefined;
}

/** What `foldRow` needs of a `FoldJournal`. */
interface Journal {
  note(key: string, change: Change<Row>): void;
  restore(key: string, group: Accumulating): void;
}

/** The rows of a group that could not be folded. While there are any, the group has a problem instead of a result. */
export interface Quarantine {
  readonly rows: MapView<Row, { copies: number; problem: Problem }>;
  /** A function threw, and its accumulator could not be put back. The group's rows have to be folded afresh. */
  isTainted: boolean;
  /** A row has left the group since, so the ones set aside may fit now. */
  deservesRetry: boolean;
}

export interface Accumulating {
  accumulators: unknown[];
  rows: number;
  quarantine: Quarantine | undefined;
}

/** A group's results, or else why there are none. */
export function resultsOf(
  calls: readonly AggregateCall[],
  group: Accumulating,
  key: string,
  journal?: Journal,
): Row | Problem {
  const problem = reviewQuarantine(calls, group, key, journal);
  if (problem) return problem;
  const results: Value[] = [];
  for (const { fold, column } of calls) {
    try {
      results.push(fold.result(group.accumulators[results.length]));
    } catch (error) {
      return { key, column, cause: localCause(error) };
    }
  }
  return results;
}

export function createAccumulators(calls: readonly AggregateCall[]): unknown[] {
  return calls.map(({ fold }) => fold.create());
}

/** What an operator last gave for a group or a row, kept so that it can be taken back. */
export interface Emitted {
  output: Row | undefined;
  problem: Problem | undefined;
}

/** Replaces what was emitted by `prefix` and the results, by a problem, or by nothing. `member` is as in `Culprit`. */
export function emit(
  emitted: Emitted,
  prefix: Row,
  outcome: Row | Problem | undefined,
  output: Output,
  member = prefix,
): void {
  const before = emitted.output;
  if (emitted.problem) output.report(emitted.problem, -1);
  emitted.problem = outcome && 'cause' in outcome ? outcome : undefined;
  emitted.output = outcome && !('cause' in outcome) ? prefix.concat(outcome) : undefined;
  if (emitted.problem) output.report(emitted.problem, 1, { kind: 'group', member });
  output.replace(before, emitted.output);
}

/** Folds one copy. */
export function foldRow(
  calls: readonly AggregateCall[],
  group: Accumulating,
  key: string,
  row: Row,
  weight: number,
  journal?: Journal,
): void {
  if (weight < 0 && group.quarantine && release(group.quarantine, row)) return;
  let call = 0;
  let isFolding = false;
  try {
    // All arguments first, so that an expression that fails leaves every accumulator as it was.
    const inputs = new Array<Row | undefined>(calls.length);
    for (; call < calls.length; call++) inputs[call] = present(calls[call]).argumentsOf(row);
    isFolding = true;
    for (call = 0; call < calls.length; call++) {
      const args = inputs[call];
      if (args) present(calls[call]).fold.apply(group.accumulators[call], args, weight);
    }
    journal?.note(key, { row, weight });
  } catch (error) {
    if (error instanceof RebuildNeeded && group.quarantine?.isTainted) return; // It is known to be inexact.
    const problem = { key, column: present(calls[call]).column, cause: localCause(error) };
    if (weight > 0)
      setAside(group, row, problem, isFolding && !undo(calls.slice(0, call + 1), group, key, row, journal));
    else if (group.rows > 0) throw new RebuildNeeded('failedRetraction', `${problem.cause}, in ${problem.column}`);
  }
}

/** After the last of `calls` threw on `row`. Returns whether the accumulators are as they were before that row. */
function undo(calls: readonly AggregateCall[], group: Accumulating, key: string, row: Row, journal?: Journal): boolean {
  if (journal) journal.restore(key, group);
  if (journal || !calls.every(({ isUndoable }) => isUndoable)) return journal !== undefined;
  for (const [i, { argumentsOf, fold }] of calls.slice(0, -1).entries()) {
    const args = argumentsOf(row);
    if (args) fold.apply(group.accumulators[i], args, -1);
  }
  return true;
}

/** The group's problem, if rows are still set aside after another try. */
function reviewQuarantine(
  calls: readonly AggregateCall[],
  group: Accumulating,
  key: string,
  journal?: Journal,
): Problem | undefined {
  const { quarantine } = group;
  if (!quarantine) return undefined;
  if (quarantine.deservesRetry) retryFirstRows(calls, group, key, quarantine, journal);
  const first = quarantine.rows.firstKey();
  if (first) return quarantine.rows.get(first)?.problem;
  if (quarantine.isTainted) throw new RebuildNeeded('taintedGroup');
  group.quarantine = undefined;
  return undefined;
}

/** Stops at the first row that fails again, so that a change never costs more than it heals. */
function retryFirstRows(
  calls: readonly AggregateCall[],
  group: Accumulating,
  key: string,
  quarantine: Quarantine,
  journal?: Journal,
): void {
  for (let row = quarantine.rows.firstKey(); row; row = quarantine.rows.firstKey()) {
    const copies = quarantine.rows.get(row)?.copies;
    release(quarantine, row);
    foldRow(calls, group, key, row, 1, journal);
    if (quarantine.rows.get(row)?.copies === copies) break;
  }
  quarantine.deservesRetry = false;
}

function setAside(group: Accumulating, row: Row, problem: Problem, taints: boolean): void {
  const quarantine = (group.quarantine ??= { rows: new MapView(), isTainted: false, deservesRetry: false });
  quarantine.isTainted ||= taints;
  quarantine.rows.update(row, (held) => ({ copies: (held?.copies ?? 0) + 1, problem }));
}

/** Takes one copy of `row` out, and says whether it was there. */
function release(quarantine: Quarantine, row: Row): boolean {
  quarantine.deservesRetry = true;
  const held = quarantine.rows.get(row);
  if (held?.copies === 1) quarantine.rows.delete(row);
  else if (held) quarantine.rows.set(row, { ...held, copies: held.copies - 1 });
  return held !== undefined;
}

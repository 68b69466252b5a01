// What an operator gave for a group or a row, which it keeps so that it can take it back.
import type { Codec } from '../../state/codec/tuple-codec.ts';
import { sameRow } from '../../types/compare.ts';
import { concatTuples, type Tuple } from '../../types/datum.ts';
import type { Culprit, Fault } from '../operator.ts';
import type { Output } from '../output.ts';

/** The calls' results, or why there are none. */
export type Outcome = Tuple | Fault;

const Stored = { nothing: 0, results: 1, fault: 2 } as const;

export function isFault(outcome: Outcome): outcome is Fault {
  return !Array.isArray(outcome);
}

export function sameOutcome(a: Outcome | undefined, b: Outcome | undefined): boolean {
  if (!a || !b) return a === b;
  if (isFault(a)) return isFault(b) && a.cause === b.cause && a.column === b.column;
  return !isFault(b) && sameRow(a, b);
}

/** Gives `prefix` with the results, or reports the fault. A negative weight takes that back. */
export function give(
  output: Output,
  prefix: Tuple,
  outcome: Outcome | undefined,
  weight: number,
  culprit: () => Culprit,
): void {
  if (outcome && isFault(outcome)) output.report(outcome, weight, culprit());
  else if (outcome) output.add(concatTuples(prefix, outcome), weight);
}

export function outcomeCodec(results: Codec<Tuple>): Codec<Outcome | undefined> {
  return {
    write(outcome, writer) {
      if (!outcome) writer.byte(Stored.nothing);
      else if (isFault(outcome)) writer.byte(Stored.fault).string(outcome.column).string(outcome.cause);
      else results.write(outcome, writer.byte(Stored.results));
    },
    read(reader) {
      const kind = reader.byte();
      if (kind === Stored.fault) return { column: reader.string() ?? '', cause: reader.string() ?? '' };
      return kind === Stored.results ? results.read(reader) : undefined;
    },
  };
}

import type { Change, Tuple } from '../types/datum.ts';
import type { Row } from '../types/value.ts';

/**
 * One step of a job: a function of its input and its state, with no I/O and no clock. It gives its changes to the
 * `Output` that it was made with.
 *
 * The caller retracts only rows that it added before, and the operator does the same.
 */
export interface Operator {
  /** Takes a chunk for one of its inputs. */
  push(changes: readonly Change[], input: number): Work;
  /** Gives what was held back. After that, all output so far adds up to the exact answer for all input so far. */
  flush?(): Work;
  /** True where it keeps what it is given as objects, which the state's cache has to count. */
  readonly keepsInput?: boolean;
  /** How many rows it has taken and will fold only at the flush. */
  readonly rowsWaiting?: number;
}

/**
 * Work that yields whenever its output says so. The caller then hands that output on, trims the cache and lets other
 * tasks run, so the operator must hold no value of a state table across a yield.
 */
export type Work = Iterable<LookupRequest | undefined>;

/** What only the world outside can tell. The caller fills in `rows` before the work goes on. */
export interface LookupRequest {
  readonly keys: readonly Row[];
  /** For each key. */
  rows?: readonly (readonly Row[])[];
}

/** Why something could not be computed. */
export interface Fault {
  readonly column: string;
  readonly cause: string;
}

/** Why a row is missing from the answer. */
export interface Problem extends Fault {
  /** The group's key, or the row itself where there is no group. Once it is listed, it has its columns' names. */
  readonly key: string;
}

/** What a fault is about, so that it can be listed by the user's own values. */
export type Culprit =
  /** `side` is the input that the row is from. A join may also give a pair of rows. */
  | { readonly kind: 'row'; readonly row: Tuple; readonly side: number }
  /** Where the group's key holds collation weights, `member` is one of the group's input rows. */
  | { readonly kind: 'group'; readonly key: Tuple; readonly member: Tuple }
  | { readonly kind: 'text'; readonly key: string };

/** Lists a fault, or withdraws it where the weight is negative. Faults are matched by their culprit. */
export type ReportFault = (fault: Fault, weight: number, culprit: Culprit) => void;

/** Does all of some work that makes no lookups, without a pause. */
export function finish(work: Iterable<unknown>): void {
  for (const steps = work[Symbol.iterator](); !steps.next().done;);
}

/** The same changes, each of one copy. */
export function oneByOne(changes: readonly Change[]): Iterable<Change> {
  return changes.every(({ weight }) => weight === 1 || weight === -1) ? changes : copiesOf(changes);
}

function* copiesOf(changes: readonly Change[]): Generator<Change> {
  for (const { row, weight } of changes) {
    const copy = { row, weight: Math.sign(weight) };
    for (let left = Math.abs(weight); left > 0; left--) yield copy;
  }
}

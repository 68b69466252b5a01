import type { Change } from '../types/value.ts';

/**
 * One step of a job: a synchronous function of its input and its state, with no I/O and no clock.
 *
 * The caller retracts only rows that it added before, and the operator does the same.
 */
export interface Operator {
  /** Takes a batch and returns the changes that follow at once. */
  push(changes: readonly Change[]): readonly Change[];
  /**
   * Returns part of what was held back, or undefined when nothing is left. The caller repeats it before each commit.
   * After that, all output so far adds up to the exact answer for all input so far.
   */
  flush?(): readonly Change[] | undefined;
}

/** Why a row is missing from the answer. */
export interface Problem {
  /** The group's key, or the row itself where there is no group. */
  readonly key: string;
  readonly column: string;
  readonly cause: string;
}

/** Lists a problem (+1) or withdraws it (-1). Problems are matched by their key. */
export type ReportProblem = (problem: Problem, weight: 1 | -1) => void;

/** How many keys an operator settles in one `flush`, so that memory stays bounded. */
export const FLUSH_KEYS = 2000;

import { JobError } from '../support/errors.ts';

/** All far above real jobs. They turn a runaway job into a quick refusal instead of a stack overflow. */
export const MAX_JOB_CHARACTERS = 2_000_000;
const MAX_NESTING = 300;
export const MAX_GROUPING_SETS = 4096;
/** Steps and expressions, once views and computed columns are written out. */
export const MAX_PLAN_SIZE = 500_000;

/** Counts how deep a recursion over a job has gone. */
export class Nesting {
  #depth = 0;

  enter<T>(at: number, action: () => T): T {
    if (this.#depth >= MAX_NESTING) {
      throw new JobError(`This nests deeper than the limit of ${MAX_NESTING} levels. Split it into smaller parts.`, at);
    }
    this.#depth++;
    try {
      return action();
    } finally {
      this.#depth--;
    }
  }
}

export function checkLength(text: string): void {
  if (text.length > MAX_JOB_CHARACTERS)
    throw new JobError(`A job may have at most ${MAX_JOB_CHARACTERS.toLocaleString('en-US')} characters. Split it.`, 0);
}

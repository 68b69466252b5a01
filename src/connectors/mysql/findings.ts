import type { Warning } from '../../planner/plan.ts';
import { JobError, problemsIn, TransientError, WorldError } from '../../support/errors.ts';
import type { Findings } from '../source.ts';

/** Gathers what several checks find, so that a user can fix it all in one go. */
export class FindingsList implements Findings {
  readonly errors: Error[] = [];
  readonly warnings: Warning[] = [];

  /** Gives undefined if `check` failed, and records why. A lost server ends all checking. */
  async attempt<T>(check: () => Promise<T> | T): Promise<T | undefined> {
    try {
      return await check();
    } catch (error) {
      for (const problem of problemsIn(error)) {
        if (problem instanceof TransientError || !(problem instanceof JobError || problem instanceof WorldError))
          throw problem;
        if (!this.errors.some(({ message }) => message === problem.message)) this.errors.push(problem);
      }
      return undefined;
    }
  }
}

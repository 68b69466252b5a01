// Says when a leader has to commit, review and save, although no answer has changed. It has no clock of its own.
import type { Round } from '../engine/engine.ts';

/** After changes that leave the answers as they are, the position is still committed this soon, so it shows no lag. */
const IDLE_COMMIT_MS = 5000;
/** This much time goes by between two passes over the refused keys. */
const REVIEW_INTERVAL_MS = 2000;
/** A pass goes in slices this long and this far apart, so that it never holds up the other keys for longer. */
export const RETRY_MS = 100;
const RETRY_PAUSE_MS = 900;
/**
 * The sources' logs hold all that came since a save. So saving rarely costs only a longer replay, and writes each block
 * less often.
 */
const SAVE_INTERVAL_MS = 30_000;
/** Saves may hold up the job for a tenth of the time. */
const WORK_PER_SAVE = 9;

/** Each field is the time from which that work is due. */
export interface Deadlines {
  readonly commit: number;
  readonly review: number;
  readonly save: number;
}

export const FIRST_DEADLINES: Deadlines = { commit: Infinity, review: -Infinity, save: -Infinity };

export function afterRound(due: Deadlines, { renewsPosition, touchesSources }: Round, now: number): Deadlines {
  const waitMs = renewsPosition ? 0 : touchesSources ? IDLE_COMMIT_MS : Infinity;
  return now + waitMs < due.commit ? { ...due, commit: now + waitMs } : due;
}

export function afterReview(due: Deadlines, isInRetryPass: boolean, now: number): Deadlines {
  return { ...due, review: now + (isInRetryPass ? RETRY_PAUSE_MS : REVIEW_INTERVAL_MS) };
}

export function afterCommit(due: Deadlines): Deadlines {
  return { ...due, commit: Infinity };
}

/** A save that had to be given up counts too, so that it is not tried again at once. */
export function afterSave(due: Deadlines, tookMs: number, now: number): Deadlines {
  return { ...due, save: now + Math.max(SAVE_INTERVAL_MS, tookMs * WORK_PER_SAVE) };
}

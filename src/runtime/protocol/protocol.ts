// The commit and recovery protocol of a job's leader, as states and pure transitions. `Leader` does each state's work,
// and reports how it ended as an event. docs/architecture.md has the diagram.
import type { Checkpoint } from '../../connectors/sink.ts';
import { RebuildNeeded, type RebuildCause } from '../../support/rebuild.ts';
import type { Round } from '../engine/engine.ts';

/** The times from which a commit, a review of the problems and a save are due. */
export interface Deadlines {
  readonly commit: number;
  readonly review: number;
  readonly save: number;
}

export type State =
  /** Finds out which checkpoint the local state is at. */
  | { readonly name: 'opening' }
  /** Folds from the state's checkpoint up to each sink's, and writes nothing. */
  | { readonly name: 'replaying'; readonly commits: number }
  /** Commits sinks that were loaded aside at the position of the others, and takes them in. */
  | { readonly name: 'joining' }
  /** Rolls back, closes the state, and asks whether the sources still hold all that the sinks were computed from. */
  | { readonly name: 'discarding'; readonly rebuild: RebuildNeeded }
  /** Reads the sources afresh, and commits the difference under a new lineage. */
  | { readonly name: 'loading'; readonly rebuild: RebuildNeeded }
  /** Puts right what the sinks and their reports lack after a start. */
  | { readonly name: 'reconciling' }
  /** Waits for input, and folds all whole transactions that have arrived. */
  | { readonly name: 'folding'; readonly due: Deadlines }
  /** Lists again the problems that someone has deleted from a report. */
  | { readonly name: 'reviewing'; readonly due: Deadlines }
  /** One transaction in each destination. It spends up to `retryMs` on each sink's refused keys. */
  | { readonly name: 'committing'; readonly due: Deadlines; readonly retryMs: number }
  /** Saves the state at the sinks' checkpoint. A gradual save gives way to input, and goes on after the next round. */
  | { readonly name: 'saving'; readonly due: Deadlines; readonly isGradual: boolean }
  | { readonly name: 'finished' }
  | { readonly name: 'halted'; readonly reason: string };

/** How things stand when a state's work is done. */
export interface Status {
  readonly now: number;
  /** The sources have ended, or the goal of `--once` is reached. */
  readonly isAtEnd: boolean;
  /** The state differs from what the sinks hold. */
  readonly hasChanges: boolean;
  readonly hasProblems: boolean;
  readonly hasRefusals: boolean;
  readonly isInRetryPass: boolean;
  /** The saved state is at the sinks' checkpoint. */
  readonly isSaved: boolean;
  /** How long the last save held up the job at its end. */
  readonly lastSaveMs: number;
  /** Which rows are late depends on where commits fall, so a replay must never span more than one. */
  readonly savesEachCommit: boolean;
  /** Someone waits for the position that has been reached. */
  readonly isAwaited: boolean;
  /** A load aside has caught up. */
  readonly isJoinDue: boolean;
}

export type Event =
  | {
      readonly type: 'opened';
      /** The oldest of the state's checkpoints. */
      readonly saved: Checkpoint;
      readonly inSinks: readonly Checkpoint[];
    }
  /** From any state: the chain from the saved state through the log to the sinks is broken. */
  | { readonly type: 'broken'; readonly rebuild: RebuildNeeded }
  /** `loss` is why a new load would lack rows, if it would. */
  | { readonly type: 'discarded'; readonly loss: string | undefined }
  /** The break leaves some sinks whole. They go on from their saved state, and the others are loaded aside. */
  | { readonly type: 'contained' }
  | { readonly type: 'done'; readonly status: Status; readonly round?: Round };

/** Changes that leave the answer as it is still move the stored position after this long, so that it shows no lag. */
const IDLE_COMMIT_MS = 5000;
/** Between two passes over the refused keys. */
const REVIEW_INTERVAL_MS = 2000;
/** A pass goes in slices this long and this far apart, so that it never holds up the other keys for longer. */
const [RETRY_MS, RETRY_PAUSE_MS] = [100, 900];
/** The sources' logs hold what came since, so a rare save costs only a longer replay, and writes each block less often. */
const SAVE_INTERVAL_MS = 30_000;

/** Saves may hold up the job for a tenth of the time. */
const WORK_PER_SAVE = 9;

/** `keepsSome`: each checkpoint has sinks that are still the job's, unchanged. */
export function firstState(
  inSinks: readonly (Checkpoint | undefined)[],
  keepsSome: boolean,
  isRebuildAsked: boolean,
): State {
  if (isRebuildAsked) return { name: 'loading', rebuild: new RebuildNeeded('asked') };
  if (inSinks.includes(undefined)) return discarding('noCheckpoint');
  return keepsSome ? { name: 'opening' } : discarding('jobChanged');
}

export function nextState(state: State, event: Event): State {
  if (event.type === 'broken') return { name: 'discarding', rebuild: event.rebuild };
  if (state.name === 'opening' && event.type === 'opened')
    return { name: 'replaying', commits: commitsSince(event.saved, event.inSinks) };
  if (state.name === 'discarding' && event.type === 'contained') return { name: 'opening' };
  if (state.name === 'discarding' && event.type === 'discarded') return afterDiscarding(state.rebuild, event.loss);
  if (event.type !== 'done') throw new Error(`internal error: ${event.type} while ${state.name}`);

  const { status, round } = event;
  const { now } = status;
  switch (state.name) {
    case 'replaying':
    case 'loading':
    case 'joining':
      return { name: 'reconciling' };
    case 'reconciling':
      return afterFolding({ commit: Infinity, review: now, save: now }, status);
    case 'folding': {
      const waitMs = round?.renewsPosition ? 0 : round?.touchesSources ? IDLE_COMMIT_MS : Infinity;
      return afterFolding({ ...state.due, commit: Math.min(state.due.commit, now + waitMs) }, status);
    }
    case 'reviewing': {
      const retryMs = !status.hasRefusals ? 0 : status.isAtEnd ? Infinity : RETRY_MS;
      return commitIfDue({ ...state.due, review: now + REVIEW_INTERVAL_MS }, status, retryMs);
    }
    case 'committing': {
      const pauseMs = status.isInRetryPass ? RETRY_PAUSE_MS : REVIEW_INTERVAL_MS;
      const review = state.retryMs > 0 ? now + pauseMs : state.due.review;
      return saveIfDue({ ...state.due, commit: Infinity, review }, status);
    }
    case 'saving': {
      const save = status.isSaved
        ? now + Math.max(SAVE_INTERVAL_MS, status.lastSaveMs * WORK_PER_SAVE)
        : state.due.save;
      return { name: 'folding', due: { ...state.due, save } };
    }
    default:
      throw new Error(`internal error: done while ${state.name}`);
  }
}

/** The sink is the truth. State is of use only at an earlier checkpoint of the same lineage. */
export function whyUnusable(
  saved: Checkpoint | undefined,
  inSinks: readonly Checkpoint[],
  hasClockWindows: boolean,
): RebuildCause | undefined {
  if (!saved) return 'noState';
  if (inSinks.some(({ lineage }) => lineage !== saved.lineage)) return 'foreignState';
  if (inSinks.some(({ sequence }) => sequence < saved.sequence)) return 'stateAhead';
  return hasClockWindows && commitsSince(saved, inSinks) > 1 ? 'stateTooOld' : undefined;
}

function commitsSince(saved: Checkpoint, inSinks: readonly Checkpoint[]): number {
  return Math.max(...inSinks.map(({ sequence }) => sequence)) - saved.sequence;
}

function afterDiscarding(rebuild: RebuildNeeded, loss: string | undefined): State {
  if (loss === undefined) return { name: 'loading', rebuild };
  const reason = `The job needs a rebuild, because ${rebuild.message}. But ${loss}, so rows that the sinks hold would be lost. Run with --rebuild to accept that.`;
  return { name: 'halted', reason };
}

function afterFolding(due: Deadlines, status: Status): State {
  const isReviewDue = status.hasProblems && (status.isAtEnd || status.now >= due.review);
  return isReviewDue ? { name: 'reviewing', due } : commitIfDue(due, status, 0);
}

function commitIfDue(due: Deadlines, status: Status, retryMs: number): State {
  const isDue = status.hasChanges || status.isAwaited || retryMs > 0 || status.now >= due.commit;
  return isDue ? { name: 'committing', due, retryMs } : saveIfDue(due, status);
}

function saveIfDue(due: Deadlines, { now, isAtEnd, isJoinDue, isSaved, savesEachCommit }: Status): State {
  if (isAtEnd) return { name: 'finished' };
  if (isJoinDue) return { name: 'joining' };
  const isDue = !isSaved && (savesEachCommit || now >= due.save);
  return isDue ? { name: 'saving', due, isGradual: !savesEachCommit } : { name: 'folding', due };
}

function discarding(cause: RebuildCause): State {
  return { name: 'discarding', rebuild: new RebuildNeeded(cause) };
}

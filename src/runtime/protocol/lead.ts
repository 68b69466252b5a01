// The lead of a job, as states and pure transitions. `Leader` does each state's work, and reports how it ended as an
// event. docs/architecture.md has the diagram.
import type { Checkpoint } from '../../connectors/sink.ts';
import type { RebuildCause, RebuildNeeded } from '../../support/rebuild.ts';

export type State =
  /** Opens the local state, and folds from its checkpoint up to each destination's. It writes nothing. */
  | { readonly name: 'resuming' }
  /** Rolls back, drops all state, and asks whether the sources still hold all that the sinks were computed from. */
  | { readonly name: 'discarding'; readonly cause: RebuildNeeded }
  /** Runs rounds. Each view is loaded, fails and comes back within this state. */
  | { readonly name: 'following' }
  | { readonly name: 'finished' }
  | { readonly name: 'halted'; readonly reason: string };

export type Event =
  | { readonly type: 'resumed' }
  /** The chain from the saved state through the log to the sinks is broken for all views. */
  | { readonly type: 'broken'; readonly cause: RebuildNeeded }
  /** If a new load would lack rows, `loss` says why. */
  | { readonly type: 'discarded'; readonly loss: string | undefined }
  | { readonly type: 'ended' };

export function nextState(state: State, event: Event): State {
  switch (event.type) {
    case 'broken':
      return { name: 'discarding', cause: event.cause };
    case 'discarded':
      if (state.name !== 'discarding' || event.loss === undefined) return { name: 'following' };
      return {
        name: 'halted',
        reason: `The job needs a rebuild, because ${state.cause.message}. But ${event.loss}, so rows that the sinks hold would be lost. Run with --rebuild to accept that.`,
      };
    case 'resumed':
      return { name: 'following' };
    case 'ended':
      return { name: 'finished' };
  }
}

/**
 * Says why saved state cannot be used, if it cannot. The sink is the truth, so the state must be at the sink's
 * checkpoint or an earlier one of the same lineage. State from which nothing has been committed yet is only a load, and
 * needs no checkpoint.
 */
export function whyUnusable(
  saved: Pick<Checkpoint, 'lineage' | 'sequence'>,
  inSinks: readonly (Pick<Checkpoint, 'lineage' | 'sequence'> | undefined)[],
  hasClockWindows: boolean,
): RebuildCause | undefined {
  const sequences = inSinks.flatMap((held) => (held?.lineage === saved.lineage ? held.sequence : []));
  if (saved.sequence === 0 && sequences.length === 0) return undefined;
  if (sequences.length < inSinks.length) return inSinks.includes(undefined) ? 'noCheckpoint' : 'foreignState';
  if (Math.min(...sequences) < saved.sequence) return 'stateAhead';
  return hasClockWindows && Math.max(...sequences) > saved.sequence + 1 ? 'stateTooOld' : undefined;
}

// A view's life, as phases and pure transitions. docs/architecture.md has the diagram.
import type { ViewStatus } from '../../connectors/sink.ts';
import { messageOf } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';

export type Phase =
  /** The server does not fit its text. */
  | { readonly name: 'unfit'; readonly cause: Error }
  /** Its load starts at `from`. After a failure, it is loaded only with others of the same `batch`. */
  | { readonly name: 'waiting'; readonly from: number; readonly batch: string; readonly cause: Error | undefined }
  /** This lasts from the first row that is read until readers see the new version. */
  | { readonly name: 'loading'; readonly cause: Error | undefined }
  | { readonly name: 'live' };

export type Event =
  /** The job has a version of the view that is neither live nor on its way. */
  | { readonly type: 'wanted'; readonly cause?: RebuildNeeded }
  | { readonly type: 'unfit'; readonly cause: Error }
  | { readonly type: 'started' }
  /** The wanted version has broken, or its load has failed. */
  | { readonly type: 'failed'; readonly cause: Error | undefined; readonly retryAt: number; readonly batch?: string }
  | { readonly type: 'shown' };

export function nextPhase(phase: Phase | undefined, event: Event): Phase {
  switch (event.type) {
    case 'wanted':
      return { name: 'waiting', from: -Infinity, batch: '', cause: event.cause };
    case 'unfit':
      return { name: 'unfit', cause: event.cause };
    case 'started':
      return { name: 'loading', cause: phase && causeOf(phase) };
    case 'failed':
      return { name: 'waiting', from: event.retryAt, batch: event.batch ?? '', cause: event.cause };
    case 'shown':
      return { name: 'live' };
  }
}

export function causeOf(phase: Phase): Error | undefined {
  return phase.name === 'live' ? undefined : phase.cause;
}

/** Gives what keeps the view from being loaded, where only a change elsewhere will help. */
export function failureOf(phase: Phase): Error | undefined {
  const cause = causeOf(phase);
  return cause instanceof RebuildNeeded ? undefined : cause;
}

/** `hasStopped` says that the view's table holds an answer to today's text, and no longer follows. */
export function statusOf(name: string, phase: Phase, hasStopped: boolean): ViewStatus {
  const cause = causeOf(phase);
  const detail =
    cause instanceof RebuildNeeded ? `It is loaded again, because ${cause.message}.` : cause && messageOf(cause);
  if (phase.name === 'live') return { name, status: 'live', detail: undefined };
  return { name, status: hasStopped || phase.name === 'unfit' ? 'stale' : 'loading', detail };
}

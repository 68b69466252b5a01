import { setMaxListeners } from 'node:events';

/** A signal for part of a larger task: it aborts with its parent, or sooner. */
export function childOf(parent: AbortSignal): AbortController {
  const child = new AbortController();
  setMaxListeners(0, child.signal); // Each connection and each lookup under way listens.
  const follow = (): void => {
    child.abort(parent.reason);
  };
  if (parent.aborted) follow();
  else parent.addEventListener('abort', follow, { signal: child.signal });
  return child;
}

/** Runs `action` with a signal that aborts when it ends, which closes whatever it opened. */
export async function withScope<T>(parent: AbortSignal, action: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const scope = childOf(parent);
  try {
    return await action(scope.signal);
  } finally {
    scope.abort();
  }
}

/** As `withScope`, and throws what `onTimeout` gives if that takes longer. */
export function withTimeout<T>(
  parent: AbortSignal,
  milliseconds: number,
  onTimeout: () => Error,
  action: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const scope = childOf(parent);
  // A timer that is set for longer fires at once.
  const timer = setTimeout(() => scope.abort(onTimeout()), Math.min(milliseconds, 2 ** 31 - 1));
  return action(scope.signal)
    .catch((error: unknown) => Promise.reject((scope.signal.aborted ? scope.signal.reason : error) as Error))
    .finally(() => {
      clearTimeout(timer);
      scope.abort();
    });
}

import { setImmediate, setTimeout } from 'node:timers/promises';
import { withScope } from '../support/abort.ts';
import type { Wakeup } from '../support/wakeup.ts';

/** The runtime's only access to time, so that a simulation can run it without waiting. */
export interface Clock {
  /** Gives the time in milliseconds. */
  now(): number;
  sleep(milliseconds: number, signal: AbortSignal): Promise<void>;
  /** Lets timers, sockets and signals run. */
  yieldNow(): Promise<void>;
  /** Yields only if the last yield was at least `intervalMs` ago. It is cheap enough to call for every chunk. */
  yieldIfDue(intervalMs?: number): Promise<void> | undefined;
}

const YIELD_INTERVAL_MS = 50;
let lastYield = 0;

export const systemClock: Clock = {
  now: () => performance.now(),
  sleep: (milliseconds, signal) => setTimeout(milliseconds, undefined, { signal }),
  yieldNow: () => setImmediate(),
  yieldIfDue(intervalMs = YIELD_INTERVAL_MS) {
    if (performance.now() - lastYield < intervalMs) return undefined;
    return setImmediate().then(() => void (lastYield = performance.now()));
  },
};

/** Waits for a wakeup for at most `milliseconds`, and says whether it came. */
export async function isWokenWithin(
  milliseconds: number,
  wakeup: Wakeup,
  clock: Clock,
  signal: AbortSignal,
): Promise<boolean> {
  let [isSleeping, hasTimedOut] = [true, false];
  const end = (): void => {
    hasTimedOut = true;
    if (isSleeping) wakeup.wake();
  };
  return withScope(signal, async (scope) => {
    clock.sleep(milliseconds, scope).then(end, end);
    await wakeup.next();
    isSleeping = false;
    return !hasTimedOut;
  });
}

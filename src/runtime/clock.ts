import { setImmediate, setTimeout } from 'node:timers/promises';

/** The runtime's only access to time, so that a simulation can run it without waiting. */
export interface Clock {
  /** Milliseconds. */
  now(): number;
  sleep(milliseconds: number, signal: AbortSignal): Promise<void>;
  /** Lets timers, sockets and signals run. */
  yieldNow(): Promise<void>;
  /** The same in the middle of long work. It is cheap enough to call for every chunk. */
  yieldIfDue(): Promise<void> | undefined;
}

const YIELD_INTERVAL_MS = 50;
let lastYield = 0;

export const systemClock: Clock = {
  now: () => performance.now(),
  sleep: (milliseconds, signal) => setTimeout(milliseconds, undefined, { signal }),
  yieldNow: () => setImmediate(),
  yieldIfDue() {
    if (performance.now() - lastYield < YIELD_INTERVAL_MS) return undefined;
    lastYield = performance.now();
    return setImmediate();
  },
};

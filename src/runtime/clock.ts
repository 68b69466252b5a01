import { setImmediate, setTimeout } from 'node:timers/promises';

/** The runtime's only access to time, so that a simulation can run it without waiting. */
export interface Clock {
  /** Milliseconds. */
  now(): number;
  sleep(milliseconds: number, signal: AbortSignal): Promise<void>;
  /** Lets timers, sockets and signals run in the middle of long work. Cheap enough to call for every batch. */
  breathe(): Promise<void> | undefined;
}

const LONGEST_WITHOUT_BREATH_MS = 50;
let lastBreath = 0;

export const systemClock: Clock = {
  now: () => performance.now(),
  sleep: (milliseconds, signal) => setTimeout(milliseconds, undefined, { signal }),
  breathe() {
    if (performance.now() - lastBreath < LONGEST_WITHOUT_BREATH_MS) return undefined;
    lastBreath = performance.now();
    return setImmediate();
  },
};

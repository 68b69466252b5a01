import { setTimeout as sleep } from 'node:timers/promises';

/** Ends a wait at once. */
export class Hopeless extends Error {}

const LONGEST_REST_MS = 1000;

/**
 * Repeats `check` until it stops throwing, and throws its last error if that takes too long. A slow check and a long
 * wait each lengthen the pause, so that checking leaves the CPU to the work that it waits for.
 */
export async function eventually<T>(check: () => T | Promise<T>, limitMs = 60_000, pauseMs = 25): Promise<T> {
  const began = performance.now();
  for (;;) {
    const start = performance.now();
    try {
      return await check();
    } catch (error) {
      if (error instanceof Hopeless || performance.now() - began > limitMs) throw error;
    }
    const now = performance.now();
    await sleep(pauseMs + Math.min(3 * (now - start) + (now - began) / 20, LONGEST_REST_MS));
  }
}

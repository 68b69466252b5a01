import { setTimeout as sleep } from 'node:timers/promises';

/** Ends a wait at once. */
export class Hopeless extends Error {}

/** Repeats `check` until it stops throwing, and throws its last error if that takes too long. */
export async function eventually<T>(check: () => T | Promise<T>, limitMs = 60_000, pauseMs = 25): Promise<T> {
  for (const deadline = performance.now() + limitMs; ; await sleep(pauseMs)) {
    try {
      return await check();
    } catch (error) {
      if (error instanceof Hopeless || performance.now() > deadline) throw error;
    }
  }
}

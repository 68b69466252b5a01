import { setTimeout as sleep } from 'node:timers/promises';

/** Time that was not used counts for at most this long, so that no burst follows a pause. */
const LONGEST_CREDIT_MS = 1000;

/** Holds the tasks that share it to so many items a second, all together. */
export class RateLimit {
  #due: number | undefined;

  constructor(readonly perSecond: number) {}

  /** Waits until so many more items are within the rate. */
  after(items: number, signal: AbortSignal): Promise<void> | undefined {
    const now = performance.now();
    this.#due = Math.max(this.#due ?? now, now - LONGEST_CREDIT_MS) + (1000 * items) / this.perSecond;
    return this.#due > now ? sleep(this.#due - now, undefined, { signal }) : undefined;
  }
}

// Virtual time. It jumps to the next timer whenever all tasks are waiting, so nothing really sleeps.
import { setImmediate as nextTurn } from 'node:timers/promises';

/** A task that reads the time this often without letting it pass is in a loop. */
const MOST_READINGS = 20_000;

export class VirtualTime {
  now = 0;
  /** The earliest is last, and timers of one time ring in the order in which they were set. */
  #timers = [];
  #readings = 0;
  #failure;

  /** Returns the function that cancels the timer. */
  after(milliseconds, ring) {
    const timer = { time: this.now + milliseconds, ring };
    this.#timers.splice(this.#timers.findLastIndex(({ time }) => time > timer.time) + 1, 0, timer);
    return () => (timer.ring = undefined);
  }

  read() {
    if (++this.#readings > MOST_READINGS) this.fail(new Error('A task spins without waiting for anything.'));
    if (this.#readings > MOST_READINGS) throw this.#failure;
    return this.now;
  }

  /** Ends the run. The runtime catches much of what is thrown at it, so a check cannot rely on throwing. */
  fail(error) {
    this.#failure ??= error;
  }

  /** Lets time pass until `whatIsMissing` gives nothing, and throws where that takes longer than the limit. */
  async runUntil(whatIsMissing, limitMs) {
    for (const deadline = this.now + limitMs; ;) {
      await nextTurn();
      if (this.#failure) throw this.#failure;
      const missing = whatIsMissing();
      if (!missing) return;
      while (this.#timers.length > 0 && !this.#timers.at(-1).ring) this.#timers.pop();
      const timer = this.#timers.pop();
      if (!timer || timer.time > deadline) throw new Error(`After ${limitMs / 1000} s, ${missing}.`);
      if (timer.time > this.now) this.#readings = 0;
      this.now = timer.time;
      timer.ring();
    }
  }
}

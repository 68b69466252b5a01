/** Estimates how long the process may stand still. The lease must outlast that, or every try would lose the lead. */
export class Stalls {
  /** The fold has lately gone this long without a pause. */
  #longestStepMs = 0;
  /** A slow step is forgotten once the job has rested for as long again. */
  #forgetsAt = Infinity;
  #busySince: number | undefined = performance.now();

  /**
   * The estimate assumes that saving the state takes less time than making it did, and that a function that was slow
   * once may be slow again.
   */
  get longestMs(): number {
    return (this.#busySince === undefined ? 0 : performance.now() - this.#busySince) + 2 * this.#longestStepMs;
  }

  noteStep(milliseconds: number): void {
    this.#busySince ??= performance.now() - milliseconds;
    if (milliseconds <= this.#longestStepMs) return;
    this.#longestStepMs = milliseconds;
    this.#forgetsAt = Infinity;
  }

  noteSave(): void {
    this.#busySince &&= performance.now();
  }

  /** Call before a wait for input, unless a load is under way. */
  rest(): void {
    const now = performance.now();
    if (now > this.#forgetsAt) this.#longestStepMs = 0;
    this.#forgetsAt = Math.min(this.#forgetsAt, now + this.#longestStepMs);
    this.#busySince = undefined;
  }
}

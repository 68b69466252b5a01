import { deferred, type Deferred } from './deferred.ts';

/** Lets one task sleep until another has something for it. A call that comes while it is awake is not lost. */
export class Wakeup {
  #isDue = false;
  #sleeper: Deferred<void> | undefined;

  get isDue(): boolean {
    return this.#isDue;
  }

  readonly wake = (): void => {
    this.#isDue = true;
    this.#sleeper?.resolve();
  };

  async next(): Promise<void> {
    if (!this.#isDue) await (this.#sleeper = deferred()).promise;
    [this.#isDue, this.#sleeper] = [false, undefined];
  }
}

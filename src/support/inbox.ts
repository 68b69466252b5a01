import { type Deferred, deferred } from './deferred.ts';

/** Something that pushes data and can be told to hold on. */
export interface Pausable {
  pause(): void;
  resume(): void;
}

/** A queue between a socket and its reader. It pauses the sender while more than `limit` bytes wait. */
export class Inbox<T> {
  #filling: T[] = [];
  #fillingBytes = 0;
  #draining: T[] = [];
  #next = 0;
  #isPaused = false;
  #failure: { readonly error: unknown } | undefined;
  #isEnded = false;
  #waiter: Deferred<void> | undefined;

  constructor(
    private readonly sender: Pausable,
    private readonly limit: number,
  ) {}

  get isEmpty(): boolean {
    return this.#next === this.#draining.length && this.#filling.length === 0;
  }

  get isFinished(): boolean {
    return this.#isEnded && this.isEmpty;
  }

  put(item: T, bytes: number): void {
    this.#filling.push(item);
    this.#fillingBytes += bytes;
    if (this.#fillingBytes > this.limit && !this.#isPaused) {
      this.#isPaused = true;
      this.sender.pause();
    }
    this.wake();
  }

  end(): void {
    this.#isEnded = true;
    this.wake();
  }

  /** The reader meets the error after the items that came before it. */
  fail(error: unknown): void {
    this.#failure ??= { error };
    this.wake();
  }

  take(): T | undefined {
    if (this.#next === this.#draining.length) [this.#draining, this.#next] = [this.takeAll().items, 0];
    return this.#next < this.#draining.length ? this.#draining[this.#next++] : undefined;
  }

  /** For a reader that never uses `take`. */
  takeAll(): { items: T[]; bytes: number } {
    const taken = { items: this.#filling, bytes: this.#fillingBytes };
    if (this.#failure && taken.items.length === 0) throw this.#failure.error;
    [this.#filling, this.#fillingBytes] = [[], 0];
    if (this.#isPaused) {
      this.#isPaused = false;
      this.sender.resume();
    }
    return taken;
  }

  /** Resolves when there is something to take, an error or the end. */
  arrival(): Promise<void> {
    if (!this.isEmpty || this.#failure || this.#isEnded) return Promise.resolve();
    return (this.#waiter ??= deferred()).promise;
  }

  wake(): void {
    this.#waiter?.resolve();
    this.#waiter = undefined;
  }
}

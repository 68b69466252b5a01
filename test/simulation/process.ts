// One run of a daemon on a machine, with that run's view of time.
import { JobEvents } from '../../src/runtime/job.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { Daemon } from '../../src/runtime/protocol/daemon.ts';
import { problemsIn } from '../../src/support/errors.ts';
import { preparer } from './job.ts';
import { Misfit } from './source.ts';

const RELOAD_RETRY_MS = 1000;

class Crash extends Error {}

export class Process {
  /** No timer of a dead process rings, so none of its cleanup runs. */
  isDead = false;
  frozenUntil = 0;
  stop = new AbortController();
  metrics = new JobMetrics();
  events = new JobEvents();
  sessions = [];
  #origin = {};
  #isReloading = false;

  clock = {
    now: () => this.world.time.read(),
    sleep: (milliseconds, signal) => this.waitFor(signal, (resolve) => this.after(milliseconds, resolve)),
    yieldNow: () => new Promise((resolve) => this.after(this.world.random.below(2), resolve)),
    yieldIfDue: () => (this.world.random.oneIn(12) ? this.clock.yieldNow() : undefined),
  };

  constructor(
    readonly world,
    readonly machine,
    { once, rebuild },
  ) {
    const log = (message, fields) => world.trace(`${machine.name}: ${message} ${JSON.stringify(fields ?? {})}`);
    this.definition = world.definition;
    this.daemon = new Daemon({
      prepare: preparer(this, this.definition, this.#origin),
      home: machine.homeFor(this),
      clock: this.clock,
      logger: { info: log, warn: log },
      metrics: this.metrics,
      cacheBytes: world.random.pick([0, 3000, 1e9, 1e9]),
      once,
      hasRun: true,
      adopt: false,
      rebuild,
    });
    void this.#guarded(this.daemon.run(this.stop.signal)).then(() => this.kill());
  }

  kill() {
    if (this.isDead) return;
    this.isDead = true;
    this.loseSessions();
    this.machine.noteExit();
  }

  loseSessions() {
    for (const { connection } of this.sessions.splice(0)) connection.lose();
  }

  requireAlive() {
    if (this.isDead) throw new Crash();
  }

  /** Has the daemon take up the world's definition. One that it refuses is offered again, as an operator would. */
  async reload() {
    const { world, daemon } = this;
    const { signal } = this.stop;
    if (this.#isReloading) return;
    this.#isReloading = true;
    while (this.definition !== world.definition && !signal.aborted && !this.isDead) {
      const { definition } = world;
      if (!world.shape.makesTables || world.random.oneIn(4)) this.#origin = {};
      const read = async () => preparer(this, definition, this.#origin);
      if (await this.#guarded(daemon.reload(read, signal), signal)) this.definition = definition;
      else await new Promise((resolve) => this.after(RELOAD_RETRY_MS, resolve));
    }
    this.#isReloading = false;
  }

  /** Returns the function that cancels the timer. */
  after(milliseconds, ring) {
    const { time } = this.world;
    const ringOnceAwake = () => {
      if (time.now < this.frozenUntil) cancel = time.after(this.frozenUntil - time.now, ringOnceAwake);
      else if (!this.isDead) ring();
    };
    let cancel = time.after(milliseconds, ringOnceAwake);
    return () => cancel();
  }

  /** `start` is given the function that ends the wait, and returns the one that cleans up. */
  waitFor(signal, start) {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const end = () => {
        cleanUp();
        signal.removeEventListener('abort', end);
        if (signal.aborted) reject(signal.reason);
        else resolve();
      };
      const cleanUp = start(end);
      signal.addEventListener('abort', end);
    });
  }

  /** Says whether the task has succeeded. Only a text that the server does not fit is a reason to fail. */
  async #guarded(task, signal) {
    try {
      await task;
      return true;
    } catch (error) {
      if (this.isDead || signal?.aborted) return false;
      if (!problemsIn(error).every((problem) => problem instanceof Misfit)) this.world.time.fail(error);
      this.world.trace(`${this.machine.name}: refused, ${error.message}`);
      return false;
    }
  }
}

// A process's connection to the server. Each round trip takes virtual time, and is a step at which a fault may strike.
import { TransientError } from '../../src/support/errors.ts';

export class Connection {
  isLost = false;
  /** The server calls this when the connection ends, for whatever reason. */
  onClose = () => undefined;
  /** Statements run in the order in which they were sent. */
  #busyUntil = 0;

  constructor(
    readonly process,
    readonly signal,
  ) {}

  async roundTrip(what) {
    const { process } = this;
    const { world } = process;
    const { time, random } = world;
    this.requireOpen();
    this.#busyUntil = Math.max(this.#busyUntil, time.now) + 1 + random.below(random.oneIn(10) ? 60 : 4);
    if (what !== 'arrival' && world.takeTrap('slow statement')) this.#busyUntil += random.pick([300, 2500]);
    await process.clock.sleep(this.#busyUntil - time.now, this.signal);
    world.step(what, process, this);
    this.requireOpen();
  }

  requireOpen() {
    this.process.requireAlive();
    this.signal.throwIfAborted();
    if (this.isLost) throw new TransientError('The connection is lost.');
  }

  lose() {
    this.isLost = true;
    this.onClose();
  }
}

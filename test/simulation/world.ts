// A server and the machines of one or two daemons, in memory. Every call that a daemon makes on them is a step at which
// the source may move on, and at which a fault may strike. The seed decides all else.
import { Random } from '../../src/support/random.ts';
import { VirtualTime } from './clock.ts';
import { Database } from './database.ts';
import { faultsOf } from './faults.ts';
import { Machine } from './machine.ts';
import { whatIsBehind } from './promise.ts';
import { Source } from './source.ts';

/** This is longer than the longest pause before a view is tried again. */
const RECOVERY_MS = 45_000;
const STOP_MS = 2000;
const WRITE_INTERVAL_MS = 250;

export class World {
  time = new VirtualTime();
  /** Only the steps of the storm count. */
  steps = 0;
  marks = 0;
  /** The faults that have struck, and the rarer paths that the run has taken. */
  seen = new Set();
  /** These faults wait for the call that they spoil. */
  traps = [];
  /** Nothing has concerned these views since they were live. It has the id of each one's load. */
  undisturbed = new Map();
  /** This has the table digest of each view that has outgrown its first table. */
  layouts = new Map();
  #isStormy = false;
  #due;
  #faults;
  #history = [];

  /** `faults` has pairs of a step and what strikes there. With `isWarm`, the steps start when all views are live. */
  constructor(readonly scenario) {
    const { seed, shape, faults, daemons } = scenario;
    this.shape = shape;
    this.definition = scenario.definition ?? shape.definition;
    this.random = new Random(seed);
    this.refusesRows = scenario.refusesRows ?? false;
    // Only refused keys have to wait for a heartbeat. Elsewhere it would hide a missed wakeup.
    this.hasHeartbeats = this.refusesRows;
    this.takesBackups = faults.some(([, fault]) => fault === 'sink restored');
    this.source = new Source(this.random);
    this.databases = Array.from({ length: shape.isDivisible ? 1 : 2 }, () => new Database(this));
    this.machines = Array.from({ length: daemons }, (_, i) => new Machine(this, `daemon ${i + 1}`));
    this.#due = faults.toSorted(([a], [b]) => a - b);
    this.#faults = faultsOf(shape);
  }

  get processes() {
    return this.machines.flatMap(({ process }) => process ?? []);
  }

  /** This tells all that has happened, for the message of a failure. */
  get history() {
    return this.#history.map(([time, entry]) => `${time} ${typeof entry === 'function' ? entry() : entry}`);
  }

  databaseOf(name) {
    return this.databases[this.shape.isDivisible ? 0 : Object.keys(this.definition).indexOf(name)];
  }

  layoutOf(name) {
    return this.layouts.get(name) ?? '';
  }

  async run() {
    for (const machine of this.machines) machine.start();
    if (this.scenario.isWarm) await this.#warmUp();
    await this.#storm();
    await this.#recover();
    await this.#stopAll();
    if (this.scenario.endsWithOnePass) await this.#runOnce();
  }

  step(what, process, connection) {
    this.trace(`${process.machine.name}: ${what}`);
    if (!this.#isStormy) return;
    this.steps++;
    if (this.random.oneIn(8)) this.source.write();
    const due = this.#due.filter(([step]) => step <= this.steps);
    const struck = due.find(([, fault]) => this.#faults[fault](this, process, connection, what) !== false);
    if (!struck) return;
    this.#due = this.#due.filter((own) => own !== struck);
    this.note(struck[1]);
  }

  takeTrap(name) {
    if (!this.traps.includes(name)) return false;
    this.traps.splice(this.traps.indexOf(name), 1);
    this.note(`${name}, and that was met`);
    return true;
  }

  note(event) {
    this.seen.add(event);
    this.trace(`* ${event} (head ${this.source.head})`);
  }

  trace(entry) {
    this.#history.push([this.time.now, entry]);
  }

  check(holds, complaint) {
    if (holds) return;
    const error = new Error(typeof complaint === 'function' ? complaint() : complaint);
    this.time.fail(error);
    throw error;
  }

  async #warmUp() {
    await this.#recover();
    // The standby of a job that is not divisible keeps no state, so its takeover is a load.
    if (!this.shape.isDivisible && this.machines.length > 1) return;
    for (const { name, loadId } of this.databases[0].stored.checkpoint.views) this.undisturbed.set(name, loadId);
  }

  async #storm() {
    const { time, source } = this;
    const keepWriting = () => {
      if (!this.#isStormy) return;
      source.write();
      time.after(WRITE_INTERVAL_MS, keepWriting);
    };
    this.#isStormy = true;
    keepWriting();
    await time.runUntil(() => this.steps < this.scenario.steps && 'the daemons take no more steps', 10 * RECOVERY_MS);
    this.#isStormy = false;
    // Each further blocked swap would double the pause, so only a few traps outlast the storm.
    this.traps = [...new Set(this.traps)];
    source.restoreColumns();
  }

  /** With no more faults and a quiet source, all views have to become live and exact, and a standby warm. */
  #recover() {
    const { machines } = this;
    const isReady = ({ process }) =>
      process?.definition === this.definition &&
      !process.stop.signal.aborted &&
      (process.metrics.phase === 'following' || (process.metrics.phase === 'standby' && process.metrics.isWarm));
    const whatIsMissing = () =>
      (!machines.every(isReady) && `the daemons are ${machines.map(({ process }) => process?.metrics.phase)}`) ||
      whatIsBehind(this);
    return this.time.runUntil(whatIsMissing, RECOVERY_MS);
  }

  #stopAll() {
    for (const machine of this.machines) machine.isSupervised = false;
    for (const process of this.processes) process.stop.abort();
    return this.time.runUntil(() => this.processes.length > 0 && 'a daemon has not stopped', STOP_MS);
  }

  async #runOnce() {
    for (let i = 0; i < 3; i++) this.source.write();
    this.random.pick(this.machines).start({ once: true });
    await this.time.runUntil(() => this.processes.length > 0 && 'a single pass has not ended', RECOVERY_MS);
    const behind = whatIsBehind(this);
    this.check(!behind, `after a single pass, ${behind}`);
    this.note('a single pass');
  }
}

// A machine has a state folder, and a supervisor that starts the daemon again whenever it ends.
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { Process } from './process.ts';

export class Machine {
  process;
  files;
  /** This is the state as it was at some earlier save. */
  oldFiles;
  isSupervised = true;
  /** The next daemon is started with --rebuild. */
  rebuilds = false;
  #plan;

  constructor(
    readonly world,
    readonly name,
  ) {}

  start({ once = false } = {}) {
    this.process = new Process(this.world, this, { once, rebuild: this.rebuilds });
    this.rebuilds = false;
  }

  noteExit() {
    const { time, random } = this.world;
    this.process = undefined;
    if (this.isSupervised) time.after(random.pick([10, 400, 1500]), () => this.isSupervised && this.start());
  }

  homeFor(process) {
    const { world } = this;
    const step = (what) => {
      process.requireAlive();
      world.step(what, process);
      process.requireAlive();
    };
    const open = () => {
      const { files } = this;
      const backend = new MemoryBackend(files);
      const commit = backend.commit.bind(backend);
      backend.commit = () => {
        step('save');
        if (files.size > 0 && world.random.oneIn(2)) this.oldFiles = new Map(files);
        commit();
        step('saved');
      };
      return backend;
    };
    return {
      open: () => this.files && open(),
      cohorts: () => [],
      readPlan: () => this.#plan,
      writePlan: (plan) => void (this.#plan = plan),
      create: () => {
        step('create state');
        this.files = new Map();
        return open();
      },
    };
  }
}

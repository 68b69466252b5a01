// After a change of V8's flags, Node loads its own modules without their code cache. So each is set as late as it can be.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Later releases have a quick compiler between the interpreter and the optimizing one, and other flags. */
const IS_NODE_20 = process.versions.node.startsWith('20.');
const FOR_SHORT_LOADS = [
  // Each layer of the engine would be compiled again into each one above it, which takes a third of a short load.
  '--max-inlined-bytecode-size=100',
  '--max-inlined-bytecode-size-cumulative=200',
  '--no-turbo-loop-peeling',
  // The rows' code is optimized soon, but a small function no sooner than the one that it will be inlined into.
  '--interrupt-budget=120000',
  '--max-bytecode-size-for-early-opt=0',
];

/** Call this before the job's thread starts. */
export function tuneForWorker(): void {
  // Each collection of the whole heap visits all of binfold's code, and a small heap would get one every few megabytes.
  setFlagsFromString('--initial-old-space-size=96');
}

/** Call this once the command's code is loaded. */
export function tuneForCommands(): void {
  // On a machine with much memory, V8 would let garbage grow to three times what is in use.
  setFlagsFromString('--heap-growing-percent=40');
  // Node 20 would spend a third of a large job's start on optimizing the planner, which then hardly runs again.
  if (IS_NODE_20) setFlagsFromString('--interrupt-budget=500000');
}

/** Call this once the job is prepared. */
export function tuneForRows(): void {
  // After a few rows have lived long, V8 would make all rows in the old generation, where they are dear to collect.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Otherwise the heap may grow to four times what is alive in it.
  setFlagsFromString('--heap-growing-percent=60');
  if (IS_NODE_20) for (const flag of FOR_SHORT_LOADS) setFlagsFromString(flag);
  // Only a huge row has the collector called, so it is exposed at the first one.
  Object.assign(globalThis, {
    gc() {
      setFlagsFromString('--expose-gc');
      (globalThis.gc = runInNewContext('gc') as NodeJS.GCFunction)();
    },
  });
}

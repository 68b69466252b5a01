import { setFlagsFromString } from 'node:v8';

/** Call once the job is prepared: after a change of flags, Node loads its own modules without their code cache. */
export function tuneHeap(): void {
  // After a few rows have lived long, V8 would make all rows in the old generation, where they are dear to collect.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Otherwise the heap may grow to four times what is alive in it.
  setFlagsFromString('--heap-growing-percent=60');
}

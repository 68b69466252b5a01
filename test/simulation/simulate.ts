// Runs one scenario. The runtime is loaded here, with all of its chance taken from the scenario's seed.
import * as crypto from 'node:crypto';
import { jest } from '@jest/globals';
import { remembered } from '../../src/support/memo.ts';
import { Random } from '../../src/support/random.ts';

/** A failure's message has so many of the last events. */
const EVENTS_SHOWN = 80;

let random = new Random(0);
const randomBytes = (size) => Buffer.from(Array.from({ length: size }, () => random.below(256)));

// The ids of loads and the seed of the state's hashes decide the order of some work.
jest.unstable_mockModule('node:crypto', () => ({
  ...crypto,
  randomBytes,
  randomUUID: () => randomBytes(16).toString('hex'),
}));
Math.random = () => 0.5;

const { Output } = await import('../../src/operators/output.ts');
const { World } = await import('./world.ts');
export const { faultsOf } = await import('./faults.ts');
export const { SHAPES } = await import('./job.ts');

// A few rows never fill a chunk, and only between two chunks are rows written ahead, or does other work come between.
Output.prototype.shouldPause = () => random.oneIn(3);

// Each start of a daemon generates the same few functions again, apart from the number in their names.
const compiled = new Map();
globalThis.Function = new Proxy(Function, {
  construct: (Compiler, parts) =>
    remembered(compiled, parts.join().replace(/(return function \w+?)\d+\(/, '$1('), () => new Compiler(...parts)),
});

/** Returns the world as the run has left it. A failure names the scenario, which repeats it. */
export async function simulate(scenario) {
  random = new Random(-scenario.seed);
  const world = new World({ ...scenario, shape: SHAPES[scenario.shape] });
  try {
    await world.run();
  } catch (error) {
    const events = world.history.slice(-EVENTS_SHOWN).join('\n');
    throw new Error(`${JSON.stringify(scenario)}\n${events}\n${error.stack}`, { cause: error });
  }
  return world;
}

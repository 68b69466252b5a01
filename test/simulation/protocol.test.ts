import { describe, expect, test } from '@jest/globals';
import { Random } from '../../src/support/random.ts';
import { faultsOf, SHAPES, simulate } from './simulate.ts';

const [VIEWS, USERS_TABLES, TWO_DESTINATIONS] = Object.keys(SHAPES);
const DEFAULT_RUNS = 40;
const RUNS = Number(process.env.BINFOLD_RUNS ?? DEFAULT_RUNS);
/** Any change to the runtime gives each seed another course, so a rare event may take a few more. */
const SPARE_RUNS = 200;
const STEPS_AFTER = 15;
const MOST_STEPS = 300;
const TIMEOUT_MS = 180_000 + RUNS * 2000;

const OF_ANY_JOB = [
  'a commit at once',
  'a commit at once that had to go step by step',
  'a load that went on',
  'a refused key that fits at last',
  'a single pass',
  'a view that is live',
  'a view that is loading',
  'a view that is stale',
  'a wait that ended',
  'rows written ahead',
  'slow statement, and that was met',
];
const OF_DIVISIBLE_JOBS = [
  'a load that joined the live views',
  'a takeover by a warm standby',
  'a view that went on beside one that did not',
  'followers do not fit, and that was met',
];
const OF_VIEWS = ['a swap that added a table', 'a swap that replaced a table', 'swap blocked, and that was met'];

/** Faults of a few kinds meet each other more often than those of all kinds do, so most scenarios have only a few. */
function scenarioOf(shape, seed) {
  const random = new Random(seed);
  const all = Object.keys(faultsOf(SHAPES[shape]));
  const kinds = random.oneIn(3) ? all : [all[seed % all.length], ...Array.from({ length: 4 }, () => random.pick(all))];
  const longestGap = random.pick([10, 30, 50]);
  let step = 0;
  const faults = Array.from({ length: 10 }, () => [(step += 1 + random.below(longestGap)), random.pick(kinds)]);
  return {
    shape,
    seed,
    faults,
    steps: step + random.below(30),
    daemons: random.pick([1, 1, 2]),
    isWarm: random.oneIn(2),
    refusesRows: random.oneIn(4) || faults.some(([, fault]) => ['column widened', 'report deleted'].includes(fault)),
    endsWithOnePass: random.oneIn(3),
  };
}

describe.each([
  [VIEWS, RUNS, [...OF_ANY_JOB, ...OF_DIVISIBLE_JOBS, ...OF_VIEWS]],
  [USERS_TABLES, RUNS / 2, [...OF_ANY_JOB, ...OF_DIVISIBLE_JOBS]],
  [TWO_DESTINATIONS, RUNS / 2, OF_ANY_JOB],
])('%s', (shape, runs, events) => {
  test(
    'the promise holds under faults that come close together',
    async () => {
      const unseen = new Set([...events, ...Object.keys(faultsOf(SHAPES[shape]))]);
      for (let seed = 1; seed <= runs + (unseen.size > 0 ? SPARE_RUNS : 0); seed++)
        for (const event of (await simulate(scenarioOf(shape, seed))).seen) unseen.delete(event);
      expect([...unseen]).toEqual([]);
    },
    TIMEOUT_MS,
  );
});

// One scenario is cut at each of its steps in turn. More runs do that with more kinds of fault.
describe.each([
  [VIEWS, { b: 'counts', e: 'greatest' }, [[45, 'view changed']], 'a swap that replaced a table'],
  [TWO_DESTINATIONS, undefined, [], 'a view that is live'],
])('%s', (shape, definition, script, lastEvent) => {
  const cutAt = (step, fault) =>
    simulate({ shape, definition, seed: 1, faults: [[step, fault], ...script], steps: step + 1, daemons: 1 });

  /** The scenario lasts until a little after its last event. */
  async function countSteps() {
    for (let steps = STEPS_AFTER; ; steps += STEPS_AFTER) {
      const events = [...(await cutAt(steps, 'stop')).seen];
      if (events.slice(0, events.indexOf('stop')).includes(lastEvent)) return steps + STEPS_AFTER;
      expect(steps).toBeLessThan(MOST_STEPS);
    }
  }

  test.each(Object.keys(faultsOf(SHAPES[shape])).slice(0, Math.ceil(RUNS / DEFAULT_RUNS)))(
    'the promise holds with "%s" at every step',
    async (fault) => {
      for (let step = await countSteps(); step > 0; step--) await cutAt(step, fault);
    },
    TIMEOUT_MS,
  );
});

test('a scenario repeats exactly', async () => {
  const scenario = { ...scenarioOf(VIEWS, 1), daemons: 2 };
  const { history } = await simulate(scenario);
  expect((await simulate(scenario)).history).toEqual(history);
});

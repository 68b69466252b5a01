import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { Random } from '../../src/support/random.ts';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { planJob } from '../../src/planner/plan-job.ts';
import { Daemon } from '../../src/runtime/protocol/daemon.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { TransientError } from '../../src/support/errors.ts';
import { silentLogger } from '../../src/support/logger.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { Crash, FAULTS, World } from './world.ts';

const plan = planJob(
  parseJob(`CREATE TABLE t (g INT, v INT); CREATE TABLE a (g INT PRIMARY KEY, s INT, m INT); CREATE TABLE b (n BIGINT PRIMARY KEY, c BIGINT);
    INSERT INTO a SELECT g, SUM(v), MAX(v) FROM t GROUP BY g;
    INSERT INTO b SELECT n, COUNT(*) FROM (SELECT COUNT(*) n FROM t GROUP BY g) GROUP BY n`),
  { registry: new FunctionRegistry(), zone: TimeZone.UTC, traitsOf: () => ({ insertOnly: false, metadata: {} }) },
);

const STEPS = 150;
const RUNS = Number(process.env.BINFOLD_RUNS ?? 400);

/** One process's life. A running daemon is stopped once the schedule is over. */
async function live(world, once) {
  const process = { isDead: false, stop: new AbortController() };
  let now = 0;
  const clock = {
    now: () => {
      if (!once && world.steps >= STEPS) process.stop.abort();
      return (now += world.random.below(300));
    },
    sleep: async () => undefined,
    yieldNow: async () => undefined,
    yieldIfDue: () => undefined,
  };
  const job = {
    name: 'job',
    folder: '.',
    plan,
    fingerprint: 'same',
    onPlan: () => job,
    lookups: [],
    warnings: [],
    metrics: new JobMetrics(),
    feeds: [
      world.feed(
        process,
        plan.sources[0].table,
        plan.sinks.map(({ table }) => table),
      ),
    ],
    destinations: plan.sinks.map(({ table }, i) => world.destination(process, i, table)),
  };
  const cacheBytes = world.random.pick([0, 3000, 1e9]);
  const options = {
    home: world.home(process),
    clock,
    logger: silentLogger,
    once,
    cacheBytes,
    hasRun: true,
    metrics: job.metrics,
    adopt: false,
    rebuild: false,
  };
  await new Daemon({ ...options, prepare: async () => job }).run(process.stop.signal).catch((error) => {
    if (!(error instanceof Crash || error instanceof TransientError)) throw error;
  });
}

/** The world checks the promise at every commit. In the end the sinks must also reach the present. */
async function simulate(seed, faults) {
  // Weak references hold their targets until the event loop turns, and nothing in a simulation lets it.
  await nextTurn();
  const world = new World(seed, new Map(faults));
  try {
    while (world.steps < STEPS) await live(world, false);
    world.isCalm = true;
    await live(world, true);
    for (const sink of world.sinks) {
      sink.isReportWhole = true;
      sink.assertExact(world.head);
      if (!sink.isNarrow) expect(sink.stored.report.size).toBe(0);
    }
  } catch (error) {
    throw new Error(`seed ${seed} with ${JSON.stringify(faults)}: ${error.stack}`, { cause: error });
  }
  return world;
}

test.each(FAULTS)('the promise holds with "%s" at every step', async (fault) => {
  for (let step = 1; step <= STEPS; step++) await simulate(1, [[step, fault]]);
});

test('refused keys are not forgotten when the report is deleted just before a crash', async () => {
  for (let seed = 1; seed <= 4; seed++)
    for (let step = 60; step <= STEPS; step++)
      await simulate(seed, [
        [step, 'report deleted'],
        [step + 1, 'crash'],
      ]);
});

test('the promise holds under faults that come close together', async () => {
  const seen = new Set();
  for (let seed = 1; seed <= RUNS; seed++) {
    const random = new Random(seed);
    let step = 0;
    const world = await simulate(
      seed,
      Array.from({ length: 10 }, () => [(step += 1 + random.below(25)), random.pick(FAULTS)]),
    );
    for (const path of world.seen) seen.add(path);
  }
  expect([...seen].sort()).toEqual([
    'a commit at once',
    'a commit at once that had to go step by step',
    'a key written ahead and again',
    'a load that went on',
    'a refused key that fits at last',
  ]);
});

test('once the first load is in the sinks, a crash or a lost connection never costs another', async () => {
  for (let seed = 1; seed <= RUNS / 4; seed++) {
    const random = new Random(seed);
    let step = 60;
    const world = await simulate(
      seed,
      Array.from({ length: 8 }, () => [
        (step += 1 + random.below(20)),
        random.pick(['crash', 'lost connection', 'stop']),
      ]),
    );
    expect([seed, world.loads]).toEqual([seed, 1]);
  }
});

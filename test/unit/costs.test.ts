// The work that a change causes, counted and not timed.
import { expect, test } from '@jest/globals';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { defineAggregate } from '../../src/index.ts';
import { finish } from '../../src/operators/operator.ts';
import { planJob } from '../../src/planner/plan-job.ts';
import { Dataflow } from '../../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { testJob } from '../../src/testing.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { runWith } from '../support/folder.ts';

const ROWS = 25_000;

class CountingBackend extends MemoryBackend {
  reads = 0;

  floor(key) {
    this.reads++;
    return super.floor(key);
  }
}

test.each([
  'SELECT id, MAX(v) OVER () FROM t',
  'SELECT id, MAX(v) OVER (ORDER BY id) FROM t',
  'SELECT id, DENSE_RANK() OVER (ORDER BY v) FROM t',
  'SELECT 1, LAST_VALUE(v ORDER BY id) FROM t',
  'SELECT id, v FROM t ORDER BY v, id LIMIT 5000',
  'SELECT id, v FROM t ORDER BY v, id LIMIT 10 OFFSET 5000',
  'SELECT id, v FROM (SELECT id, v, ROW_NUMBER() OVER (ORDER BY v, id) AS n FROM t) WHERE n <= 5000',
])('a new row reads few of the blocks under %s', (query) => {
  const plan = planJob(
    parseJob(`CREATE TABLE t (id INT, v INT); CREATE TABLE o (a BIGINT, b BIGINT); INSERT INTO o ${query}`),
    {
      registry: new FunctionRegistry(),
      zone: TimeZone.UTC,
      traitsOf: () => ({ insertOnly: false, metadata: {} }),
    },
  );
  const blocks = new Map();
  const commit = (rows) => {
    const backend = new CountingBackend(blocks);
    const store = new StateStore(backend);
    const dataflow = new Dataflow(plan, store, new JobMetrics());
    finish(
      dataflow.push(
        plan.sources[0].table,
        rows.map((row) => ({ row, weight: 1 })),
      ),
    );
    finish(dataflow.flush());
    dataflow.results[0].rows.takeWrites(Infinity);
    store.save();
    return backend.reads;
  };
  commit(Array.from({ length: ROWS }, (_, i) => [2 * i, (i * 7919) % ROWS]));
  expect(blocks.size).toBeGreaterThan(60);
  expect(commit([[101, 3]])).toBeLessThan(25);
});

test('splitting a long session 100 times folds each row only a few times', async () => {
  let calls = 0;
  const Tally = defineAggregate({
    args: ['INT'],
    returns: 'INT',
    createAccumulator: () => ({ rows: 0 }),
    accumulate: (tally) => void (calls++, tally.rows++),
    retract: (tally) => void (calls++, tally.rows--),
    getValue: (tally) => tally.rows,
  });
  const sql = `CREATE TABLE t (s INT, ts AS TO_TIMESTAMP_LTZ(s, 0), WATERMARK FOR ts AS ts); CREATE TABLE o (n INT);
    INSERT INTO o SELECT Tally(s) FROM TABLE(SESSION(TABLE t, DESCRIPTOR(ts), INTERVAL '1' SECOND)) GROUP BY window_start, window_end`;
  await testJob(sql, { functions: { Tally } }, (job) => {
    job.insert('t', ...Array.from({ length: 2000 }, (_, s) => ({ s })));
    expect(job.rows('o')).toEqual([{ n: 2000 }]);
    calls = 0;
    job.delete('t', ...Array.from({ length: 100 }, (_, i) => ({ s: 20 * i + 19 })));
    expect(job.rows('o')).toEqual(Array(100).fill({ n: 19 }));
    expect(calls).toBeLessThan(3 * 2000);
  });
});

test('a blackhole is given no rows to keep', async () => {
  const job = `CREATE TABLE t (n INT) WITH ('connector' = 'datagen', 'number-of-rows' = '50');
    CREATE TABLE o (n INT) WITH ('connector' = 'blackhole'); INSERT INTO o SELECT n FROM t`;
  expect((await runWith({ 'job.sql': job }, ['run', 'job.sql'])).output).toContain('"rowsRead":50,"rowsWritten":0');
  const { stdout } = await runWith({ 'job.sql': job }, ['debug', 'job.sql', '--format', 'json']);
  expect(JSON.parse(stdout).o).toHaveLength(50);
});

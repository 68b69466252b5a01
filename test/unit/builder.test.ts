import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { createJob, defineLookup, defineTable } from '../../src/index.ts';
import { Top2 } from '../../examples/top2/functions.ts';
import { deferred } from '../../src/support/deferred.ts';

async function collect(changes) {
  const lines = [];
  for await (const { kind, row } of changes) lines.push(`${kind} ${Object.values(row).join()}`);
  return lines;
}

async function resultOf(job, table) {
  const changes = table.changes();
  job.start();
  return (await collect(changes)).sort();
}

const SALES = [
  { shop: "o'neil", price: 3 },
  { shop: "o'neil", price: 9 },
  { shop: "o'neil", price: 5 },
  { shop: 'b', price: 1 },
];
const sales = (job) => job.fromValues({ shop: 'STRING', price: 'INT' }, SALES);
const count = {
  returns: 'INT',
  createAccumulator: () => 0,
  add: (_, n) => n + 1,
  merge: (a, b) => a + b,
  getResult: (n) => n,
} as const;

test('filter, select, groupBy and aggregate', async () => {
  const job = createJob('test');
  const table = sales(job)
    .filter('price > 1')
    .select('shop', 'price * 2 AS twice')
    .groupBy('shop')
    .aggregate('SUM(twice) AS total');
  expect(await resultOf(job, table)).toEqual(["insert o'neil,34"]);
});

test('flatAggregate', async () => {
  const job = createJob('test', { functions: { Top2 } });
  expect(await resultOf(job, sales(job).groupBy('shop').flatAggregate('Top2(price)', ['price', 'place']))).toEqual([
    'insert b,1,1',
    "insert o'neil,5,2",
    "insert o'neil,9,1",
  ]);
});

test('joinLateral', async () => {
  const Above = defineTable({ args: ['INT'], returns: 'INT', eval: (n) => (n > 4 ? [n - 4] : []) });
  const job = createJob('test', { functions: { Above } });
  expect(
    await resultOf(job, sales(job).joinLateral('Above(price)', ['over'], { left: true }).select('price', '`over`')),
  ).toEqual(['insert 1,', 'insert 3,', 'insert 5,1', 'insert 9,5']);
});

test.each([
  [{ tumble: '2 s' }, ['a 00:00:00 00:00:02 2', 'a 00:00:04 00:00:06 1', 'b 00:00:00 00:00:02 1']],
  [{ session: '1500 ms' }, ['a 00:00:00 00:00:02 2', 'a 00:00:05 00:00:06 1', 'b 00:00:01 00:00:02 1']],
])('keyBy, a window of %j, an aggregate and a window function', async (window, expected) => {
  async function* events() {
    for (const [key, second] of ['a0', 'b1', 'a1', 'a5']) yield { key, ts: `2024-01-01 00:00:0${second}` };
  }
  const job = createJob('test');
  const time = (bound) => String(bound).slice(11, 19);
  const table = job
    .fromIterable({ key: 'STRING', ts: 'TIMESTAMP(3)' }, events(), { watermark: 'ts AS ts' })
    .keyBy('key')
    .window({ ...window, on: 'ts' })
    .aggregate(count, {
      returns: { line: 'STRING' },
      process: (key, { start, end }, n) => [{ line: `${key} ${time(start)} ${time(end)} ${n}` }],
    });
  expect(await resultOf(job, table)).toEqual(expected.map((line) => `insert ${line}`));
});

test('the last window fires, at whichever step of a round the source ends', async () => {
  for (let steps = 0; steps < 80; steps++) {
    async function* events() {
      yield { ts: '2024-01-01 00:00:00' };
      for (let step = 0; step < steps; step++) await Promise.resolve();
    }
    const job = createJob('test');
    const windows = job
      .fromIterable({ ts: 'TIMESTAMP(3)' }, events(), { watermark: 'ts AS ts' })
      .window({ tumble: '2 s', on: 'ts' });
    expect([
      steps,
      await resultOf(job, windows.groupBy('window_start', 'window_end').aggregate('COUNT(*) AS n').select('n')),
    ]).toEqual([steps, ['insert 1']]);
  }
});

test('a window of processing time fires while the source is quiet, and the job stops when asked', async () => {
  async function* events() {
    yield { key: 'a' };
    await deferred().promise;
  }
  const job = createJob('test');
  const table = job
    .fromIterable({ key: 'STRING' }, events())
    .keyBy('key')
    .window({ tumble: '200 ms' })
    .aggregate(count)
    .select('key', '`result`');
  const changes = table.changes()[Symbol.asyncIterator]();
  const running = job.start();
  expect((await changes.next()).value).toEqual({ kind: 'insert', row: { key: 'a', result: 1 } });
  await running.stop();
  expect((await changes.next()).done).toBe(true);
});

test('an update comes as a delete and an insert, and a failure of the source ends the changes', async () => {
  const seen = [deferred(), deferred()];
  async function* events() {
    for (const { promise } of seen) {
      yield { key: 'a' };
      await promise;
    }
    throw new Error('the source broke');
  }
  const job = createJob('test');
  const changes = job.fromIterable({ key: 'STRING' }, events()).groupBy('key').aggregate('COUNT(*) AS n').changes();
  job.start();
  const lines = [];
  const read = async () => {
    for await (const { kind, row } of changes) {
      lines.push(`${kind} ${row.n}`);
      if (kind === 'insert') seen[Number(row.n) - 1].resolve();
    }
  };
  await expect(read()).rejects.toThrow('the source broke');
  expect(lines).toEqual(['insert 1', 'delete 1', 'insert 2']);
});

test('a mistake is thrown by the call that makes it', () => {
  expect(() => sales(createJob('test')).select('prise')).toThrow(/Did you mean 'price'/);
});

test('lookups are bounded, cached, timed out and retried', async () => {
  const calls = [];
  let [running, most] = [0, 0];
  const Name = defineLookup({
    args: ['INT NOT NULL'],
    returns: 'ROW<id INT, name STRING>',
    async lookup([id], signal) {
      const isFirst = !calls.includes(id);
      calls.push(id);
      if (id === 1 && isFirst) throw new Error('busy');
      if (id === 2 && isFirst) await sleep(60_000, undefined, { signal });
      most = Math.max(most, ++running);
      await sleep(1);
      running--;
      return id === 0 ? [] : [[id, `n${id}`]];
    },
  });
  const job = createJob('test', { functions: { Name } })
    .sql(`CREATE TABLE ids (n INT, id AS n % 6, now AS PROCTIME()) WITH ('connector' = 'datagen', 'fields.n.kind' = 'sequence', 'fields.n.start' = '0', 'fields.n.end' = '11');
    CREATE TABLE names (id INT PRIMARY KEY NOT ENFORCED, name STRING) WITH ('connector' = 'function', 'function' = 'Name', 'lookup.cache' = 'PARTIAL', 'lookup.concurrency' = '2', 'lookup.timeout' = '500 ms');
    CREATE VIEW named AS SELECT name, COUNT(*) AS n FROM ids LEFT JOIN names FOR SYSTEM_TIME AS OF ids.now ON ids.id = names.id GROUP BY name`);
  expect(await resultOf(job, job.from('named'))).toEqual(
    ['', 'n1', 'n2', 'n3', 'n4', 'n5'].map((name) => `insert ${name},2`),
  );
  expect(calls.sort()).toEqual([0, 1, 1, 2, 2, 3, 4, 5]);
  expect(most).toBeLessThanOrEqual(2);
});

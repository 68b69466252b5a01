import { expect, test } from '@jest/globals';
import { defineAggregate, defineScalar, defineTableAggregate, ListView, MapView } from '../../src/index.ts';
import { Random } from '../../src/support/random.ts';
import { checkAggregate, testJob } from '../../src/testing.ts';
import { runWith } from '../support/folder.ts';

const over = (select) => `CREATE TABLE t (k INT, v INT); CREATE TABLE o (k INT, x STRING); INSERT INTO o ${select}`;
const byKey = (call) => over(`SELECT k, CAST(${call} AS STRING) FROM t GROUP BY k`);
const values = (job) => job.rows('o').map(({ x }) => x);

test('the context gives parameters, files, resources, metrics and a logger, between open and close', async () => {
  const functions = `import { readFileSync } from 'node:fs'; import { defineScalar } from 'binfold';
    let text, calls, log;
    export const F = defineScalar({ args: ['INT'], returns: 'STRING',
      open(context) {
        text = [context.getJobParameter('a'), context.getJobParameter('b', 'none'), readFileSync(context.getCachedFile('words'), 'utf8'), JSON.stringify(context.getExternalResourceInfos('gpu'))].join(' ');
        [calls, log] = [context.metrics.counter('calls'), context.logger];
        context.metrics.gauge('level', () => 7);
        context.metrics.histogram('sizes').update(3);
      },
      eval: () => (calls.inc(), text),
      close: () => log.info('closed'),
    });`;
  const job = `SET 'pipeline.global-job-parameters' = 'a:1'; SET 'pipeline.cached-files' = 'name:words,path:words.txt';
    SET 'external-resources' = 'gpu'; SET 'external-resource.gpu.amount' = '1';
    CREATE FUNCTION g AS './f.ts#F'; CREATE TABLE o (x STRING) WITH ('connector' = 'print'); INSERT INTO o SELECT g(n) FROM (VALUES 1) AS t (n)`;
  const { stdout, output } = await runWith({ 'job.sql': job, 'f.ts': functions, 'words.txt': 'hello' }, [
    'run',
    'job.sql',
  ]);
  expect(stdout).toMatch(/^\+I\[1 none hello \[\{.*\}\]\]\n$/);
  expect(output).toMatch(/"level":"info".*"calls":1.*"sizes.max":3.*"field.level":7[^]*closed/);
});

test('emitUpdateWithRetract gives only what changed', async () => {
  const Highest = defineTableAggregate({
    args: ['INT NOT NULL'],
    returns: 'INT',
    createAccumulator: () => ({ values: [], given: null }),
    accumulate: (acc, value) => void acc.values.push(value),
    retract: (acc, value) => void acc.values.splice(acc.values.indexOf(value), 1),
    emitUpdateWithRetract(acc, out) {
      const highest = acc.values.length > 0 ? Math.max(...acc.values) : null;
      if (highest === acc.given) return;
      if (acc.given !== null) out.retract(acc.given);
      if (highest !== null) out.collect(highest);
      acc.given = highest;
    },
  });
  checkAggregate(Highest);
  await testJob(byKey('Highest(v)'), { functions: { Highest } }, (job) => {
    const after = (method, v) => (job[method]('t', { k: 1, v }), values(job));
    expect([
      after('insert', 5),
      after('insert', 2),
      after('insert', 9),
      after('delete', 9),
      after('delete', 5),
      after('delete', 2),
    ]).toEqual([['5'], ['5'], ['9'], ['5'], ['2'], []]);
  });
});

test('views that span many pages are stored with their accumulator', () => {
  const Sizes = defineAggregate({
    args: ['INT NOT NULL'],
    returns: 'STRING',
    createAccumulator: () => ({ list: new ListView(), map: new MapView() }),
    accumulate: ({ list, map }, v) => (list.add(v), map.set(v, true)),
    retract: ({ list, map }, v) => (list.remove(v), map.delete(v)),
    getValue: ({ list, map }) => `${[...list].length} ${list.first()} ${map.firstKey()}`,
  });
  return testJob(byKey('Sizes(v)'), { functions: { Sizes } }, (job) => {
    const rows = Array.from({ length: 2000 }, (_, i) => ({ k: 1, v: 2000 - i }));
    job.insert('t', ...rows);
    expect(values(job)).toEqual(['2000 2000 1']);
    job.delete('t', ...rows.slice(0, 700), rows.at(-1));
    expect(values(job)).toEqual(['1299 1300 2']);
  });
});

test('SortListAgg is the same in a group of any size', () =>
  testJob(byKey('SortListAgg(CAST(v AS STRING), v)'), {}, (job) => {
    const [random, held] = [new Random(3), []];
    for (let step = 0; step < 700; step++) {
      if (step < 400) job.insert('t', { k: 1, v: held[held.push(random.below(200)) - 1] });
      else job.delete('t', { k: 1, v: held.splice(random.below(held.length), 1)[0] });
      expect(values(job)).toEqual([held.toSorted((a, b) => a - b).join()]);
    }
  }));

test('an accumulator that cannot be stored is refused with the path to the value', async () => {
  const Bad = defineAggregate({
    args: ['INT'],
    returns: 'INT',
    createAccumulator: () => ({ parts: [{ compare: () => 0 }] }),
    accumulate: () => undefined,
    getValue: () => 0,
  });
  const run = testJob(
    byKey('Bad(v)'),
    { functions: { Bad } },
    (job) => (job.insert('t', { k: 1 }), void job.rows('o')),
  );
  await expect(run).rejects.toThrow(/Bad.*parts\[0\]\.compare holds a function/);
});

test('a row for which a function throws is listed until it goes', () => {
  const Fussy = defineScalar({ args: ['INT'], returns: 'STRING', eval: (v) => v.toFixed(v) });
  return testJob(over('SELECT k, Fussy(v) FROM t'), { functions: { Fussy } }, (job) => {
    job.insert('t', { k: 1, v: 1 }, { k: 2, v: 500 });
    expect([values(job), job.errors()]).toEqual([['1.0'], [expect.stringMatching(/Fussy.*toFixed/)]]);
    job.delete('t', { k: 2, v: 500 });
    expect(job.errors()).toEqual([]);
  });
});

const total = {
  args: ['INT NOT NULL'],
  returns: 'INT',
  createAccumulator: () => ({ sum: 0 }),
  accumulate: (acc, v) => void (acc.sum += v),
  getValue: (acc) => acc.sum,
} as const;
const merge = (acc, others) => others.forEach((other) => (acc.sum += other.sum));
const retract = (acc, v) => void (acc.sum -= v);
const SECONDS = (count) => `INTERVAL '${count}' SECOND`;
const USES = [
  `SELECT F(v) FROM TABLE(SESSION(TABLE t, DESCRIPTOR(ts), ${SECONDS(3)})) GROUP BY window_start, window_end`,
  `SELECT F(v) FROM TABLE(HOP(TABLE t, DESCRIPTOR(ts), ${SECONDS(5)}, ${SECONDS(10)})) GROUP BY window_start, window_end`,
  'SELECT F(v) OVER (ORDER BY ts ROWS BETWEEN 2 PRECEDING AND CURRENT ROW) FROM t',
  'SELECT F(v) OVER (ORDER BY ts) FROM t',
];

test.each(Object.entries({ neither: {}, merge: { merge }, retract: { retract }, both: { merge, retract } }))(
  'a user aggregate with %s of merge and retract agrees with SUM in windows and frames',
  async (_, methods) => {
    const functions = { F: defineAggregate({ ...total, ...methods }) };
    for (const use of USES) {
      const sql = `CREATE TABLE t (v INT, ts AS TO_TIMESTAMP_LTZ(v, 0), WATERMARK FOR ts AS ts); CREATE TABLE own (x INT); CREATE TABLE built_in (x INT);
      INSERT INTO own ${use}; INSERT INTO built_in ${use.replace('F(', 'SUM(')}`;
      await testJob(sql, { functions }, (job) => {
        const [random, held] = [new Random(2), new Set()];
        for (let step = 0; step < 150; step++) {
          const v = random.below(25);
          job[held.delete(v) ? 'delete' : (held.add(v), 'insert')]('t', { v });
          expect(job.rows('own')).toEqual(job.rows('built_in'));
        }
      });
    }
  },
);

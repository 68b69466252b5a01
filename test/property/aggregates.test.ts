import { expect, test } from '@jest/globals';
import { defineAggregate, defineTableAggregate } from '../../src/index.ts';
import { Random } from '../../src/support/random.ts';
import { checkAggregate, testJob } from '../../src/testing.ts';
import { AGGREGATES } from '../../src/udafs/index.ts';

const NUMBERS = [['INT'], ['BIGINT'], ['DOUBLE'], ['DECIMAL(10, 2)']];
const CALLS = {
  SortListAgg: [['STRING', 'TIMESTAMP(3)']],
  MIN: [...NUMBERS, ['STRING'], ['DATE']],
  MAX: [...NUMBERS, ['STRING'], ['TIMESTAMP(3)']],
  ...Object.fromEntries(['COUNT', 'SUM', 'AVG', 'VAR_POP', 'STDDEV_SAMP', 'COLLECT'].map((name) => [name, NUMBERS])),
};

test.each(Object.entries(CALLS))('%s keeps the laws', (name, calls) => {
  const { definition } = AGGREGATES.find((aggregate) => aggregate.name === name);
  for (const types of calls) expect(() => checkAggregate(definition, { types })).not.toThrow();
});

const sum = {
  args: ['INT NOT NULL'],
  returns: 'INT',
  createAccumulator: () => ({ sum: 0 }),
  accumulate: (acc, value) => void (acc.sum += value),
  getValue: (acc) => acc.sum,
} as const;

test.each([
  [
    { retract: () => undefined },
    'retract must undo accumulate.\n  accumulate(1)\n  retract(1)\ngives 1, where 0 is expected.',
  ],
  [
    { merge: () => undefined },
    'merge must agree with accumulating everything.\n  merge(another with accumulate(1))\ngives 0, where 1 is expected.',
  ],
  [{ accumulate: (acc, value) => void (acc.sum = value) }, /order of the rows must not matter.*\n.*\n.*\ngives/],
  [{ createAccumulator: () => ({ sum: 0, seen: new WeakSet() }) }, /Storing[^]*WeakSet/],
  [{ getValue: (acc) => acc.sum++ }, /reading its result, must change nothing/],
])('checkAggregate finds the smallest case that breaks a law', (fault, message) => {
  expect(() => checkAggregate(defineAggregate({ ...sum, ...fault }))).toThrow(message);
});

const functions = {
  NoRetract: defineAggregate(sum),
  Ends: defineTableAggregate({
    args: ['INT NOT NULL'],
    returns: 'INT',
    createAccumulator: () => [],
    accumulate: (values, value) => void values.push(value),
    emitValue: (values) => (values.length > 0 ? [Math.min(...values), Math.max(...values)] : []),
  }),
};

test.each([
  "SortListAgg(CONCAT('x', CAST(v AS STRING), '#', CAST(id AS STRING)))",
  'SortListAgg(CAST(v AS STRING), id)',
  "LISTAGG(CAST(v AS STRING), '-' ORDER BY id DESC)",
  'ARRAY_AGG(v ORDER BY v, id)',
  'FIRST_VALUE(v ORDER BY id)',
  'LAST_VALUE(id)',
  'LISTAGG(CAST(id AS STRING))',
  'JSON_ARRAYAGG(id)',
  'JSON_OBJECTAGG(CAST(id AS STRING) VALUE v)',
  'PERCENTILE(v, 0.3)',
  'AVG(v / 7E0)',
  'VAR_SAMP(v / 3E0)',
  'NoRetract(v)',
  'NoRetract(DISTINCT v)',
  'Ends(v)',
])('after updates and deletes, %s gives what it gives for the rows that are left', async (call) => {
  const sql = `CREATE TABLE t (id INT, v INT); CREATE TABLE a (k INT, x STRING); INSERT INTO a SELECT id % 3, CAST(${call} AS STRING) FROM t GROUP BY id % 3`;
  const [random, rows] = [new Random(5), new Map()];
  await testJob(sql, { functions }, async (job) => {
    for (let step = 0; step < 120; step++) {
      const id = random.below(15);
      if (rows.has(id)) job.delete('t', rows.get(id));
      rows.delete(id);
      if (!random.oneIn(3)) job.insert('t', rows.set(id, { id, v: random.oneIn(6) ? null : random.below(9) }).get(id));
      if (!random.oneIn(3)) continue;
      await testJob(sql, { functions }, (fresh) => {
        fresh.insert('t', ...rows.values());
        expect([job.rows('a'), job.errors()]).toEqual([fresh.rows('a'), []]);
      });
    }
  });
});

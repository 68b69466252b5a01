// What a function sees, and what its failures cost.
import { expect, test } from '@jest/globals';
import { defineAggregate, defineScalar, MapView } from '../../src/index.ts';
import { Random } from '../../src/support/random.ts';
import { checkAggregate, testJob } from '../../src/testing.ts';

const TABLES = `CREATE TABLE t (k INT, v INT, ts AS CAST(TO_TIMESTAMP_LTZ(k, 0) AS TIMESTAMP(3))); CREATE TABLE u (k INT);
  CREATE TABLE o (k INT, a BIGINT, b BIGINT);`;

/** It changes its accumulator before it throws, for a bad value or a fourth row. */
const Careless = defineAggregate({
  args: ['INT NOT NULL'],
  returns: 'BIGINT',
  createAccumulator: () => ({ sum: 0n, seen: new MapView(), rows: 0 }),
  accumulate(acc, v) {
    acc.sum += BigInt(v);
    acc.seen.update(v, (copies = 0) => copies + 1);
    if (++acc.rows > 3 || v === 0) throw new Error('refused');
  },
  retract(acc, v) {
    acc.sum -= BigInt(v);
    acc.seen.update(v, (copies) => copies - 1 || undefined);
    acc.rows--;
  },
  getValue: (acc) => acc.sum * 100n + BigInt(acc.seen.size),
});

test.each([
  ['a group', 'SELECT k, COUNT(*), Careless(v) FROM t GROUP BY k'],
  ['a session', "SELECT k, COUNT(*), Careless(v) FROM t GROUP BY k, SESSION(ts, INTERVAL '1' SECOND)"],
  [
    'a built-in one',
    "SELECT k, COUNT(*), CHAR_LENGTH(SortListAgg(DISTINCT IF(v = 0, 'bad', 'x#1'))) FROM t GROUP BY k",
  ],
])('in %s, a throw costs its key alone, and only while the row is there', async (kind, query) => {
  const isBuiltin = kind.includes('built-in');
  for (let seed = 1; seed <= 20; seed++) {
    const [random, rows] = [new Random(seed), []];
    await testJob(`${TABLES} INSERT INTO o ${query}`, { functions: { Careless } }, (job) => {
      for (let commit = 0; commit < 40; commit++) {
        for (let left = random.below(4); left > 0; left--) {
          if (rows.length > random.below(14)) job.delete('t', ...rows.splice(random.below(rows.length), 1));
          else job.insert('t', rows[rows.push({ k: random.below(3), v: random.below(8) }) - 1]);
        }
        const groups = [0, 1, 2].map((k) => rows.filter((row) => row.k === k).map(({ v }) => v));
        const fails = (values) => values.includes(0) || (!isBuiltin && values.length > 3);
        const resultOf = (values) => (isBuiltin ? 1 : values.reduce((a, b) => a + b) * 100 + new Set(values).size);
        expect(job.rows('o')).toEqual(
          groups.flatMap((values, k) =>
            values.length === 0 || fails(values) ? [] : { k, a: BigInt(values.length), b: BigInt(resultOf(values)) },
          ),
        );
        expect(job.errors()).toHaveLength(groups.filter(fails).length);
      }
    });
  }
});

test('a function sees only rows of a committed state', async () => {
  const seen = [];
  const Seen = defineScalar({ args: ['INT'], returns: 'INT', eval: (v) => (seen.push(v), v) });
  const query = 'SELECT u.k, SUM(Seen(v)), COUNT(*) FROM u LEFT JOIN t ON t.k = u.k GROUP BY u.k';
  await testJob(
    `${TABLES} INSERT INTO o ${query} UNION ALL SELECT k, Seen(v), 0 FROM t`,
    { functions: { Seen } },
    (job) => {
      job.insert('u', { k: 1 });
      job.insert('t', { k: 1, v: 5 });
      job.rows('o');
      job.delete('t', { k: 1, v: 5 });
      job.insert('t', { k: 1, v: 99 });
      job.delete('t', { k: 1, v: 99 });
      job.insert('t', { k: 1, v: 6 });
      expect(job.rows('o').map(({ a }) => a)).toEqual([6n, 6n]);
    },
  );
  expect(new Set(seen)).toEqual(new Set([5, 6]));
});

test('a key can have a thousand sessions, whose accumulators hold views', () =>
  testJob(
    `${TABLES} INSERT INTO o SELECT MIN(k), COUNT(DISTINCT v), MAX(v) FROM t GROUP BY SESSION(ts, INTERVAL '1' SECOND)`,
    {},
    (job) => {
      job.insert('t', ...Array.from({ length: 600 }, (_, v) => ({ k: 0, v })));
      expect(job.rows('o')).toEqual([{ k: 0, a: 600n, b: 599n }]);
      job.insert('t', ...Array.from({ length: 1000 }, (_, i) => ({ k: 5 * (i + 1), v: i })));
      expect(job.rows('o')).toHaveLength(1001);
      job.delete('t', { k: 0, v: 599 }, { k: 5, v: 0 });
      expect(job.rows('o').slice(0, 2)).toEqual([
        { k: 0, a: 599n, b: 598n },
        { k: 10, a: 1n, b: 1n },
      ]);
    },
  ));

test.each([
  ['SUM(CAST(v AS TINYINT))', /200 is out of the range of TINYINT. Cast an operand to BIGINT/],
  ['SUM(v * 100000000)', /out of the range of INT/],
])('%s past its type is listed, never wrapped', (call, message) =>
  testJob(`${TABLES} INSERT INTO o SELECT k, ${call}, 0 FROM t GROUP BY k`, {}, (job) => {
    job.insert('t', { k: 1, v: 100 }, { k: 1, v: 100 }, { k: 2, v: 1 });
    expect([job.rows('o').map(({ k }) => k), job.errors()]).toEqual([[2], [expect.stringMatching(message)]]);
  }),
);

test('checkAggregate finds a floating-point sum that drifts', () => {
  const Drifting = defineAggregate({
    args: ['DOUBLE NOT NULL'],
    returns: 'DOUBLE',
    orderMatters: true,
    createAccumulator: () => ({ sum: 0 }),
    accumulate: (acc, x) => void (acc.sum += x),
    retract: (acc, x) => void (acc.sum -= x),
    getValue: (acc) => acc.sum,
  });
  expect(() => checkAggregate(Drifting)).toThrow(/retract must undo accumulate/);
});

import { expect, test } from '@jest/globals';
import { testJob } from '../../src/testing.ts';
import { runWith } from '../support/folder.ts';

test('LIKE, computed columns, column lists and a statement set', () =>
  testJob(
    `CREATE TABLE base (a INT, twice AS a * 2); CREATE TABLE t (b STRING) LIKE base; CREATE TABLE o (x INT, y STRING, z INT);
    EXECUTE STATEMENT SET BEGIN INSERT INTO o (z, y) SELECT twice, b FROM t; INSERT INTO o (x) WITH w AS (SELECT a FROM t) SELECT * FROM w; END;`,
    {},
    (job) => {
      job.insert('t', { a: 4, b: 'b' });
      expect(job.rows('o')).toEqual([
        { x: null, y: 'b', z: 8 },
        { x: 4, y: null, z: null },
      ]);
    },
  ));

test.each([
  ['INTERSECT ALL', [1], [1, 1]],
  ['EXCEPT ALL', [1, 1], [1]],
])('%s counts copies', (operation, before, after) =>
  testJob(
    `CREATE TABLE a (n INT); CREATE TABLE b (n INT); CREATE TABLE o (n INT); INSERT INTO o SELECT n FROM a ${operation} SELECT n FROM b`,
    {},
    (job) => {
      job.insert('a', { n: 1 }, { n: 1 }, { n: 1 });
      for (const expected of [before, after]) {
        job.insert('b', { n: 1 });
        expect(job.rows('o').map(({ n }) => n)).toEqual(expected);
      }
    },
  ),
);

test.each(['json', 'csv', 'debezium-json'])(
  'what a filesystem sink writes as %s reads back the same, with its metadata',
  async (format) => {
    const table = (more = '') =>
      `CREATE TABLE t (s STRING, d DECIMAL(5, 2), ts TIMESTAMP(3)${more}) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = '${format}');`;
    const files = {
      'write.sql': `${table()} INSERT INTO t VALUES ('a,"b', 1.5, TIMESTAMP '2024-01-02 03:04:05.678')`,
      'read.sql': `${table(", f STRING METADATA FROM 'file.name'")} CREATE TABLE o (s STRING, d STRING, ts STRING, named BOOLEAN) WITH ('connector' = 'print');
      INSERT INTO o SELECT s, CAST(d AS STRING), CAST(ts AS STRING), f <> '' FROM t`,
    };
    const { stdout } = await runWith(files, ['run', 'read.sql'], {}, [['run', 'write.sql']]);
    expect(stdout).toBe('+I[a,"b, 1.50, 2024-01-02 03:04:05.678, TRUE]\n');
  },
);

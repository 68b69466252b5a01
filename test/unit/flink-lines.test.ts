// The lines that existing Flink jobs have around their queries.
import { expect, test } from '@jest/globals';
import { testJob } from '../../src/testing.ts';
import { runWith } from '../support/folder.ts';

const file = (name, path) =>
  `CREATE TABLE ${name} (n INT) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'csv');`;
const PRINT = "(n STRING) WITH ('connector' = 'print');";

async function printed(sql) {
  const { code, stdout, output } = await runWith({ 'job.sql': sql, one: '1', two: '2' }, ['run', 'job.sql']);
  return code === 0 ? stdout.trim().split('\n').sort().join(' ') : output;
}

test('an OPTIONS hint overrides a table for that one use', async () => {
  expect(
    await printed(`${file('t', 'one')} CREATE TABLE o ${PRINT}
      INSERT INTO o /*+ OPTIONS('print-identifier' = 'x') */ SELECT /*+ BROADCAST(a), SHUFFLE_HASH(a, t) */ CAST(a.n * 10 + t.n AS STRING)
      FROM t /*+ OPTIONS('path'='two') */ a, t`),
  ).toBe('x> +I[21]');
});

test('SET needs no quotes', async () => {
  expect(
    await printed(`SET execution.checkpointing.interval=3s; set state.checkpoints.dir = file:///tmp/x;
      SET 'table.local-time-zone' = Asia/Shanghai -- Eight hours ahead.
      ; CREATE TABLE o ${PRINT} INSERT INTO o SELECT FROM_UNIXTIME(0)`),
  ).toBe('+I[1970-01-01 08:00:00]');
});

test('databases group names, and DROP takes a declaration back', async () => {
  expect(
    await printed(`ADD JAR '/opt/udf.jar'; USE CATALOG default_catalog; DROP DATABASE IF EXISTS ods CASCADE; CREATE DATABASE IF NOT EXISTS ods;
      CREATE DATABASE default_catalog.ads COMMENT 'results'; DROP TABLE IF EXISTS nowhere.t; DROP TEMPORARY VIEW IF EXISTS v;
      DROP FUNCTION IF EXISTS f; ${file('ods.t', 'none')} DROP TABLE ods.t; ${file('ods.t', 'one')} USE ads; ${file('t', 'two')}
      CREATE VIEW ods.v AS SELECT t.n FROM t; USE ods; CREATE TABLE ads.o ${PRINT}
      INSERT INTO default_catalog.ads.o SELECT CAST(t.n * 10 + v.n AS STRING) FROM t, v`),
  ).toBe('+I[12]');
});

test.each([
  ['USE ods', /Unknown database 'ods'/],
  ['USE CATALOG hive', /no catalog 'hive'/],
  ['DROP TABLE nothing', /Unknown table 'nothing'/],
  ["INSERT INTO o SELECT /*+ STATE_TTL('t' = '1d') */ 'a' FROM t", /never expires/],
  ["INSERT INTO o SELECT 'a' FROM t /*+ OPTIONS('pathh' = 'two') */", /does not support the option 'pathh'/],
  ["CREATE VIEW v AS SELECT n FROM t; INSERT INTO o SELECT 'a' FROM v /*+ OPTIONS('path' = 'two') */", /is a view/],
])('%s is refused', async (statement, message) => {
  expect(await printed(`${file('t', 'one')} CREATE TABLE o ${PRINT} ${statement}`)).toMatch(message);
});

test('INSERTs that each fill some columns of a row are merged', () =>
  testJob(
    `CREATE TABLE a (k INT, x INT); CREATE TABLE b (k INT, y INT); CREATE TABLE o (n BIGINT, k INT PRIMARY KEY, least INT, most INT, unused INT);
    INSERT INTO o (k, n, least) SELECT k, COUNT(*), MIN(x) FROM a GROUP BY k; INSERT INTO o (most, k) SELECT MAX(y), k FROM b GROUP BY k`,
    {},
    (job) => {
      const rows = () => job.rows('o').map(({ k, n, least, most, unused }) => [k, n, least, most, unused]);
      job.insert('a', { k: 1, x: 5 }, { k: 1, x: 6 });
      job.insert('b', { k: 1, y: 7 }, { k: 2, y: 8 });
      expect(rows()).toEqual([
        [2, null, null, 8, null],
        [1, 2n, 5, 7, null],
      ]);
      job.delete('a', { k: 1, x: 5 });
      job.delete('b', { k: 1, y: 7 }, { k: 2, y: 8 });
      expect(rows()).toEqual([[1, 1n, 6, null, null]]);
    },
  ));

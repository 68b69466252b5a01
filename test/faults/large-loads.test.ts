import { expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { accounts, mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer();
const inRanges = (rate) => ({ 'scan.snapshot.rows-per-second': rate, 'scan.snapshot.range-duration': '100 ms' });

/** About how many rows the server has read by an index. */
const rowsRead = async (rig) => Number((await rig.sql("SHOW GLOBAL STATUS LIKE 'Handler_read_next'"))[0][1]);

async function startAndRead(rig, rows) {
  const before = await rowsRead(rig);
  rig.start();
  await rig.until(async () => expect((await rowsRead(rig)) - before).toBeGreaterThan(rows));
}

test.each([
  ['bigint', (n) => `CAST(${n} AS SIGNED) * 9007199254740 - 99`],
  ['decimal(30,10)', (n) => `${n} / 7 + 1000000000000000000`],
  ['varchar(40) COLLATE utf8mb4_general_ci', (n) => `CONCAT(ELT(1 + ${n} % 5, 'a', 'B', 'é', 'Z', '_'), MD5(${n}))`],
  ['varchar(40) CHARACTER SET latin1', (n) => `CONCAT(ELT(1 + ${n} % 3, 'ä', 'z', 'A'), ${n})`],
  ['binary(16)', (n) => `UNHEX(MD5(${n}))`],
  ['timestamp(3)', (n) => `FROM_UNIXTIME(1700000000 + ${n} / 8)`],
  ['double', (n) => `${n} / 7e0`],
])('a load in ranges is exact while rows move between them, by a key of %s', async (type, keyOf) => {
  const query = 'SELECT v % 50, COUNT(*), SUM(v) FROM (SELECT v FROM a UNION ALL SELECT v FROM b) t GROUP BY v % 50';
  const rig = await createRig({
    setup: `CREATE TABLE a (part int, id ${type} NOT NULL, v int, PRIMARY KEY (part, id)); CREATE TABLE b (v int PRIMARY KEY);
      CREATE TABLE sums (k int PRIMARY KEY, n bigint, total int);
      INSERT INTO a SELECT n % 2, ${keyOf('n')}, n FROM ${sequence(600)}; INSERT INTO b SELECT n FROM ${sequence(300)}`,
    job: `${mysqlTable('a', 'v INT', inRanges(1500))}${mysqlTable('b', 'v INT')}
      ${mysqlTable('sums', 'k INT PRIMARY KEY, n BIGINT, total INT')} INSERT INTO sums ${query}`,
    expected: query,
    actual: 'SELECT * FROM sums',
  });
  const any = () => rig.random.below(900);
  const writer = rig.keepWriting((client) =>
    client.run(`BEGIN; UPDATE IGNORE a SET id = ${keyOf(any())}, part = ${any() % 2}, v = v + 1 WHERE v = ${any()};
      DELETE FROM a WHERE v = ${any()}; REPLACE INTO a VALUES (1, ${keyOf(any())}, ${any()});
      UPDATE IGNORE b SET v = ${any()} WHERE v = ${any()}; COMMIT`),
  );
  rig.start();
  await rig.logged(/Following changes/);
  await writer.stop();
  await rig.exact();
  expect(rig.rebuilds).toEqual([]);
});

test.each([
  ['in one range', 250_000, {}],
  ['in many ranges', 2000, inRanges(8000)],
])('the server reads a filtered table once, %s', async (_, rows, options) => {
  const query = 'SELECT COUNT(note), SUM(id) FROM t WHERE v < 5';
  // Each ninth row cannot be read, for its NULL and for a byte that is no character, and the filter leaves it out.
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, v int, note varchar(1) CHARACTER SET cp1250);
      CREATE TABLE o (n bigint, total bigint);
      INSERT INTO t SELECT n, IF(n % 9, n % 10, NULL), IF(n % 9, x'61', x'81') FROM ${sequence(rows)}`,
    job: `${mysqlTable('t', 'id BIGINT, v INT NOT NULL, note STRING', options)}${mysqlTable('o', 'n BIGINT, total BIGINT')} INSERT INTO o ${query}`,
    expected: query,
    actual: 'SELECT * FROM o',
  });
  const before = await rowsRead(rig);
  rig.start();
  await rig.logged(/Following changes/);
  expect((await rowsRead(rig)) - before).toBeLessThan(1.5 * rows);
  await rig.assertExact();
});

test('a column may gain digits between two ranges, while its rows change', async () => {
  const query = 'SELECT COUNT(*), SUM(v) FROM t';
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, v decimal(8,1)); CREATE TABLE o (n bigint, total decimal(38,3));
      INSERT INTO t SELECT n, 1.5 FROM ${sequence(1500)}`,
    job: `${mysqlTable('t', 'id INT, v DECIMAL(12,3)', inRanges(1000))}${mysqlTable('o', 'n BIGINT, total DECIMAL(38,3)')}
      INSERT INTO o ${query}`,
    expected: query,
    actual: 'SELECT * FROM o',
  });
  await startAndRead(rig, 400);
  await rig.daemon.stop('SIGKILL');
  await rig.sql(
    'UPDATE t SET v = 2.5 WHERE id < 9; ALTER TABLE t MODIFY v decimal(12,3); UPDATE t SET v = 0.125 WHERE id < 5',
  );
  await rig.started();
  expect(rig.daemon.output).toContain('Going on with the load');
  expect(rig.rebuilds).toEqual([]);
});

test('a load goes on after kill -9 without reading the table again, and holds no read view meanwhile', async () => {
  const rig = await createRig(accounts({ rows: 6000, source: inRanges(2000) }));
  await startAndRead(rig, 1500);
  // It would wait until the end of a load that had one view.
  await rig.sql('ALTER TABLE accounts ADD note int');
  await rig.daemon.stop('SIGKILL');
  expect(rig.daemon.output).not.toContain('Loaded');
  await rig.sql('UPDATE accounts SET moves = 7 WHERE id IN (1, 5999); DELETE FROM accounts WHERE id IN (2, 5998)');
  await rig.sql('SET sql_log_bin = 0; UPDATE accounts SET moves = 1000 WHERE id = 0; SET sql_log_bin = 1');
  rig.start();
  await rig.logged(/Going on with the load[^]*Following changes/);
  // The unlogged change would show if the first range had been read again.
  await rig.sql('SET sql_log_bin = 0; UPDATE accounts SET moves = 0 WHERE id = 0; SET sql_log_bin = 1');
  await rig.assertExact();
});

test('a load under a window of time goes on after kill -9, with the same rows left out', async () => {
  const query = "SELECT COUNT(*), SUM(id) FROM t WHERE placed > CURRENT_DATE - INTERVAL '7' DAY";
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, placed date); CREATE TABLE o (n bigint, total bigint);
      INSERT INTO t SELECT n, CURRENT_DATE - INTERVAL n % 2 * 30 DAY FROM ${sequence(1500)}`,
    job: `SET 'binfold.moving-time' = 'true'; ${mysqlTable('t', 'id INT, placed DATE', inRanges(1000))}
      ${mysqlTable('o', 'n BIGINT, total BIGINT')} INSERT INTO o ${query}`,
    expected: query,
    actual: 'SELECT * FROM o',
  });
  await startAndRead(rig, 400);
  await rig.daemon.stop('SIGKILL');
  await rig.sql('DELETE FROM t WHERE id IN (0, 1); UPDATE t SET placed = CURRENT_DATE WHERE id IN (3, 1499)');
  await rig.started();
  expect(rig.daemon.output).toContain('Going on with the load');
  expect(rig.rebuilds).toEqual([]);
});

test.each([
  ['a TRUNCATE', 'TRUNCATE accounts; INSERT INTO accounts VALUES (1, 1, 1, 1)'],
  ['a changed job', ''],
])('%s makes an unfinished load start again', async (_, statement) => {
  const rig = await createRig(accounts({ rows: 3000, source: inRanges(1000) }));
  await startAndRead(rig, 1000);
  await rig.daemon.stop('SIGKILL');
  if (statement) await rig.sql(statement);
  else rig.sandbox.write('job.sql', rig.scenario.job.replace('MAX(moves)', 'MIN(moves)'));
  if (!statement) rig.scenario.expected = rig.scenario.expected.replace('MAX', 'MIN');
  await rig.started();
  expect(rig.daemon.output.includes('Going on with the load')).toBe(Boolean(statement));
});

test('rows that are written ahead of the commit stay unseen, through a refusal and a rebuild in mid-flush', async () => {
  const query = 'SELECT id, SUM(v) FROM t GROUP BY id';
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, v int); CREATE TABLE o (id int PRIMARY KEY, v tinyint);
      INSERT INTO t SELECT n, IF(n = 100, 999, 1) FROM ${sequence(20_000)}`,
    job: `${mysqlTable('t', 'id INT, v INT')}${mysqlTable('o', 'id INT PRIMARY KEY, v INT')} INSERT INTO o ${query}`,
    expected: `${query} HAVING SUM(v) < 128`,
    actual: 'SELECT * FROM o',
  });
  await rig.started();
  expect(await rig.listed()).toEqual([['id = 100', 'v', expect.stringMatching(/range/)]]);
  const reader = rig.keepWriting(async (client) =>
    expect(await client.value('SELECT COUNT(DISTINCT v) + SLEEP(0.01) FROM o')).toBe('1'),
  );
  await rig.followCheaply('UPDATE t SET v = 2');
  expect(await rig.listed()).toEqual([]);
  // The last key in the order of folding then retracts a row that was never seen.
  await rig.sql('SET sql_log_bin = 0; INSERT INTO t VALUES (999999, 2); SET sql_log_bin = 1');
  await rig.follow('UPDATE t SET v = 3');
  await reader.stop();
  expect(rig.rebuilds).toEqual([expect.stringMatching(/never seen/)]);
});

test('a stall at the end of a long load does not lose the lead, and the lease is short again afterwards', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY); CREATE TABLE o (n bigint); INSERT INTO t SELECT n FROM ${sequence(800)}`,
    job: `CREATE FUNCTION Stall AS './stall.ts#Stall'; ${mysqlTable('t', 'id INT', { 'scan.snapshot.rows-per-second': 80 })}
      ${mysqlTable('o', 'n BIGINT')} INSERT INTO o SELECT Stall(COUNT(*)) FROM t`,
    expected: 'SELECT COUNT(*) FROM t',
    actual: 'SELECT * FROM o',
  });
  // It blocks the process for longer than the plain lease, as saving a large state on a slow disk does.
  rig.sandbox.write(
    'stall.ts',
    `import { defineScalar } from 'binfold';
    export const Stall = defineScalar({ args: ['BIGINT'], returns: 'BIGINT',
      eval: (n) => (Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 16_000), n) });`,
  );
  await rig.sql("SET GLOBAL log_output = 'TABLE', GLOBAL general_log = ON");
  rig.start();
  await rig.until(() => expect(rig.daemon.output).toMatch(/Following changes|Reconnecting/), 120_000);
  expect(rig.daemon.output).not.toContain('Reconnecting');
  await rig.assertExact();
  const lease = `SELECT CONVERT(argument USING utf8mb4) FROM mysql.general_log
    WHERE argument LIKE 'SET wait_timeout%' ORDER BY event_time DESC LIMIT 1`;
  await rig.until(async () => expect(await rig.value(lease)).toBe('SET wait_timeout = 15'));
  await rig.sql('SET GLOBAL general_log = OFF');
});

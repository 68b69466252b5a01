import { expect, test } from '@jest/globals';
import { BINFOLD } from '../../scripts/lib/child.ts';
import { sequence } from '../../scripts/lib/main-job.ts';
import { accounts, mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer({ isPrivate: true, hasTls: true });

// A daemon that held a transaction or a backlog whole would die under this cap. bench/ measures the real peak.
test('a large transaction and a stalled sink fit in a small heap', async () => {
  const rig = await createRig(accounts({ rows: 300_000 }));
  rig.daemon = rig.sandbox.spawn([...BINFOLD.toSpliced(1, 0, '--max-old-space-size=64'), 'run', 'job.sql']);
  await rig.logged(/Following changes/);
  await rig.exact();
  const holder = await rig.sandbox.connect();
  await holder.run('BEGIN; SELECT * FROM branches FOR UPDATE');
  await rig.sql('DELETE FROM accounts WHERE id = 0');
  await rig.sql('BEGIN; UPDATE accounts SET moves = moves + 1; UPDATE accounts SET branch = 9 - branch; COMMIT');
  await holder.run('ROLLBACK');
  await rig.exact();
  expect(rig.rebuilds).toEqual([]);
});

test('rows of several frames pass through a load, the binlog and the sink', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, v longtext); CREATE TABLE o LIKE t;
      INSERT INTO t VALUES (1, REPEAT('é"x', 4200000)), (2, 'short')`,
    job: `${mysqlTable('t', 'id INT, v STRING')}${mysqlTable('o', 'id INT PRIMARY KEY, v STRING')} INSERT INTO o SELECT * FROM t`,
    expected: 'SELECT id, MD5(v) FROM t',
    actual: 'SELECT id, MD5(v) FROM o',
  });
  await rig.started();
  await rig.followCheaply("UPDATE t SET v = CONCAT(v, '😀')");
});

test.each([
  {
    name: 'rows of a megabyte',
    rows: `SELECT n, 0, REPEAT(MD5(n), 32768) FROM ${sequence(80)}`,
    query: 'SELECT id, v FROM t',
    change: 'UPDATE t SET v = REVERSE(v)',
  },
  {
    name: 'a row in 1,440 windows',
    rows: `SELECT n, 0, '' FROM ${sequence(500)}`,
    query: `SELECT MINUTE(window_end) + HOUR(window_end) * 60 + DAYOFMONTH(window_end) % 31 * 1440, CAST(COUNT(*) AS STRING)
      FROM TABLE(HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '1' MINUTE, INTERVAL '1' DAY)) GROUP BY window_start, window_end`,
    expected: `SELECT n + 1441, COUNT(*) FROM ${sequence(1440)}, t GROUP BY n`,
    change: 'DELETE FROM t WHERE id > 0',
  },
  {
    name: 'a row that meets 300,000 others',
    rows: `SELECT n, 0, 'a' FROM ${sequence(300_000)}`,
    query: 'SELECT COUNT(b.id), a.v FROM t a JOIN t b ON a.id = b.k WHERE a.id = 0 GROUP BY a.v',
    change: "UPDATE t SET v = 'b' WHERE id = 0",
  },
])('$name fits in a small heap', async ({ rows, query, expected = query, change }) => {
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, k int, v longtext); INSERT INTO t ${rows};
      CREATE TABLE o (id bigint PRIMARY KEY, v longtext)`,
    job: `SET 'table.local-time-zone' = 'UTC';
      ${mysqlTable('t', 'id INT, k INT, v STRING, ts AS TO_TIMESTAMP_LTZ(k, 0), WATERMARK FOR ts AS ts')}
      ${mysqlTable('o', 'id BIGINT PRIMARY KEY NOT ENFORCED, v STRING')} INSERT INTO o ${query}`,
    expected: `WITH answer (id, v) AS (${expected}) SELECT id, MD5(v) FROM answer`,
    actual: 'SELECT id, MD5(v) FROM o',
  });
  const command = [...BINFOLD.toSpliced(1, 0, '--max-old-space-size=64'), 'run', 'job.sql', '--memory', '32M'];
  rig.daemon = rig.sandbox.spawn(command);
  await rig.logged(/Following changes/);
  await rig.exact();
  await rig.followCheaply(change);
});

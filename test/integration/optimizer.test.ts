// Optimized plans on a real server, against its own answers.
import { expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { Random } from '../../src/support/random.ts';
import { randomReport, randomReportRow, REPORT_COLUMNS, REPORT_TABLES } from '../support/random-reports.ts';
import { isMariaDb, mysqlTable, useServer } from '../support/rig.ts';
import { expectViews, viewsRig } from '../support/views/rig.ts';

const createRig = useServer();
const ANSWER = 'id BIGINT, k BIGINT, v BIGINT';

test('random reports, as one job that shares their parts, stay exact through a restart', async () => {
  const queries = Array.from({ length: 40 }, (_, i) => randomReport(new Random(5000 + i)));
  const rig = await createRig({
    setup: `${REPORT_TABLES.map((table) => `CREATE TABLE ${table} (id int PRIMARY KEY, k int, v int);`).join('')}
      ${queries.map((_, i) => `CREATE TABLE s${i} (${ANSWER})`).join(';')}`,
    job:
      REPORT_TABLES.map((table) => mysqlTable(table, REPORT_COLUMNS)).join('') +
      queries.map((query, i) => `${mysqlTable(`s${i}`, ANSWER)} INSERT INTO s${i} ${query};\n`).join(''),
    actual: '',
    expected: '',
  });
  const write = (table, ids) =>
    `REPLACE INTO ${table} VALUES (${randomReportRow(rig.random, rig.random.below(ids)).map(String)});`;
  for (let round = 0; round < 3; round++) {
    const writes = Array.from({ length: 12 }, () => write('a', 12) + write('b', 7) + write('c', 3));
    await rig.sql(`${writes.join('')} DELETE FROM a WHERE k = ${round}; ANALYZE TABLE a, b, c`);
    await rig.exits(0, 'run', 'job.sql', '--once');
    for (const [i, query] of queries.entries()) await rig.sandbox.assertSameRows(`SELECT * FROM s${i}`, query);
  }
});

test('a job stays on the plan that its tables gave at the load', async () => {
  const query = 'SELECT region, COUNT(*) FROM orders JOIN countries c ON country = c.id GROUP BY region';
  const rig = await createRig({
    setup: `CREATE TABLE countries (id int PRIMARY KEY, region int); CREATE TABLE orders (id int PRIMARY KEY, country int); CREATE TABLE s (region int, n bigint);
      INSERT INTO countries SELECT n, n % 3 FROM ${sequence(20)}; INSERT INTO orders SELECT n, n % 20 FROM ${sequence(5000)}; ANALYZE TABLE countries, orders`,
    job: `${mysqlTable('countries', 'id INT PRIMARY KEY NOT ENFORCED, region INT')}${mysqlTable('orders', 'id INT, country INT')}
      ${mysqlTable('s', 'region INT, n BIGINT')} INSERT INTO s ${query}`,
    actual: 'SELECT * FROM s',
    expected: query,
  });
  expect(await rig.exits(0, 'explain', 'job.sql')).toMatch(/Inner join[^]*size: about 40 rows[^]*Group by country/);
  expect(await rig.exits(0, 'explain', 'job.sql', '--offline')).not.toMatch(/size:|Group by country/);
  await rig.exits(0, 'run', 'job.sql', '--once');
  await rig.sql('DELETE FROM orders WHERE id > 30; ANALYZE TABLE orders');
  await rig.started();
  expect([rig.rebuilds, await rig.exits(0, 'explain', 'job.sql')]).toEqual([[], expect.stringMatching(/earlier plan/)]);
});

const ROWS = 3000;

test.each([
  ["n BETWEEN 10 AND 19 AND day < DATE '2024-06-01'", 40],
  ['n < 5 OR price >= 29.955', 20],
  // The server lets 'ABC' pass too.
  ["code IN ('abc', 'x') AND MOD(n, 2) = 0", 700, "BINARY code IN ('abc', 'x') AND MOD(n, 2) = 0"],
  // Its order of texts is not ours, and a rounded value is not its own.
  ["code < 'a'", Infinity, "BINARY code < 'a'"],
  ['rough = 1', Infinity, 'ROUND(rough) = 1'],
])('a load fetches only rows that may pass: %s', async (condition, most, plain = condition) => {
  const rig = await createRig({
    setup: `CREATE TABLE t (a int, b int, n int, day date, price decimal(6,2), code varchar(9), rough decimal(6,2), PRIMARY KEY (a, b)); CREATE TABLE s (n int);
      INSERT INTO t SELECT n DIV 7, n % 7, n, DATE '2024-01-01' + INTERVAL n DAY, n / 100, ELT(1 + n % 10, 'abc', 'ABC', 'b'), n / 1000 FROM ${sequence(ROWS)}`,
    job: `${mysqlTable('t', 'n BIGINT, `day` DATE, price DECIMAL(9, 3), code STRING, rough DECIMAL(6, 0)', { 'scan.snapshot.rows-per-second': 1e6, 'scan.snapshot.range-duration': '1 ms' })}
      ${mysqlTable('s', 'n BIGINT')} INSERT INTO s SELECT n FROM t WHERE ${condition.replace('day', '`day`')}`,
    actual: 'SELECT * FROM s',
    expected: `SELECT n FROM t WHERE ${plain}`,
  });
  rig.start('--http', '0');
  await rig.logged(/Following changes/);
  await rig.exact();
  const metrics = await (await fetch(`${await rig.url()}/metrics`)).text();
  const fetched = Number(/rows_out_total\{.*scan.*\} (\d+)/.exec(metrics)[1]);
  expect(most === Infinity ? fetched === ROWS : fetched <= most).toBe(true);
  await rig.followCheaply("UPDATE t SET n = n - 100, code = 'abc' WHERE n % 11 = 0", 'DELETE FROM t WHERE n % 3 = 0');
});

test("a view's load fetches only rows that may pass, by texts and times", async () => {
  const conditions = [
    "code = 'brand#1'",
    "state IN ('PAID', '1')",
    "placed BETWEEN '2024-03-01' AND '2024-03-05 12:00:00'",
    "paid >= '2024-03-01' AND paid < '2024-03-05'",
    "paid < '2024-01-03'",
    "DATE(placed) = '2024-03-01'",
  ];
  const twice = (table) => `(SELECT id, day FROM ${table} UNION ALL SELECT -id, day FROM ${table}) twice`;
  const queries = [
    ...conditions.map((condition, i) => `SELECT id FROM t${i} WHERE ${condition}`),
    `SELECT id FROM ${twice(`t${conditions.length}`)} WHERE day < '2024-01-03'`,
  ];
  const views = Object.fromEntries(queries.map((query, i) => [`v${i}`, query]));
  const fill = (
    _,
    i,
  ) => `CREATE TABLE t${i} (id int PRIMARY KEY, code varchar(9), state enum('new','paid','1'), day date, placed datetime, paid timestamp NULL);
    INSERT INTO t${i} SELECT n, ELT(1 + n % 20, 'Brand#1', 'BRÄND#1', 'Brand#2'), IF(n % 40 < 2, 2 + n % 2, 1), at, at, at
      FROM (SELECT n, TIMESTAMP '2024-01-01 00:00:00' + INTERVAL 12 * n HOUR at FROM ${sequence(500)}) numbered;
    UPDATE t${i} SET day = '2024-06-00', placed = '2024-03-00', paid = 0 WHERE id % 100 = 1;`;
  const rig = await viewsRig(
    createRig,
    `SET sql_mode = ''; ${queries.map(fill).join('')} SET sql_mode = DEFAULT`,
    views,
  );
  // The server may also test the condition inside the UNION, before 2024-06-00 becomes a zero.
  await rig.sql(
    `SET optimizer_switch = '${isMariaDb ? 'condition_pushdown_for_derived' : 'derived_condition_pushdown'}=off'`,
  );
  rig.start('--http', '0');
  await rig.logged(/Following changes/);
  await expectViews(rig, views, Object.fromEntries(Object.keys(views).map((name) => [name, 'id'])));
  const metrics = await (await fetch(`${await rig.url()}/metrics`)).text();
  const fetched = [...metrics.matchAll(/rows_out_total\{.*scan.*\} (\d+)/g)].map(([, count]) => Number(count) <= 50);
  expect(fetched).toEqual(queries.map(() => true));
});

// Time zones, the repeated hour, zero dates and a clock that is set, each against the server's own answer.
import { afterEach, beforeAll, expect, test } from '@jest/globals';
import { Client } from '../../scripts/lib/client.ts';
import { isMariaDb, mysqlTable, useServer } from '../support/rig.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';
import { viewsRig } from '../support/views/rig.ts';

const createRig = useServer();

async function asAdmin(statements: string) {
  const admin = await Client.connect(createRig.server.admin);
  await admin.run(statements).finally(() => admin.close());
}

// Tokyo has never had these rules, and Node knows no Moon. The clocks change by an hour in 2024, and by half in 2050.
beforeAll(() =>
  asAdmin(`USE mysql; INSERT INTO time_zone VALUES (9001, 'N');
    REPLACE INTO time_zone_name VALUES ('Asia/Tokyo', 9001), ('Moon/Base', 9001);
    INSERT INTO time_zone_transition_type VALUES (9001, 0, 3600, 0, 'W'), (9001, 1, 7200, 1, 'S'), (9001, 2, 5400, 1, 'H');
    INSERT INTO time_zone_transition VALUES (9001, 1711846800, 1), (9001, 1729990800, 0)
      ${isMariaDb ? '' : ', (9001, 2532300000, 2), (9001, 2550500001, 0)'}`),
);
afterEach(() => asAdmin("SET GLOBAL time_zone = DEFAULT, sql_mode = DEFAULT, init_connect = ''"));

/** Loads the views as one job, and compares each with the server after the load and after `write`. */
async function expectExact(setup: string, settings: string, queries: readonly string[], write: string) {
  const views = Object.fromEntries(queries.map((query, i) => [`v${i}`, query]));
  const rig = await viewsRig(createRig, setup, views);
  await rig.sql(settings);
  for (const statement of ['DO 0', write]) {
    await rig.sql(statement);
    await rig.exits(0, 'run', 'job.sql', '--once');
    for (const [name, query] of Object.entries(views)) {
      await rig.sandbox.assertSameRows(`SELECT * FROM ${name}`, query).catch((error) => {
        throw new Error(`${query}: ${error.message}`);
      });
    }
  }
}

const inZone = (name: string) => `SET GLOBAL time_zone = '${name}'; SET time_zone = '${name}'`;

/** These lie around each change of the clocks, before the first, and after the last. */
const MOMENTS = `SET time_zone = '+00:00'; CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, n bigint, paid timestamp NULL, wall datetime);
  INSERT INTO t (n) SELECT at + distance
    FROM (SELECT 86400 at UNION SELECT 1711846800 UNION SELECT 1729990800 UNION SELECT 2532300000 UNION SELECT 2550500001 UNION SELECT 9e9) changes,
    (SELECT 0 distance UNION SELECT -1 UNION SELECT -1801 UNION SELECT 1799 UNION SELECT 1800 UNION SELECT 3599 UNION SELECT 3600) distances;
  UPDATE t SET paid = IF(n < 2e9, FROM_UNIXTIME(LEAST(n, 2e9)), NULL), wall = TIMESTAMP '1970-01-01 01:00:00' + INTERVAL n SECOND;`;
const CONVERSIONS = [
  'SELECT id, CONCAT(paid) shown, FROM_UNIXTIME(n) local, UNIX_TIMESTAMP(wall) moment, UNIX_TIMESTAMP(wall + INTERVAL 1 HOUR) later FROM t',
];

test.each(['Asia/Tokyo', 'Moon/Base'])("%s means what the server's tables say", async (name) => {
  await expectExact(MOMENTS, inZone(name), CONVERSIONS, 'UPDATE t SET n = n + 1, wall = wall - INTERVAL 1 SECOND');
});

test("a job in Flink's SQL has the server's rules, unless it names a zone itself", async () => {
  const job = `${mysqlTable('t', 'id INT, paid TIMESTAMP(0)')}${mysqlTable('copied', 'id INT PRIMARY KEY NOT ENFORCED, wall TIMESTAMP(0)')}
    INSERT INTO copied SELECT id, paid FROM t;`;
  const setup = `${MOMENTS} CREATE TABLE copied (id int PRIMARY KEY, wall datetime); ${inZone('Asia/Tokyo')}`;
  const rig = await createRig({ setup, job, expected: 'SELECT id, paid FROM t', actual: 'SELECT * FROM copied' });
  await rig.exits(0, 'run', 'job.sql', '--once');
  await rig.assertExact();
  rig.sandbox.write('job.sql', `SET 'table.local-time-zone' = 'Asia/Tokyo'; ${job}`);
  await rig.exits(0, 'run', 'job.sql', '--once');
  await rig.sql("SET time_zone = '+09:00'");
  await rig.assertExact();
});

test('in the repeated hour, timestamps are compared, grouped and sorted as the server does', async () => {
  // The wall clock shows 02:30, 02:10, 02:30 and 02:40 for column a.
  const setup = `SET time_zone = '+00:00'; CREATE TABLE t (id int PRIMARY KEY, g int, a timestamp NULL, b timestamp(3) NULL);
    INSERT INTO t VALUES (1, 1, '2024-10-27 00:30', '2024-10-27 01:10'), (2, 1, '2024-10-27 01:10', '2024-10-27 01:30'),
      (3, 2, '2024-10-27 01:30', '2024-10-27 00:30'), (4, 3, '2024-10-27 01:40', NULL);
    CREATE TABLE days (id int PRIMARY KEY, a timestamp NULL); INSERT INTO days VALUES (1, '2024-10-26 10:00'), (2, '2024-10-27 10:30');`;
  const queries = [
    'SELECT id, a, UNIX_TIMESTAMP(a) moment FROM t',
    'SELECT g, MIN(a) earliest, MAX(a) latest FROM t GROUP BY g',
    'SELECT a, COUNT(*) n FROM t GROUP BY a',
    'SELECT COUNT(DISTINCT a) n, GROUP_CONCAT(id ORDER BY a, id) ids FROM t',
    'SELECT a FROM t UNION SELECT b FROM t',
    'SELECT id FROM t ORDER BY a, id LIMIT 1',
    'SELECT id FROM t ORDER BY COALESCE(a, a), id LIMIT 1',
    "SELECT id, a < b earlier, a = b same, a > '2024-10-27 02:20' late, GREATEST(a, b) most FROM t",
    'SELECT x.id, y.id other FROM t x JOIN t y ON x.a = y.b',
    'SELECT id, ROW_NUMBER() OVER (ORDER BY a, id) place FROM t',
    'SELECT id, MAX(a) OVER (PARTITION BY g) latest, UNIX_TIMESTAMP(LAG(a) OVER (ORDER BY id)) previous FROM t',
    'SELECT id, UNIX_TIMESTAMP(a) moment FROM (SELECT id, a FROM t LIMIT 9) copied',
    ...(isMariaDb ? [] : ['SELECT id, COUNT(*) OVER (ORDER BY a RANGE INTERVAL 1 DAY PRECEDING) n FROM days']),
  ];
  await expectExact(setup, inZone('Asia/Tokyo'), queries, 'DELETE FROM t WHERE id = 4');
});

const ZEROS = `SET sql_mode = ''; CREATE TABLE t (id int PRIMARY KEY, d date, dt datetime, ts timestamp NULL, s varchar(20), mode int);
  INSERT INTO t VALUES (1, 0, 0, 0, '0000-00-00', NULL), (2, '2024-00-00', '2024-00-00 10:20:30', NULL, '2024-00-00', 1),
    (3, '2024-02-00', '2024-02-00 10:20:30', 0, '2024-02-00', -1), (4, '0000-02-15', '0000-03-15', NULL, '0000-03-15', 9),
    (5, '2024-01-01', '2024-01-01 10:20:30', '2024-01-01 10:20:30', '2024-01-01', NULL);`;
const OF_ANY_DATE = [
  'YEAR(?) + 0',
  'DAYOFYEAR(?)',
  'MONTHNAME(?)',
  'DAYNAME(?)',
  'LAST_DAY(?)',
  'TO_DAYS(?)',
  'WEEK(?, mode)',
  'YEARWEEK(?, NULL)',
  'EXTRACT(WEEK FROM ?)',
  "DATE_FORMAT(?, '%W %j')",
  "RPAD(DATE_FORMAT(?, '%x-%v %U'), 30, '.')",
  'UNIX_TIMESTAMP(?)',
];
const listOf = (expressions: readonly string[]) =>
  `SELECT id, ${expressions.map((expression, i) => `${expression} c${i}`).join()} FROM t`;

test.each(['', 'NO_ZERO_DATE', 'NO_ZERO_IN_DATE'])("zero dates give the server's results under '%s'", async (mode) => {
  // MariaDB lists the keys for which its result would depend on the clause.
  const isUnclear = isMariaDb && mode !== '';
  const queries = [
    ...['d', 'dt', 'ts', 's'].map((column) => listOf(OF_ANY_DATE.map((call) => call.replace('?', column)))),
    listOf(['DATE(ts) IS NULL', 'CONCAT(TIMESTAMP(ts))', 'CONCAT(DATE(dt))', 'd = 0', 'ts > 0', 's = dt']),
    listOf(["ADDTIME(dt, '01:00')", 'TIMEDIFF(dt, ts)', 'CONCAT(FROM_DAYS(id * 100))', "ts > '1970-01-01'"]),
    'SELECT DATE(ts) day, COUNT(*) n FROM t GROUP BY day',
    "SELECT id FROM t WHERE ts > '1970-01-01'",
    "SELECT id FROM t WHERE ts BETWEEN '1970-01-01' AND NOW()",
    "SELECT id FROM t WHERE id > 4 AND CONCAT(s, ' 10:00') = d",
    "SELECT id FROM t WHERE id > 4 AND CONCAT(s, ' 10:00') IN (d)",
    ...(isUnclear
      ? []
      : [listOf(['CONCAT(DATE(s))', "DATE(COALESCE(ts, DATE '2020-01-01'))", 'UNIX_TIMESTAMP(COALESCE(ts, ts))'])]),
  ];
  const settings = `SET GLOBAL sql_mode = '${mode}'; SET sql_mode = '${mode}'`;
  await expectExact(ZEROS, settings, queries, 'DELETE FROM t WHERE id = 3');
});

test.each(['', 'NO_ZERO_IN_DATE'])("a temporary table does to 2024-02-00 what it does under '%s'", async (mode) => {
  const queries = [
    'SELECT d, dt FROM t UNION SELECT d, dt FROM t WHERE id > 2',
    'SELECT id, d FROM t UNION ALL SELECT id, dt FROM t',
    'SELECT id, MONTH(d) m FROM (SELECT id, d FROM t UNION ALL SELECT id, d FROM t) united',
    'SELECT d FROM t EXCEPT SELECT d FROM t WHERE id = 2',
    'SELECT id, d, LAG(dt) OVER (ORDER BY id) earlier FROM t',
    'SELECT id, dt FROM (SELECT t.*, ROW_NUMBER() OVER (PARTITION BY s ORDER BY id) n FROM t) ranked WHERE n = 1',
    'SELECT id, d, MONTH(dt) m FROM (SELECT id, d, dt FROM t LIMIT 9) held',
    'SELECT id, d FROM (SELECT id, d FROM t) merged',
    'SELECT id, (SELECT d FROM t WHERE id = 2) other FROM t',
  ];
  const settings = `SET GLOBAL sql_mode = '${mode}'; SET sql_mode = '${mode}'`;
  await expectExact(ZEROS, settings, queries, 'DELETE FROM t WHERE id = 3');
});

test.each([
  isMariaDb
    ? 'SELECT id, COALESCE(d, dt) day FROM t'
    : 'SELECT id, COUNT(*) OVER (ORDER BY dt RANGE INTERVAL 1 DAY PRECEDING) n FROM t',
  'SELECT d, SUM(COUNT(*)) OVER (ORDER BY d) n FROM t GROUP BY d',
  'SELECT id FROM (SELECT id, d, ROW_NUMBER() OVER (PARTITION BY d ORDER BY id) n FROM t) ranked WHERE n = 1',
])('a zero date for which the server has no one answer is listed: %s', async (query) => {
  const setup = `${ZEROS} SET GLOBAL sql_mode = 'NO_ZERO_DATE,NO_ZERO_IN_DATE'`;
  const rig = await viewsRig(createRig, setup, { v: query });
  await rig.exits(1, 'run', 'job.sql', '--once');
  expect((await rig.listed()).join()).toMatch(/zero date/);
});

test('views follow a clock that is set forward and back, also while the job is down', async () => {
  const query = 'SELECT id, placed < CURDATE() is_past FROM orders WHERE placed > NOW() - INTERVAL 30 DAY';
  const setup = `CREATE TABLE orders (id int PRIMARY KEY, placed datetime NOT NULL);
    INSERT INTO orders VALUES (1, NOW() - INTERVAL 100 DAY), (2, NOW() - INTERVAL 10 DAY), (3, NOW() + INTERVAL 80 DAY)`;
  const rig = await createRig({ setup, job: viewsFile({ v: query }), expected: query, actual: 'SELECT * FROM v' });
  await allowViews(rig.sandbox);
  const setClock = async (days: number) => {
    const statement = `SET timestamp = ${Math.floor(Date.now() / 1000) + days * 86_400}`;
    await rig.sql(`SET GLOBAL init_connect = '${statement}'; ${statement}`);
  };
  await setClock(100);
  await rig.exits(0, 'run', 'job.sql', '--once');
  await setClock(0);
  await rig.started();

  await setClock(-90);
  const sessions = await rig.sql(`SELECT id FROM information_schema.processlist WHERE user = '${rig.sandbox.name}'`);
  for (const [id] of sessions) await rig.sql(`KILL ${id}`).catch(() => undefined);
  await rig.exits(0, 'wait', 'job.sql');
  await rig.assertExact();

  await rig.daemon.stop('SIGKILL');
  await setClock(0);
  expect(await rig.exits(0, 'run', 'job.sql', '--once')).toMatch(/Resumed/);
  await rig.assertExact();
});

// Real Flink on a real MySQL. Flink's CDC source needs 8.0.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ANSWER, generateEvents, MAIN_JOB, migrateMainJob, SINK_ROWS } from '../../scripts/lib/main-job.ts';
import { eventually } from '../../scripts/lib/wait.ts';
import { FlinkCluster } from '../support/flink/cluster.ts';
import { mysqlTable, useServer } from '../support/rig.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';

const createRig = useServer({ version: '8.0', hasTls: true, flags: ['--default-time-zone=+08:00'] });
const cluster = new FlinkCluster();
let taskManagers;
beforeAll(async () => (taskManagers = await cluster.start()), 900_000);
afterAll(() => cluster.stop());

const OFTEN = "SET 'execution.checkpointing.interval' = '1 s';";
const submit = (rig, code, ...args) => rig.exits(code, 'flink', 'job.sql', '--submit', cluster.address, ...args);

async function untilOnFlink(check) {
  await eventually(check, 150_000, 250).catch((error) => {
    throw new Error(`${error.message}\n${cluster.output}`);
  });
}

test('the main job goes from the daemon to a cluster, outlives a task manager, and comes back', async () => {
  const job = `${OFTEN} SET 'parallelism.default' = '2'; ${readFileSync(MAIN_JOB, 'utf8')}`;
  const rig = await createRig({ job, actual: SINK_ROWS, expected: ANSWER });
  await migrateMainJob(rig.sandbox);
  await generateEvents(rig.sandbox, 3000, 100);
  await rig.started();
  expect(await submit(rig, 1, '--replace')).toMatch(/A daemon is running the job 'electric'/);
  await rig.daemon.stop();
  // Flink never sees this user, so only the handover can remove the row.
  await rig.sql('DELETE FROM electric_info WHERE user_id = 1');
  expect(await submit(rig, 1)).toMatch(/holds rows. Add --replace/);
  const [, jobId] = /job\/(\w{32})/.exec(await submit(rig, 0, '--replace', '--out', 'out'));
  await untilOnFlink(() => rig.assertExact());
  const written = join(rig.sandbox.folder, 'out');
  execFileSync('jar', ['xf', 'job.jar', 'binfold'], { cwd: written });
  expect(readFileSync(join(written, 'flink.sql'), 'utf8')).toContain("'password' = '${MYSQL_PW}'");
  expect(() => execFileSync('grep', ['-rF', rig.sandbox.password.slice(0, 12), written])).toThrow(
    expect.objectContaining({ status: 1 }),
  );
  for (const flags of [[], ['--adopt']])
    expect(await rig.exits(1, 'run', 'job.sql', ...flags)).toMatch(/handed to Flink/);
  expect(await submit(rig, 1, '--replace')).toMatch(/handed to Flink/);
  expect(await rig.exits(0, 'status', 'job.sql')).toContain(jobId);

  const any = (limit = 3000) => rig.random.below(limit);
  const writer = rig.keepWriting((client, i) =>
    client.run(`INSERT INTO electric_info VALUES (${10_000 + i}, ${any(120)}, FROM_UNIXTIME(${1.7e9 + any()}), 'N${i % 7}');
      UPDATE electric_info SET user_id = ${any(120)}, status = 'U' WHERE event_id = ${any()};
      DELETE FROM electric_info WHERE ${i % 50 === 0 ? `user_id = ${any(120)}` : `event_id = ${any()}`}; DO SLEEP(0.05)`),
  );
  const checkpoints = async () => (await cluster.get(`jobs/${jobId}/checkpoints`)).counts;
  await untilOnFlink(async () =>
    expect(await rig.value("SELECT COUNT(*) > 20 FROM electric_info_sortlistagg WHERE status_sort LIKE '%U%'")).toBe(
      '1',
    ),
  );
  const { completed } = await checkpoints();
  await untilOnFlink(async () => expect((await checkpoints()).completed).toBeGreaterThan(completed));
  await taskManagers[0].stop('SIGKILL');
  cluster.addTaskManager();
  await untilOnFlink(async () => expect((await checkpoints()).restored).toBeGreaterThan(0));
  await writer.stop();
  await untilOnFlink(() => rig.assertExact());
  await rig.exits(0, 'verify', 'job.sql');
  await rig.sql("INSERT INTO electric_info_sortlistagg VALUES (999, 'stray')");
  expect(await rig.exits(1, 'verify', 'job.sql')).toMatch(/\(user_id = 999\) is in the sink[^]*Flink fills this sink/);

  await rig.exits(0, 'flink', 'job.sql', '--stop');
  expect(await cluster.get(`jobs/${jobId}/status`)).toEqual({ status: 'CANCELED' });
  await rig.sql('DELETE FROM electric_info WHERE user_id < 10');
  await rig.started();
}, 600_000);

const COLUMNS = [
  ['tinyint', 'TINYINT', '-128'],
  ['tinyint(1)', 'BOOLEAN', '1'],
  ['smallint unsigned', 'INT', '65535'],
  ['mediumint', 'BIGINT', '-8388608'],
  ['int unsigned', 'BIGINT', '4294967295'],
  ['bigint', 'BIGINT', '-9223372036854775808'],
  ['bigint unsigned', 'DECIMAL(20, 0)', '18446744073709551615'],
  ['decimal(38,10)', 'DECIMAL(38, 10)', '-9999999999999999999999999999.0000000001'],
  ['double', 'DOUBLE', '0.1234567890123456'],
  ['char(5)', 'STRING', "'é '"],
  ['varchar(9) CHARACTER SET utf8mb3', 'STRING', "'中 '"],
  ['text', 'STRING', "'😀'"],
  ["enum('a', 'b')", 'STRING', "'b'"],
  ['varbinary(9)', 'BYTES', "x'00ff00'"],
  ['blob', 'BYTES', "x'ff'"],
  ['date', 'DATE', "'1969-12-31'"],
  ['datetime(6)', 'TIMESTAMP(6)', "'1969-12-31 23:59:59.000001'"],
  ['timestamp(6) NULL', 'TIMESTAMP(6)', "'2024-01-01 01:00:00.000001'"],
  ['timestamp NULL', 'TIMESTAMP(3)', "'2024-01-01 01:00:00'"],
];

test('a second job on the cluster reads each type as binfold does, from the snapshot and from the binlog', async () => {
  const list = (spell) => COLUMNS.map(spell).join();
  const texts = list(([, type], i) => (type === 'BYTES' ? `TO_BASE64(c${i})` : `CAST(c${i} AS STRING)`));
  const rig = await createRig({
    setup: `CREATE TABLE Things (ID int PRIMARY KEY, ${list(([type], i) => `c${i} ${type}`)}); CREATE TABLE o (id int PRIMARY KEY, texts text, at timestamp(3) NULL, exact datetime(6))`,
    job: `${OFTEN} ${mysqlTable('things', `id INT, ${list(([, type], i) => `c${i} ${type}`)}`)}
      ${mysqlTable('o', 'id INT PRIMARY KEY, texts STRING, at TIMESTAMP(3), exact TIMESTAMP(6)')}
      INSERT INTO o SELECT id, CONCAT_WS('|', ${texts}), c18, c16 FROM things`,
  });
  const insert = (id) =>
    rig.sql(
      `INSERT INTO Things VALUES (${id}, ${list(([, , value]) => value)}); INSERT INTO Things (id) VALUES (-${id})`,
    );
  await insert(1);
  await submit(rig, 0);
  await untilOnFlink(async () => expect(await rig.value('SELECT COUNT(*) FROM o')).toBe('2'));
  await insert(2);
  await untilOnFlink(async () => expect(await rig.value('SELECT COUNT(*) FROM o')).toBe('4'));
  await rig.exits(0, 'flink', 'job.sql', '--stop');
  const onFlink = await rig.sql('SELECT * FROM o');
  await rig.exits(0, 'run', 'job.sql', '--once');
  expect(onFlink).toEqual(await rig.sql('SELECT * FROM o'));
}, 600_000);

const SHOP = `CREATE TABLE orders (id int PRIMARY KEY, shop int NOT NULL, city varchar(9), total decimal(12,2), placed datetime);
  INSERT INTO orders VALUES (1, 1, 'Köln', 1.5, '2024-01-31'), (2, 1, 'KOLN', 2.25, '2024-02-01'), (3, 2, 'Bonn', NULL, NULL)`;

test("a view gives MySQL's answer on Flink", async () => {
  const expected = `SELECT shop, COUNT(DISTINCT city) cities, AVG(total) mean, SUM(total * total) squares,
    GROUP_CONCAT(DATE_FORMAT(placed, '%y%m') ORDER BY id) months FROM orders WHERE city <> 'ESSEN' GROUP BY 1`;
  const job = OFTEN + viewsFile({ shops: expected });
  const rig = await createRig({ setup: SHOP, job, expected, actual: 'SELECT * FROM shops' });
  await allowViews(rig.sandbox);
  await submit(rig, 0);
  await untilOnFlink(() => rig.assertExact());
  await rig.sql("UPDATE orders SET city = 'essen' WHERE id = 3; INSERT INTO orders VALUES (4, 1, 'Ulm', 0.01, NOW())");
  await untilOnFlink(() => rig.assertExact());
  await rig.exits(0, 'flink', 'job.sql', '--stop');
  await rig.started();
}, 600_000);

test.each([
  ['SELECT id FROM orders WHERE placed > NOW()', /as NOW\(\) or CURRENT_DATE moves/],
  ['SELECT total, COUNT(*) n FROM orders GROUP BY total', /job.sql:1:26: .*this view needs a key/],
  ['SELECT city, COUNT(*) n FROM cities GROUP BY city', /Give that column COLLATE/],
])('a view that Flink would get wrong is refused: %s', async (query, reason) => {
  const setup = `${SHOP}; CREATE TABLE cities (id int PRIMARY KEY, city varchar(9) NOT NULL)`;
  const rig = await createRig({ setup, job: viewsFile({ v: query }) });
  await allowViews(rig.sandbox);
  expect(await rig.exits(2, 'flink', 'job.sql', '--out', 'out')).toMatch(reason);
});

test('a local trial holds the lead, and a daemon takes over when it ends', async () => {
  const rig = await createRig({ job: OFTEN + readFileSync(MAIN_JOB, 'utf8'), actual: SINK_ROWS, expected: ANSWER });
  await migrateMainJob(rig.sandbox);
  const trial = (rig.daemon = rig.sandbox.binfold('flink', 'job.sql', '--local'));
  await rig.until(() => rig.assertExact(), 150_000);
  expect(trial.output).toMatch(/guarantees of the daemon are lost[^]*Whole transactions[^]*rebuilds[^]*Cascades/);
  rig.start();
  await rig.logged(/standby/);
  expect(await trial.stop()).toBe(0);
  await rig.logged(/Following changes/);
  await rig.follow('DELETE FROM electric_info WHERE event_id < 4');
}, 600_000);

test.each([
  ['id int, v int', 'id int PRIMARY KEY, v text', /no primary key/],
  [
    'id int PRIMARY KEY, v int, FOREIGN KEY (v) REFERENCES t (id) ON DELETE CASCADE',
    'id int PRIMARY KEY, v text',
    /cascades/,
  ],
  ['id int PRIMARY KEY, v json', 'id int PRIMARY KEY, v text', /is json, which Flink may read differently/],
  ['id int PRIMARY KEY, v timestamp', 'id int PRIMARY KEY, v text', /shifts by the server's time zone/],
  ['id int PRIMARY KEY, v int', 'id int PRIMARY KEY, v text', /Declare it as INT, and CAST/],
  ['id int PRIMARY KEY, v text', 'id varchar(9) PRIMARY KEY, v text', /collation.*one key overwrite another/],
  ['id int PRIMARY KEY, v text', 'id int PRIMARY KEY, v varchar(9) UNIQUE', /second unique key/],
])('tables that Flink would get wrong are refused: (%s) to (%s)', async (source, sink, reason) => {
  const rig = await createRig({
    setup: `CREATE TABLE t (${source}); CREATE TABLE o (${sink})`,
    job: `${mysqlTable('t', 'id INT, v STRING')} ${mysqlTable('o', 'id INT PRIMARY KEY, v STRING')} INSERT INTO o SELECT * FROM t`,
  });
  expect(await rig.exits(2, 'flink', 'job.sql', '--out', 'out')).toMatch(reason);
});

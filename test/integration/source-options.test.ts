import { rmSync } from 'node:fs';
import { afterAll, expect, test } from '@jest/globals';
import { makeCertificates } from '../support/certificates.ts';
import { accounts, mysqlTable, useServer } from '../support/rig.ts';

const { folder, path } = makeCertificates();
const createRig = useServer({
  hasTls: true,
  flags: [`--ssl-ca=${path('ca.crt')}`, `--ssl-cert=${path('server.crt')}`, `--ssl-key=${path('server.key')}`],
});
afterAll(() => rmSync(folder, { recursive: true }));

const secured = (options) => createRig(accounts({ source: options, sink: options }));

test('every connection, the binlog too, shows the client certificate and checks the server', async () => {
  const rig = await secured({
    hostname: 'localhost',
    'ssl-mode': 'VERIFY_IDENTITY',
    'ssl-ca': path('ca.crt'),
    'ssl-cert': path('client.crt'),
    'ssl-key': path('client.key'),
  });
  await rig.sql(`ALTER USER ${rig.sandbox.name} REQUIRE X509`);
  await rig.started();
  await rig.followCheaply('DELETE FROM accounts WHERE id < 7');
});

test.each([
  ['another authority', { 'ssl-ca': path('stranger.crt') }],
  ['a server that is named by its address', { 'ssl-ca': path('ca.crt'), 'ssl-mode': 'VERIFY_IDENTITY' }],
])('a certificate of %s is refused', async (_, options) => {
  expect(await (await secured(options)).exits(1, 'run', 'job.sql', '--once')).toMatch(/certificate/i);
});

const VIEW = 'CREATE MATERIALIZED VIEW recent AS SELECT COUNT(*) n FROM accounts WHERE YEAR(CURDATE()) > id';

test("a URL's certificates count on every connection of views, of wait, of init and of knex", async () => {
  const rig = await createRig({ ...accounts(), job: VIEW, actual: 'SELECT n FROM recent', expected: 'SELECT 500' });
  const { sandbox } = rig;
  const query = `sslaccept=strict&ssl_ca=\${TLS}/ca.crt&ssl_cert=\${TLS}/client.crt&ssl_key=\${TLS}/client.key`;
  sandbox.write('.env', `TLS=${folder}\nDATABASE_URL="${sandbox.url.replace(/@.*:/, '@localhost:')}?${query}"`);
  sandbox.write('migrations/1.js', "export const up = (knex) => knex.raw('DO 1'), down = up;");
  await rig.sql(`ALTER USER ${sandbox.name} REQUIRE X509`);
  expect(await rig.exits(0, 'migrate', 'job.sql')).toMatch(/Applied 1.js/);
  await rig.started();
  await rig.exits(0, 'wait', 'job.sql');
  await rig.exits(0, 'init', '--views', '--dir', 'fresh');
  await rig.exits(0, 'validate', 'fresh/views.sql', '--env-file', 'fresh/.env');
});

test('a refusal names the URL, for the source and for a sink on the same account', async () => {
  const rig = await createRig({ ...accounts(), job: VIEW });
  const { url } = rig.sandbox;
  const refusal = (...flags) => rig.exits(1, 'validate', 'job.sql', ...flags);
  rig.sandbox.write('empty.pem', '');
  expect(await refusal('--url', `${url}?sslmode=verify-ca`)).toMatch(/certificate.*ssl-ca=FILE in the URL/);
  expect(await refusal('--url', url, '--sink-url', `${url}?ssl-ca=${path('stranger.crt')}`)).toMatch(/certificate/);
  expect(await refusal('--url', `${url}?ssl-ca=empty.pem`)).toMatch(/empty.pem is not in the PEM format/);
  expect(await refusal('--url', `${url}?ssl-cert=${path('client.crt')}&ssl-key=${path('ca.key')}`)).toMatch(/own key/);
  expect(await refusal('--url', url.replace('@', 'x@'))).toMatch(/Check the URL's user, its password/);
});

test("what a later table's URL asks for holds for the connections that it shares", async () => {
  const scenario = accounts();
  const url = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/x?SSLMODE=verify_ca';
  const job = `${scenario.job} ${mysqlTable('later', 'id INT', { url })} INSERT INTO later SELECT id FROM accounts`;
  const rig = await createRig({ ...scenario, setup: `${scenario.setup}; CREATE TABLE later (id int)`, job });
  expect(await rig.exits(1, 'validate', 'job.sql')).toMatch(/certificate.*'ssl-ca'/);
});

test('a load keeps to its rate, and gives the same answer', async () => {
  const rig = await createRig(accounts({ source: { 'scan.snapshot.rows-per-second': 250 } }));
  const output = await rig.exits(0, 'run', 'job.sql', '--once');
  // Only a lower bound, which no slow machine can break.
  expect(Number(/"seconds":([\d.]+)/.exec(output)[1])).toBeGreaterThan(1.9);
  await rig.assertExact();
});

test('windows of processing time count each insert once through a loop of kill -9', async () => {
  const rig = await createRig({
    setup: 'CREATE TABLE events (id int PRIMARY KEY); CREATE TABLE counts (started datetime(3) PRIMARY KEY, n bigint)',
    job: `${mysqlTable('events', 'id INT, now AS PROCTIME()')}${mysqlTable('counts', 'started TIMESTAMP(3) PRIMARY KEY, n BIGINT')}
      INSERT INTO counts SELECT window_start, COUNT(*) FROM TABLE(TUMBLE(TABLE events, DESCRIPTOR(now), INTERVAL '0.2' SECOND)) GROUP BY window_start, window_end`,
    actual: 'SELECT COALESCE(SUM(n), 0) FROM counts',
    expected: 'SELECT COUNT(*) FROM events',
  });
  await rig.started();
  const writer = rig.keepWriting((client, id) => client.run(`INSERT INTO events VALUES (${id}); DO SLEEP(0.005)`));
  for (let round = 1; round <= 5; round++) {
    const goal = writer.count + 15 * round;
    await rig.until(() => expect(writer.count).toBeGreaterThan(goal));
    await rig.daemon.stop('SIGKILL');
    rig.start();
    await rig.logged(/Following changes/);
  }
  await writer.stop();
  await rig.exact();
});

test('op_ts is the time of the last change, and a retraction takes back the time that the row had', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 1), (2, 2), (3, 3);
      CREATE TABLE moments (moment bigint PRIMARY KEY, n bigint)`,
    job: `${mysqlTable('t', 'id INT, n INT, op_ts TIMESTAMP_LTZ(3) METADATA VIRTUAL')}${mysqlTable('moments', 'moment BIGINT PRIMARY KEY, n BIGINT')}
      INSERT INTO moments SELECT TIMESTAMPDIFF(SECOND, TO_TIMESTAMP_LTZ(0, 0), op_ts), SUM(n) FROM t GROUP BY op_ts`,
    expected: 'SELECT 0, 6',
    actual: 'SELECT * FROM moments',
  });
  await rig.started();
  rig.scenario.expected = 'SELECT 0, 2 UNION SELECT 1000, 5 UNION SELECT 2000, 4';
  await rig.followCheaply(`SET timestamp = 1000; UPDATE t SET n = 5 WHERE id = 1; INSERT INTO t VALUES (4, 9); DELETE FROM t WHERE id = 3;
    SET timestamp = 2000; UPDATE t SET n = 4 WHERE id = 4`);
  await rig.daemon.stop();
  await rig.started();
  rig.scenario.expected = 'SELECT 0, 2';
  await rig.followCheaply('SET timestamp = DEFAULT; DELETE FROM t WHERE id <> 2');
});

test.each([
  { 'jdbc.properties.zeroDateTimeBehavior': 'CONVERT_TO_NULL' },
  { 'jdbc.properties.zeroDateTimeBehavior': 'convertToNull' },
])('with %j zero dates are NULL, in the load and in the binlog', async (options) => {
  const columns = 'id INT PRIMARY KEY, a DATE, b TIMESTAMP(0), c STRING';
  const rig = await createRig({
    setup: `SET sql_mode = ''; CREATE TABLE t (id int PRIMARY KEY, a date, b datetime, c timestamp NULL); CREATE TABLE copy LIKE t;
        INSERT INTO t VALUES (1, 0, 0, 0), (2, '2024-05-01', '2024-05-01', '2024-05-01')`,
    job: `${mysqlTable('t', columns, options)}${mysqlTable('copy', columns)} INSERT INTO copy SELECT * FROM t`,
    expected: 'SELECT id, IF(YEAR(a), a, NULL), IF(YEAR(b), b, NULL), IF(YEAR(c), c, NULL) FROM t',
    actual: 'SELECT * FROM copy',
  });
  await rig.started();
  await rig.followCheaply('INSERT INTO t VALUES (3, 0, 0, 0)', "UPDATE t SET a = '2024-05-02', c = 0");
});

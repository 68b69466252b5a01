import { rmSync } from 'node:fs';
import { afterAll, expect, test } from '@jest/globals';
import { makeCertificates } from '../support/certificates.ts';
import { accounts, mysqlTable, useServer } from '../support/rig.ts';

const { folder, path } = makeCertificates();
const createRig = useServer({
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

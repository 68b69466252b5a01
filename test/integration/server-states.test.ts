// States of a server that pass, and that a healthy job outlasts.
import { expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { Connection } from '../../src/connectors/mysql/connection.ts';
import { rowDecoder } from '../../src/connectors/mysql/result-set.ts';
import { exactFromText } from '../../src/connectors/mysql/values/numbers.ts';
import { isMariaDb, useServer } from '../support/rig.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';

const createRig = useServer();

const TOTALS = 'SELECT shop, COUNT(*) n FROM orders GROUP BY shop';
const TOUCH = 'INSERT INTO orders (shop) VALUES (1)';

async function following(...flags) {
  const rig = await createRig({
    setup: `CREATE TABLE orders (id int AUTO_INCREMENT PRIMARY KEY, shop int NOT NULL); ${TOUCH}`,
    job: viewsFile({ v: TOTALS }),
    expected: TOTALS,
    actual: 'SELECT * FROM v',
  });
  await allowViews(rig.sandbox);
  return rig.started(...flags);
}

async function dropConnections(rig) {
  const sessions = await rig.sql(`SELECT ID FROM information_schema.PROCESSLIST WHERE USER = '${rig.sandbox.name}'`);
  for (const [id] of sessions) await rig.sql(`KILL ${id}`).catch(() => undefined); // It may have ended with the others.
}

test('a job that has to reconnect waits for each state to pass', async () => {
  const rig = await following();
  const { name } = rig.sandbox;
  const global = (setting, value) => [`SET GLOBAL ${setting} = ${value}`, `SET GLOBAL ${setting} = DEFAULT`];
  const states = [
    [...global('max_prepared_stmt_count', 0), /max_prepared_stmt_count/],
    [`ALTER USER ${name} ACCOUNT LOCK`, `ALTER USER ${name} ACCOUNT UNLOCK`, /is locked/],
    ...(isMariaDb
      ? []
      : [[`ALTER DATABASE ${name} READ ONLY = 1`, `ALTER DATABASE ${name} READ ONLY = 0`, /in read only mode/]]),
    [...global(isMariaDb ? 'tx_read_only' : 'transaction_read_only', 'ON'), /READ ONLY transaction/],
  ];
  for (const [begin, end, cause] of states) {
    await rig.sql(begin);
    await dropConnections(rig);
    await rig.logged(cause).finally(() => rig.sql(end));
    await rig.followCheaply(TOUCH);
  }
});

test('on a full server a job goes on with the connections that it has, and a reload waits for room', async () => {
  const rig = await following('--http', '0');
  const limit = (count) => rig.sql(`ALTER USER ${rig.sandbox.name} WITH MAX_USER_CONNECTIONS ${count}`);
  await limit(1);
  // To read this statement, binfold has to ask the server about its character set.
  await rig.followCheaply(`CREATE TABLE größen (a int); ${TOUCH}`);

  const more = TOTALS.replace('COUNT(*)', 'COUNT(*) + 1');
  rig.sandbox.write('job.sql', viewsFile({ v: TOTALS, more }));
  rig.daemon.process.kill('SIGHUP');
  await rig.logged(/max_user_connections.*Trying the reload again/);
  await rig.followCheaply(TOUCH);
  const metrics = async () => (await fetch(`${await rig.url()}/metrics`)).text();
  expect(await metrics()).toMatch(/^binfold_reload_failed\S* 1$/m);
  await limit(0);
  await rig.until(() => rig.sandbox.assertSameRows('SELECT * FROM more', more));
  expect(await metrics()).toMatch(/^binfold_reload_failed\S* 0$/m);
  expect(rig.daemon.output).not.toMatch(/Reconnecting|not reloaded/);
});

test('a promoted replica is ready in spite of its old channel, and its counters start from 0', async () => {
  const rig = await following();
  await rig.daemon.stop();
  await rig.sql(
    `CHANGE ${isMariaDb ? 'MASTER TO MASTER_HOST' : 'REPLICATION SOURCE TO SOURCE_HOST'} = '127.0.0.1'; RESET REPLICA`,
  );
  await rig.started('--http', '127.0.0.1:0');
  const get = async (path) => (await fetch(`${await rig.url()}${path}`)).text();
  await rig.until(async () => expect(await get('/readyz')).toBe('following\n'));
  expect(rig.daemon.output).not.toMatch(/replica/);
  expect(await get('/metrics')).toContain('binfold_rebuilds_total{pipeline="job",cause="a source table changed"} 0');
  await rig.sql('RESET REPLICA ALL');
});

test('describing a query leaves no prepared statement on the server', async () => {
  await Connection.use(createRig.server.admin, new AbortController().signal, async (connection) => {
    expect(await connection.describe('SELECT 1 one')).toMatchObject([{ name: 'one' }]);
    expect(await connection.rows("SHOW SESSION STATUS LIKE 'Com_stmt_close'")).toEqual([['Com_stmt_close', '1']]);
  });
});

test('a connection goes on after a result that failed in mid-stream, and after one that was left unread', () =>
  Connection.use(createRig.server.admin, new AbortController().signal, async (connection) => {
    const scan = (value) => connection.scan(`SELECT ${value} FROM ${sequence(100_000)}`, rowDecoder([exactFromText]));
    let count = 0;
    const failing = async () => {
      for await (const { items } of scan('IF(n = 55555, (SELECT n UNION ALL SELECT 1), n)')) count += items.length;
    };
    await expect(failing()).rejects.toThrow(/more than 1 row/);
    expect(count).toBeGreaterThan(0);
    for await (const { items } of scan('n')) if (items.length > 0) break;
    expect(await connection.rows("SELECT 'é'")).toEqual([['é']]);
  }));

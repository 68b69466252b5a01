// Two MariaDB servers behind one address. Unlike MySQL's, their GTIDs need not rise.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { Client } from '../../scripts/lib/client.ts';
import { startMySql } from '../../scripts/lib/mysql-server.ts';
import { eventually } from '../../scripts/lib/wait.ts';
import { failWhenAddressMoves } from '../../src/connectors/mysql/address-watch.ts';
import { LogCursor } from '../../src/connectors/mysql/binlog/cursor.ts';
import { isGtid } from '../../src/connectors/mysql/binlog/events.ts';
import { reaches, readHead } from '../../src/connectors/mysql/binlog/position.ts';
import { Connection } from '../../src/connectors/mysql/connection.ts';
import { readServerInfo } from '../../src/connectors/mysql/server-info.ts';
import { withScope } from '../../src/support/abort.ts';
import { Proxy } from '../support/proxy.ts';
import { accounts, useServer } from '../support/rig.ts';

const createRig = useServer({ version: 'mariadb', isPrivate: true });
let other;
let proxy;

beforeAll(async () => {
  other = await startMySql({ version: 'mariadb', flags: ['--log-slave-updates'] });
  proxy = await new Proxy(createRig.server.admin).listen();
}, 900_000);

afterAll(async () => {
  proxy.close();
  await other.stop();
});

/** A write by another server, which numbers its transactions by itself. */
const numbered = (number, id) =>
  `SET server_id = 7, gtid_seq_no = ${number}; UPDATE accounts SET moves = moves + 1 WHERE id = ${id}`;

/** A reader that has all of `old` must come up to the head of `successor`, which sends it no transaction. */
function expectToReachHead(successor, old) {
  return withScope(new AbortController().signal, async (signal) => {
    const [from, to] = await Promise.all([old, successor].map((server) => Connection.open(server, signal)));
    const info = await readServerInfo(to);
    const head = await readHead(to, info);
    const first = await LogCursor.open(to, info, await readHead(from, await readServerInfo(from)));
    // A restart in the middle of the server's skipping must not bring those transactions back.
    const cursor = await LogCursor.open(await Connection.open(successor, signal), info, first.position);
    const types = [];
    await eventually(() => {
      for (let event; (event = cursor.next()); cursor.passEvent()) types.push(event.type);
      expect(reaches(cursor.position, head)).toBe(true);
    });
    expect(types.filter(isGtid)).toEqual([]);
  });
}

test('a failover goes on from the latest transaction, although an earlier one has a higher number', async () => {
  const { host, port, password } = createRig.server.admin;
  const replica = await Client.connect(other.admin);
  await replica.run(`CHANGE MASTER TO MASTER_HOST = '${host}', MASTER_PORT = ${port}, MASTER_USER = 'root',
    MASTER_PASSWORD = '${password}', MASTER_USE_GTID = no; START REPLICA`);
  const rig = await createRig(accounts());
  rig.sandbox.env.MYSQL_PORT = String(proxy.port);
  await rig.started();
  // The sink's own commits carry the highest numbers.
  await rig.followCheaply(numbered(1, 1), numbered(2, 2));
  await rig.daemon.stop();
  await rig.sql(numbered(3, 3));
  const [[file, offset]] = await rig.sql('SHOW MASTER STATUS');
  await replica.run(
    `DO MASTER_POS_WAIT('${file}', ${offset}); STOP REPLICA; RESET REPLICA ALL; USE ${rig.sandbox.name}`,
  );
  await expectToReachHead(other.admin, createRig.server.admin);
  proxy.target = other.admin;
  rig.sandbox.admin = replica;
  await rig.started();
  await rig.followCheaply(numbered(4, 4));
  await rig.exits(0, 'wait', 'job.sql');
});

test.each([
  ['rise for each server', (count) => 500 + count],
  ['repeat', () => 500],
])('a load in ranges is exact where the numbers %s', async (_, numberOf) => {
  const source = { 'scan.snapshot.rows-per-second': '400', 'scan.snapshot.range-duration': '200 ms' };
  const rig = await createRig(accounts({ source }));
  await rig.sql('SET gtid_seq_no = 100000; DELETE FROM accounts WHERE id = 499');
  const writer = rig.keepWriting((client, count) =>
    client.run(`${numbered(numberOf(count), count % 50)}; DO SLEEP(0.01)`),
  );
  rig.start();
  await rig.logged(/Following changes/);
  await writer.stop();
  await rig.followCheaply('DO 0');
});

test('a connection ends once its address leads only to another server, and not for a probe that is refused', async () => {
  const rig = await createRig({ setup: '', job: '', expected: '', actual: '' });
  const { name: user, password } = rig.sandbox;
  const elsewhere = await Client.connect(other.admin);
  await elsewhere.run(`CREATE USER ${user} IDENTIFIED BY '${password.replaceAll("'", "''")}'`);
  elsewhere.close();
  let turns = [createRig.server.admin];
  let links = 0;
  const inTurn = {
    host: createRig.server.admin.host,
    get port() {
      return turns[links++ % turns.length].port;
    },
  };
  const balancer = await new Proxy(inTurn).listen();
  const outlastsProbes = async (connection) => {
    const goal = links + 12;
    await eventually(() => expect(links).toBeGreaterThan(goal));
    expect(connection.isOpen).toBe(true);
  };
  await withScope(new AbortController().signal, async (signal) => {
    const connection = await Connection.open(
      { host: '127.0.0.1', port: balancer.port, user, password, sslMode: 'DISABLED' },
      signal,
    );
    failWhenAddressMoves(connection, await readServerInfo(connection), signal, 1);
    turns = [createRig.server.admin, other.admin];
    await outlastsProbes(connection);
    await rig.sql(`ALTER USER ${user} ACCOUNT LOCK`);
    await outlastsProbes(connection);
    turns = [other.admin];
    await eventually(() => expect(connection.rows('SELECT 1')).rejects.toThrow(/now leads to another server/));
  }).finally(() => balancer.close());
});

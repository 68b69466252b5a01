// A source that gets its rows from other servers.
import { randomUUID } from 'node:crypto';
import { afterEach, describe, expect, test } from '@jest/globals';
import { Client } from '../../scripts/lib/client.ts';
import { freePort, startMySql } from '../../scripts/lib/mysql-server.ts';
import { eventually } from '../../scripts/lib/wait.ts';
import { Proxy } from '../support/proxy.ts';
import { accounts, GTIDS, useServer } from '../support/rig.ts';

const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

/** Starts a replica of the rig's server, and waits until it has the rig's tables. */
async function replicaOf(rig, wishes) {
  const server = await startMySql(wishes);
  cleanUps.push(() => server.stop());
  const client = await Client.connect(server.admin);
  const { host, port, password } = rig.sandbox.server.admin;
  await client.run(`CHANGE REPLICATION SOURCE TO SOURCE_HOST = '${host}', SOURCE_PORT = ${port}, SOURCE_USER = 'root',
    SOURCE_PASSWORD = '${password}', SOURCE_SSL = 1; START REPLICA`);
  await rig.sql('CREATE TABLE marker (a int)');
  await eventually(() => client.run(`USE ${rig.sandbox.name}; SELECT * FROM marker`));
  return { server, client };
}

/** Points the rig at the replica, and returns its session on the primary. */
function moveTo(rig, { server, client }) {
  const primary = rig.sandbox.admin;
  rig.sandbox.env.MYSQL_PORT = String(server.admin.port);
  rig.sandbox.admin = client;
  return primary;
}

async function get(rig, path) {
  const response = await fetch(`${await rig.url()}${path}`);
  return [response.status, await response.text()];
}

const lagOf = async (rig) => Number(/^binfold_lag_seconds\S* (\S+)/m.exec((await get(rig, '/metrics'))[1])[1]);

describe('behind a primary with GTIDs', () => {
  const createRig = useServer({ flags: GTIDS, version: '8.4', hasTls: true });

  test('lag counts from the original commit, and a stopped replica is named and not ready', async () => {
    const rig = await createRig(accounts());
    const primary = moveTo(rig, await replicaOf(rig, { flags: GTIDS, version: '8.4' }));
    await rig.started('--http', '0');
    await rig.until(async () => expect(await get(rig, '/readyz')).toEqual([200, 'following\n']));

    await rig.sql('STOP REPLICA SQL_THREAD');
    await rig.logged(/replica that has stopped/);
    await rig.until(async () => expect(await get(rig, '/readyz')).toEqual([503, expect.stringMatching(/stopped/)]));
    expect(await rig.exits(0, 'status', 'job.sql')).toMatch(/Lag +unknown. The source is a replica that has stopped/);
    await rig.until(async () => expect(await lagOf(rig)).toBeGreaterThan(3));

    await rig.sql('CHANGE REPLICATION SOURCE TO SOURCE_DELAY = 100000; START REPLICA');
    await primary.run(`SET timestamp = UNIX_TIMESTAMP() - 600, original_commit_timestamp = (UNIX_TIMESTAMP() - 600) * 1000000;
      DELETE FROM accounts WHERE id = 1`);
    await rig.until(async () => expect(await get(rig, '/readyz')).toEqual([503, expect.stringMatching(/behind/)]));
    expect(await lagOf(rig)).toBeGreaterThan(590);

    await rig.daemon.stop();
    await rig.sql('STOP REPLICA; CHANGE REPLICATION SOURCE TO SOURCE_DELAY = 0; START REPLICA');
    await eventually(async () => expect(await rig.value('SELECT MIN(id) FROM accounts WHERE id > 0')).toBe('2'));
    expect(await rig.exits(1, 'status', 'job.sql')).toMatch(/Lag +1\d min/);
    await rig.started('--http', '0');
    await rig.until(async () => expect(await lagOf(rig)).toBeLessThan(3));
  });

  test('the daemon waits while its address leads to a reader without a binlog', async () => {
    const rig = await createRig(accounts());
    const reader = await replicaOf(rig, {
      flags: [...GTIDS, '--skip-log-bin', '--read-only'],
      version: '8.4',
      hasTls: true,
    });
    const proxy = await new Proxy(createRig.server.admin).listen();
    cleanUps.push(() => proxy.close());
    rig.sandbox.env.MYSQL_PORT = String(proxy.port);
    await rig.started();
    proxy.target = reader.server.admin;
    proxy.cut();
    await rig.logged(/is read-only, and cannot be followed/);
    proxy.target = createRig.server.admin;
    await rig.followCheaply('DELETE FROM accounts WHERE branch = 3');
  });

  test('MySQL 9 logs its own cascades, but not those of what it gets from an older server', async () => {
    const rig = await createRig(
      accounts({
        before:
          'CREATE TABLE offices (id int PRIMARY KEY); INSERT INTO offices VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);',
        extra: ', PRIMARY KEY (id), FOREIGN KEY (branch) REFERENCES offices (id) ON DELETE CASCADE',
      }),
    );
    const primary = moveTo(rig, await replicaOf(rig, { flags: GTIDS, version: '9' }));
    expect(await rig.value('SELECT @@innodb_native_foreign_keys')).toBe('0');
    await rig.started();
    await primary.run('DELETE FROM offices WHERE id = 3');
    await rig.until(async () => expect(await rig.value('SELECT COUNT(*) FROM offices')).toBe('9'));
    await rig.followCheaply('DELETE FROM offices WHERE id = 4');
  });
});

describe('in a group', () => {
  const createRig = useServer({
    flags: [...GTIDS, '--plugin-load-add=group_replication.so', '--report-host=127.0.0.1'],
    hasTls: true,
    version: '8.4',
  });

  test('the daemon waits while the member is out of its group', async () => {
    const rig = await createRig(accounts());
    const join = 'SET GLOBAL group_replication_bootstrap_group = ON; START GROUP_REPLICATION';
    await rig.sql(`SET GLOBAL group_replication_group_name = '${randomUUID()}',
      GLOBAL group_replication_local_address = '127.0.0.1:${await freePort()}'; ${join}`);
    const isWritable = () => eventually(async () => expect(await rig.value('SELECT @@read_only')).toBe('0'));
    await isWritable();
    await rig.started();
    await rig.followCheaply('DELETE FROM accounts WHERE branch = 1');
    await rig.sql('STOP GROUP_REPLICATION');
    await rig.daemon.stop();
    rig.start();
    await rig.logged(/cannot go on for now/);
    await rig.sql(join);
    await isWritable();
    await rig.followCheaply('DELETE FROM accounts WHERE branch = 2');
  });
});

import { afterEach, describe, expect, test } from '@jest/globals';
import { Client } from '../../scripts/lib/client.ts';
import { startMySql } from '../../scripts/lib/mysql-server.ts';
import { eventually } from '../../scripts/lib/wait.ts';
import { Proxy } from '../support/proxy.ts';
import { accounts, GTIDS, isMariaDb, NO_GTIDS, useServer } from '../support/rig.ts';

const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

/** A job on a primary behind a proxy, and a replica that has the sink too. */
async function replicated(createRig, flags) {
  const replicaServer = await startMySql({ flags: [...flags, '--log-slave-updates'] });
  const replica = await Client.connect(replicaServer.admin);
  const { host, port, password } = createRig.server.admin;
  const proxy = await new Proxy(createRig.server.admin).listen();
  cleanUps.push(
    () => proxy.close(),
    () => replicaServer.stop(),
  );
  const rig = await createRig(accounts());
  await replica.run(
    isMariaDb
      ? `CHANGE MASTER TO MASTER_HOST = '${host}', MASTER_PORT = ${port}, MASTER_USER = 'root', MASTER_PASSWORD = '${password}'; START REPLICA`
      : `CHANGE REPLICATION SOURCE TO SOURCE_HOST = '${host}', SOURCE_PORT = ${port}, SOURCE_USER = 'root', SOURCE_PASSWORD = '${password}', SOURCE_SSL = 1; START REPLICA`,
  );
  rig.sandbox.env.MYSQL_PORT = String(proxy.port);
  await rig.started();
  const catchUp = async () => {
    const marker = `${rig.sandbox.name}.marker${rig.random.below(1e9)}`;
    await rig.sql(`CREATE TABLE ${marker} (a int)`);
    await eventually(() => replica.rows(`SELECT * FROM ${marker}`));
    await replica.run('STOP REPLICA');
  };
  const failOver = async () => {
    proxy.target = replicaServer.admin;
    proxy.cut();
    await replica.run(`USE ${rig.sandbox.name}`);
    rig.sandbox.admin = replica;
  };
  return { rig, proxy, catchUp, failOver };
}

describe('with GTIDs', () => {
  const createRig = useServer({ flags: GTIDS, hasTls: true });

  test('goes on from a replica without a rebuild', async () => {
    const { rig, proxy, catchUp, failOver } = await replicated(createRig, GTIDS);
    await rig.follow(
      'UPDATE accounts SET moves = 5 WHERE id < 100',
      'FLUSH BINARY LOGS; DELETE FROM accounts WHERE branch = 1',
    );
    if (!isMariaDb && process.env.BINFOLD_MYSQL_VERSION !== '8.0') {
      await rig.follow(
        "SET gtid_next = 'AUTOMATIC:night_shift'; DELETE FROM accounts WHERE id = 2; SET gtid_next = 'AUTOMATIC'",
      );
    }
    proxy.silence();
    await rig.sql('UPDATE accounts SET branch = 1 WHERE branch = 2');
    await catchUp();
    await failOver();
    await rig.followCheaply('DELETE FROM accounts WHERE branch = 3', 'UPDATE accounts SET moves = 1');
    await rig.daemon.stop('SIGKILL');
    expect(await rig.exits(0, 'run', 'job.sql', '--once')).toMatch(/Resumed/);
    await rig.exits(0, 'verify', 'job.sql');
  });

  test('rebuilds where the new server lacks transactions, even if the sink is elsewhere and has them', async () => {
    const { rig, catchUp, failOver } = await replicated(createRig, GTIDS);
    await rig.daemon.stop();
    const primary = rig.sandbox.admin;
    rig.sandbox.write(
      'job.sql',
      rig.scenario.job.replace(/(branches.*?)\$\{MYSQL_PORT\}/, `$1${createRig.server.admin.port}`),
    );
    await rig.started();
    await catchUp();
    await rig.follow('DELETE FROM accounts WHERE branch = 1');
    await failOver();
    await rig.sql('DELETE FROM accounts WHERE branch = 2');
    const expected = await rig.sql(`${rig.scenario.expected} ORDER BY 1`);
    await rig.until(async () => expect(await primary.rows(`${rig.scenario.actual} ORDER BY 1`)).toEqual(expected));
    expect(rig.rebuilds).toEqual([expect.stringMatching(/lacks transactions|no longer holds|does not pass through/)]);
  });
});

describe('with GTIDs turned off', () => {
  const createRig = useServer({ flags: NO_GTIDS, hasTls: true });

  test('rebuilds on another server unless it has GTIDs, as MariaDB always does', async () => {
    const { rig, catchUp, failOver } = await replicated(createRig, NO_GTIDS);
    await rig.follow('DELETE FROM accounts WHERE branch = 1');
    await catchUp();
    await failOver();
    await rig.follow('DELETE FROM accounts WHERE branch = 2');
    expect(rig.rebuilds).toEqual(isMariaDb ? [] : [expect.stringMatching(/no GTIDs/)]);
  });
});

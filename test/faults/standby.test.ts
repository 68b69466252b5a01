import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { accounts, mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer();

/** Until its first save, a state file has one page and an empty log. */
const hasSaved = (folder) =>
  readdirSync(folder, { recursive: true }).some(
    (name) => /\.sqlite(-wal)?$/.test(name) && statSync(join(folder, name)).size > 4096,
  );

async function warmStandby(rig, folder) {
  rig.start('--state-dir', folder, '--http', '0');
  const url = await rig.url();
  await rig.until(async () => expect((await fetch(`${url}/readyz`)).status).toBe(200));
  // A write that it has to follow, which also puts the leader's checkpoint past its load.
  await rig.sql('UPDATE accounts SET moves = moves + 1 WHERE id = 0');
  expect((await fetch(`${url}/wait`)).status).toBe(200);
  await rig.until(async () => expect(hasSaved(join(rig.sandbox.folder, folder))).toBe(true));
  return rig.daemon;
}

async function takeOver(rig, leader) {
  const isFollowing = () => rig.logged(/Following changes/);
  expect(await rig.rowsRead('accounts', () => leader.stop('SIGKILL').then(isFollowing))).toBe(0);
  expect(rig.daemon.output).not.toMatch(/Rebuilding|Loading the sources/);
}

test("daemons take over from each other without reading the source, also under one 'server-id'", async () => {
  const rig = await (await createRig(accounts({ source: { 'server-id': '5400' } }))).started('--state-dir', 'a');
  for (const folder of ['b', 'a']) {
    const [leader, transfers] = [rig.daemon, await rig.startTransfers()];
    await warmStandby(rig, folder);
    await transfers.more(50);
    await transfers.finish();
    await takeOver(rig, leader);
    await rig.follow('UPDATE accounts SET balance = balance + 1');
    expect(leader.output).not.toMatch(/Reconnecting/);
  }
  expect(rig.daemon.output).not.toMatch(/standby is loading/);
});

test('a standby loads again when the leader does, since the binlog may not show why', async () => {
  const rig = await (await createRig(accounts())).started();
  const leader = rig.daemon;
  await warmStandby(rig, 'other');
  await rig.sql('SET sql_log_bin = 0; DELETE FROM accounts WHERE id > 99; SET sql_log_bin = 1');
  await rig.sql("UPDATE binfold_checkpoints SET lineage = NULL WHERE job = 'job'");
  await rig.exact();
  await leader.stop();
  await rig.follow('UPDATE accounts SET balance = 1');
});

test('where the order of arrival decides, the new leader compares the sink with its own answer', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE accounts (id int PRIMARY KEY, moves int NOT NULL DEFAULT 0); CREATE TABLE ids (list text); INSERT INTO accounts (id) VALUES (5)`,
    job: `${mysqlTable('accounts', 'id INT, moves INT')} ${mysqlTable('ids', 'list STRING')}
      INSERT INTO ids SELECT LISTAGG(CAST(id AS STRING)) FROM accounts`,
    expected: 'SELECT 1, CAST(2 * COUNT(*) - 1 AS CHAR) FROM accounts',
    actual: 'SELECT COUNT(*), MAX(LENGTH(list)) FROM ids',
  });
  await rig.started();
  await rig.follow('INSERT INTO accounts (id) VALUES (1)');
  const leader = rig.daemon;
  await warmStandby(rig, 'other');
  await takeOver(rig, leader);
  await rig.follow('INSERT INTO accounts (id) VALUES (7)');
});

test("a standby in the leader's own folder leaves that alone, and is ready", async () => {
  const rig = await (await createRig(accounts())).started();
  const leader = rig.daemon;
  rig.start('--http', '0');
  await rig.logged(/keeps no state for now/);
  await rig.until(async () => expect((await fetch(`${await rig.url()}/readyz`)).status).toBe(200));
  await takeOver(rig, leader);
});

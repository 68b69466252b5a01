import { afterEach, expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { Proxy } from '../support/proxy.ts';
import { accounts, useServer } from '../support/rig.ts';

const createRig = useServer({ isPrivate: true, hasTls: true });
let proxy;
afterEach(() => proxy?.close());

async function behindProxy(options = {}) {
  const rig = await createRig(accounts({ source: options, sink: options }));
  proxy = await new Proxy(createRig.server.admin).listen();
  Object.assign(rig.sandbox.env, { MYSQL_HOST: '127.0.0.1', MYSQL_PORT: String(proxy.port) });
  return rig.started();
}

test('a server that crashes and restarts', async () => {
  const rig = await (await createRig(accounts())).started();
  await rig.sql('UPDATE accounts SET moves = moves + 1');
  await rig.sandbox.crashServer(() => rig.logged(/cannot be reached.*Reconnecting[^]*Reconnecting/));
  await rig.followCheaply('DELETE FROM accounts WHERE branch = 1');
});

test('connections that drop again and again', async () => {
  const rig = await behindProxy();
  const transfers = await rig.startTransfers();
  for (let drop = 0; drop < 8; drop++) {
    await transfers.more(rig.random.below(100));
    proxy.cut();
  }
  await transfers.finish();
  expect(rig.daemon.output).toMatch(/The connection to MySQL at \S+ was lost/);
  expect(rig.rebuilds).toEqual([]);
});

test('a commit whose reply is lost', async () => {
  const rig = await behindProxy({ 'ssl-mode': 'DISABLED' });
  let losses = 0;
  proxy.cutsAfter = (data) => data.includes('COMMIT') && losses++ < 2;
  await rig.followCheaply(
    'UPDATE accounts SET moves = moves + 1',
    'DELETE FROM accounts WHERE id < 9',
    'UPDATE accounts SET branch = 1',
  );
  expect(rig.daemon.output).toMatch(/Reconnecting[^]*"replayedCommits":[1-9]/);
});

test('a small commit is one message to the sink', async () => {
  const rig = await behindProxy({ 'ssl-mode': 'DISABLED' });
  const messages = [];
  proxy.cutsAfter = (data) => (/BEGIN|COMMIT|branches/.test(data) && messages.push(String(data)), false);
  await rig.followCheaply('UPDATE accounts SET branch = 2 WHERE branch = 1');
  expect(messages).toEqual([expect.stringMatching(/BEGIN;UPDATE.*checkpoints.*DELETE.*INSERT.*;COMMIT$/s)]);
});

test('a link that goes silent without closing', async () => {
  const rig = await behindProxy();
  proxy.silence();
  await rig.followCheaply('DELETE FROM accounts WHERE branch = 1');
  expect(rig.daemon.output).toMatch(/went silent/);
});

test('a read-only sink', async () => {
  const rig = await (await createRig(accounts())).started();
  await rig.sql('SET GLOBAL read_only = ON; DELETE FROM accounts WHERE branch = 1');
  await rig.logged(/read-only.*Reconnecting[^]*Reconnecting/).finally(() => rig.sql('SET GLOBAL read_only = OFF'));
  await rig.followCheaply('DELETE FROM accounts WHERE branch = 2');
});

test('a deadlock, and a lock that is held for long', async () => {
  const rig = await (await createRig(accounts())).started();
  const holder = await rig.sandbox.connect();
  // The server undoes the lighter side of a deadlock.
  await holder.run(
    `CREATE TABLE weight (n int); BEGIN; INSERT INTO weight SELECT n FROM ${sequence(500)}; SELECT * FROM branches FOR UPDATE`,
  );
  await rig.sql('DELETE FROM accounts WHERE id = 1');
  await rig.until(async () =>
    expect(
      await rig.sql("SELECT 1 FROM information_schema.PROCESSLIST WHERE INFO LIKE 'INSERT INTO %branches%'"),
    ).toHaveLength(1),
  );
  await holder.run('SELECT * FROM binfold_checkpoints FOR UPDATE');
  await rig.logged(/Deadlock[^]*Lock wait timeout/);
  await holder.run('ROLLBACK');
  await rig.followCheaply('DELETE FROM accounts WHERE id = 2');
});

test('a standby takes over from a frozen leader, which is fenced when it wakes', async () => {
  const rig = await (await createRig(accounts())).started('--state-dir', 'first');
  const first = rig.daemon;
  const transfers = await rig.startTransfers();
  const second = rig.start('--state-dir', 'second');
  await rig.logged(/standby/);
  first.process.kill('SIGSTOP');
  await rig.logged(/Following changes/);
  await transfers.more(100);
  first.process.kill('SIGCONT');
  rig.daemon = first;
  await rig.logged(/standby/);
  expect(first.output).not.toMatch(/^[^{\n]|Check 'hostname'/m);
  await second.stop('SIGKILL');
  await transfers.more(100);
  await transfers.finish();
  expect(await rig.value('SELECT epoch FROM binfold_checkpoints')).toBe('3');
});

import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { BINFOLD } from '../../scripts/lib/child.ts';
import { sequence } from '../../scripts/lib/main-job.ts';
import { eventually } from '../../scripts/lib/wait.ts';
import { accounts, isMariaDb, useServer } from '../support/rig.ts';

const createRig = useServer();

const RESET =
  isMariaDb || /^(5.7|8.0)/.test(process.env.BINFOLD_MYSQL_VERSION) ? 'RESET MASTER' : 'RESET BINARY LOGS AND GTIDS';
const stateOf = (rig) => join(rig.sandbox.folder, '.binfold', 'job');
const stateFile = (rig) =>
  join(
    stateOf(rig),
    readdirSync(stateOf(rig)).find((name) => name.endsWith('.sqlite')),
  );
const once = (rig) => rig.exits(0, 'run', 'job.sql', '--once');

async function purge(rig) {
  await rig.sql('FLUSH BINARY LOGS');
  await eventually(async () => {
    await rig.sql(`PURGE BINARY LOGS TO '${(await rig.sql('SHOW BINARY LOGS')).at(-1)[0]}'`);
    expect(await rig.sql('SHOW BINARY LOGS')).toHaveLength(1);
  });
}

test.each([
  ['the binlog is purged', /no longer holds the position/, purge],
  ['the state is lost', /no local state/, (rig) => rmSync(stateOf(rig), { recursive: true })],
  [
    'the state is cut short',
    /damaged/,
    (rig) => writeFileSync(stateFile(rig), readFileSync(stateFile(rig)).subarray(0, 6000)),
  ],
  ['the state is no database', /damaged/, (rig) => writeFileSync(stateFile(rig), 'x'.repeat(5000))],
  [
    'one bit of the state is flipped',
    /checksum/,
    (rig) => {
      const bytes = readFileSync(stateFile(rig));
      for (let at = 0; (at = bytes.indexOf('lineage', at + 1)) > 0;) bytes[at + 20] ^= 1;
      writeFileSync(stateFile(rig), bytes);
    },
  ],
  [
    'the binlog is reset and grows past the old position',
    /reset|no longer holds/,
    (rig) => rig.sql(`${RESET}; CREATE TABLE filler SELECT n, REPEAT('x', 200) FROM ${sequence(3000)}`),
  ],
])('rebuilds and writes only the difference when %s', async (_, cause, damage) => {
  const rig = await createRig(accounts());
  await rig.sql(`${RESET}; CREATE TABLE first_event (a int)`);
  await once(rig);
  await rig.sql('DELETE FROM accounts WHERE branch = 3; UPDATE accounts SET moves = 9 WHERE id = 4');
  await damage(rig);
  await rig.started();
  expect(rig.rebuilds).toEqual([expect.stringMatching(cause)]);
  expect(rig.daemon.output).toMatch(/"rowsWritten":2\b/);
  await rig.follow('DELETE FROM accounts WHERE id < 50');
});

test('a changed job writes only the difference', async () => {
  const rig = await createRig(accounts());
  await once(rig);
  rig.sandbox.write('job.sql', rig.scenario.job.replace('IS NOT NULL', '<> 3'));
  expect(await rig.exits(0, 'run', 'job.sql', '--once')).toMatch(/job or its functions changed[^]*"rowsWritten":1\b/);
  expect(await rig.value('SELECT COUNT(*) FROM branches')).toBe('9');
});

test('a changed comment, layout or password is no change', async () => {
  const rig = await createRig(accounts());
  await once(rig);
  await rig.sql(`ALTER USER ${rig.sandbox.name} IDENTIFIED BY 'second one'`);
  rig.sandbox.write(
    'job.sql',
    `\ufeff-- New.\r\n${rig.scenario.job.replaceAll('${MYSQL_PW}', 'second one').replaceAll('\n', '\r\n\r\n')}`,
  );
  expect(await once(rig)).toMatch(/Resumed/);
});

test("a change to a function's code rebuilds, and one to its comments does not", async () => {
  const rig = await createRig(accounts());
  const code = (factor, comment) => `import { defineScalar } from 'binfold'; // ${comment}
    export const scaled = defineScalar({ args: ['INT NOT NULL'], returns: 'INT', eval: (n: number) => n * ${factor} });`;
  rig.sandbox.write(
    'job.sql',
    `CREATE FUNCTION scaled AS './f.ts#scaled'; ${rig.scenario.job.replace('SUM(moves)', 'SUM(scaled(moves))')}`,
  );
  for (const [factor, comment, outcome] of [
    [2, 'a', /Loading/],
    [2, 'b', /Resumed/],
    [1, 'b', /functions changed/],
  ]) {
    rig.sandbox.write('f.ts', code(factor, comment));
    expect(await once(rig)).toMatch(outcome);
  }
  await rig.assertExact();
});

test("old state is replayed forward, and another run's is not used", async () => {
  const rig = await createRig(accounts());
  const restore = () => {
    rmSync(stateOf(rig), { recursive: true });
    cpSync(join(rig.sandbox.folder, 'old'), stateOf(rig), { recursive: true });
  };
  await once(rig);
  cpSync(stateOf(rig), join(rig.sandbox.folder, 'old'), { recursive: true });
  await rig.sql('UPDATE accounts SET moves = moves + 1');
  await once(rig);
  restore();
  expect(await once(rig)).toMatch(/"replayedCommits":1/);
  await rig.exits(0, 'run', 'job.sql', '--once', '--rebuild');
  restore();
  expect(await once(rig)).toMatch(/from another run/);
  await rig.assertExact();
});

test('a sink restored from a backup, while it is down or live', async () => {
  const rig = await createRig(accounts());
  const restore = `SET sql_log_bin = 0; BEGIN; DELETE FROM branches; INSERT INTO branches SELECT * FROM b;
    REPLACE INTO binfold_checkpoints SELECT * FROM c; COMMIT; SET sql_log_bin = 1`;
  await once(rig);
  await rig.sql(
    'CREATE TABLE b SELECT * FROM branches; CREATE TABLE c SELECT * FROM binfold_checkpoints; DELETE FROM accounts WHERE id < 99',
  );
  await once(rig);
  await rig.sql(restore);
  await rig.started();
  expect(rig.rebuilds).toEqual(['the sink is older than the local state']);
  await rig.follow(restore);
});

test("someone else's writes to the sink are put right", async () => {
  const rig = await (await createRig(accounts())).started();
  await rig.followCheaply(
    'UPDATE branches SET moves = 0 WHERE branch = 1',
    'INSERT INTO branches (branch) VALUES (77)',
    'TRUNCATE branches',
  );
});

test('the position of a quiet table outlives the binlog file that it was in', async () => {
  const rig = await (await createRig(accounts())).started();
  await purge(rig);
  const [[file]] = await rig.sql('SHOW BINARY LOGS');
  await rig.until(async () => expect(await rig.value('SELECT positions FROM binfold_checkpoints')).toContain(file));
  await rig.daemon.stop();
  expect(await once(rig)).toMatch(/Resumed/);
});

test('kills during a first load and during a rebuild', async () => {
  const rig = await createRig(accounts({ rows: 100_000 }));
  for (const [moment, ...args] of [[/Loading/], [/Following/], [/Rebuilding/, '--rebuild']]) {
    rig.start(...args);
    await rig.logged(moment);
    await rig.daemon.stop('SIGKILL');
    await rig.sql('DELETE FROM accounts ORDER BY id LIMIT 7');
  }
  await rig.started();
});

test('a full disk stops it clearly, and nothing is lost', async () => {
  const rig = await createRig(accounts());
  await once(rig);
  const before = await rig.sql(rig.scenario.actual);
  const blocks = Math.ceil(statSync(stateFile(rig)).size / 512) + 64;
  await rig.sql(`INSERT INTO accounts SELECT 1000 + n, n % 10, n, 1 FROM ${sequence(100_000)}`);
  const limited = rig.sandbox.spawn([
    'sh',
    '-c',
    `trap '' XFSZ; ulimit -f ${blocks}; exec "$@"`,
    'sh',
    ...BINFOLD,
    'run',
    'job.sql',
  ]);
  expect(await limited.exitCode).toBe(1);
  expect(limited.output).toMatch(/cannot be written.*free some space/);
  expect([before, await rig.sql(`${rig.scenario.expected} ORDER BY 1`)]).toContainEqual(
    await rig.sql(rig.scenario.actual),
  );
  expect(await once(rig)).toMatch(/Resumed/);
  await rig.assertExact();
});

test('verify agrees while both sides change, names the keys that differ, and repairs them', async () => {
  const rig = await (await createRig(accounts())).started();
  const damage =
    'SET sql_log_bin = 0; DELETE FROM branches WHERE branch = 1; UPDATE branches SET moves = -1 WHERE branch = 2; INSERT INTO branches (branch) VALUES (42); SET sql_log_bin = 1';
  const transfers = await rig.startTransfers();
  for (let round = 0; round < 3; round++) expect(await rig.exits(0, 'verify', 'job.sql')).toMatch(/equals its query/);
  await transfers.finish();
  for (const daemonRuns of [true, false]) {
    if (!daemonRuns) await rig.daemon.stop();
    await rig.sql(damage);
    const output = await rig.exits(1, 'verify', 'job.sql');
    for (const line of [
      '(branch = 1) is missing',
      '(branch = 2) has other values',
      '(branch = 42) is in the sink',
      'at 3 keys',
    ])
      expect(output).toContain(line);
    await rig.exits(0, 'verify', 'job.sql', '--repair');
    await rig.assertExact();
  }
});

// Reading one's own writes, in each of the ways.
import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../scripts/lib/child.ts';
import { createJob, waitForJob } from '../../src/index.ts';
import { accounts, useServer } from '../support/rig.ts';

const createRig = useServer();
const createElsewhere = useServer();

const WRITE = 'UPDATE accounts SET balance = balance + 1';

async function waitBySql(rig) {
  const [, ask, look] = /```mysql\n(INSERT INTO binfold_requests.*)\n(.*)\n/.exec(
    readFileSync(join(ROOT, 'docs/waiting.md'), 'utf8'),
  );
  await rig.sql(ask.replace('reports', 'job'));
  await rig.until(async () => expect(await rig.value(look.replace(/--.*/, ''))).toBe('ok'));
}

test('the command, the function, the route and the SQL return only when the sink has the write', async () => {
  const rig = await (await createRig(accounts({ rows: 20_000 }))).started('--http', '0');
  const url = await rig.url();
  const ways = [
    () => rig.exits(0, 'wait', 'job.sql'),
    () => waitForJob('job', rig.sandbox.url, { sink: 'branches' }),
    async () => expect((await fetch(`${url}/wait`)).status).toBe(200),
    () => waitBySql(rig),
  ];
  for (const wait of ways) {
    for (const write of [WRITE, 'UPDATE accounts SET id = -id WHERE id = 7', 'DO 0']) {
      await rig.sql(write);
      await wait();
      await rig.assertExact();
    }
  }
  expect(await rig.exits(2, 'wait', 'job.sql', '--sink', 'branch')).toMatch(/Did you mean 'branches'/);
  expect(await rig.exits(2, 'wait', 'job.sql', '--timeout', 'soon')).toMatch(/number of seconds/);
  expect((await fetch(`${url}/wait?sink=other`)).status).toBe(400);
});

test('a wait outlasts a stop of the daemon, unless its time is up', async () => {
  const rig = await createRig(accounts());
  expect(await rig.exits(1, 'wait', 'job.sql', '--timeout', '0.3')).toMatch(/not caught up within 0.3 s/);
  await rig.started();
  await rig.daemon.stop();
  await rig.sql(WRITE);
  await expect(waitForJob('job', rig.sandbox.url, { timeoutSeconds: 0.3 })).rejects.toThrow(/not caught up/);
  const waiting = waitForJob('job', rig.sandbox.url);
  rig.start();
  await waiting;
  await rig.assertExact();
});

test('it works where the sink is on another server than the source', async () => {
  const other = await createElsewhere(accounts());
  const sink = Object.fromEntries(
    Object.entries({ port: 'PORT', username: 'USER', password: 'PW', 'database-name': 'DATABASE' }).map(
      ([key, name]) => [key, `\${SINK_${name}}`],
    ),
  );
  const rig = await createRig(accounts({ sink }));
  for (const [name, value] of Object.entries(other.sandbox.env)) rig.sandbox.env[name.replace('MYSQL', 'SINK')] = value;
  rig.start();
  for (const write of ['DO 0', WRITE]) {
    await rig.sql(write);
    await rig.exits(0, 'wait', 'job.sql');
    expect(await other.sql(`${rig.scenario.actual} ORDER BY 1`)).toEqual(
      await rig.sql(`${rig.scenario.expected} ORDER BY 1`),
    );
  }
});

test("a job in a program can be waited for, and asks the program's function for its password", async () => {
  const rig = await createRig(accounts({ source: { password: undefined }, sink: { password: undefined } }));
  const { env, password, name } = rig.sandbox;
  const job = createJob('job', { password: ({ user }) => (user === name ? password : '') })
    .sql(rig.scenario.job.replace(/\$\{(\w+)\}/g, (_, variable) => env[variable]))
    .start();
  try {
    for (const write of ['DO 0', WRITE]) {
      await rig.sql(write);
      await job.wait();
      await rig.assertExact();
    }
  } finally {
    await job.stop();
  }
  await expect(job.wait()).rejects.toThrow(/has stopped/);
});

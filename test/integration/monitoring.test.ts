import { expect, test } from '@jest/globals';
import { get } from 'node:http';
import { BINFOLD } from '../../scripts/lib/child.ts';
import { freePort } from '../../scripts/lib/mysql-server.ts';
import { Proxy } from '../support/proxy.ts';
import { accounts, mysqlTable, useServer } from '../support/rig.ts';
import { inTerminal } from '../support/terminal.ts';

const createRig = useServer();

const metricsOf = async (url) => (await fetch(`${url}/metrics`)).text();
const reading = async (url, name) =>
  Number(new RegExp(`^binfold_${name}\\S* (.*)$`, 'm').exec(await metricsOf(url))?.[1]);
const statusOf = async (rig) =>
  JSON.parse(await rig.exits(rig.daemon?.isRunning ? 0 : 1, 'status', 'job.sql', '--json')).sinks[0];

test('the metrics count rows, commits, rebuilds, refused keys and what functions report', async () => {
  const scenario = accounts();
  const rig = await createRig({ ...scenario, job: scenario.job.replace('MAX(moves)', 'MAX(Seen(moves))') });
  rig.sandbox.write(
    'functions.ts',
    `import { defineScalar } from 'binfold';
    let calls;
    export const Seen = defineScalar({ args: ['INT'], returns: 'INT', eval: (n) => (calls.inc(), n),
      open({ metrics }) { calls = metrics.counter('a "b"\\n'); metrics.gauge('broken', () => { throw new Error(); }); } });`,
  );
  await rig.started('--http', '0', '--functions', 'functions.ts');
  const url = await rig.url();
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect((await metricsOf(url)).split('\n')).toEqual(
    expect.arrayContaining([
      'binfold_phase{pipeline="job",phase="following"} 1',
      expect.stringMatching(/^binfold_operator_rows_in_total.*operator="aggregate"} 500$/),
      expect.stringMatching(/^binfold_operator_rows_out_total.*operator="aggregate"} 10$/),
      'binfold_rows_written_total{pipeline="job"} 10',
      'binfold_commit_seconds_count{pipeline="job"} 2',
      'binfold_function_metric{pipeline="job",function="Seen",name="a \\"b\\"\\n"} 500',
      'binfold_function_metric{pipeline="job",function="Seen",name="broken"} NaN',
    ]),
  );
  expect(await reading(url, 'state_bytes')).toBeGreaterThan(0);
  await rig.follow('TRUNCATE accounts');
  expect(await metricsOf(url)).toContain('binfold_rebuilds_total{pipeline="job",cause="a source table changed"} 1');
  await rig.sql('ALTER TABLE branches MODIFY busiest tinyint; INSERT INTO accounts VALUES (1, 1, 1000, 1)');
  await rig.until(async () => expect(await reading(url, 'refused_keys')).toBe(1));
});

test('lag stays small while the source is quiet, grows while the link is dead, and falls again', async () => {
  const rig = await createRig(accounts());
  const proxy = await new Proxy(createRig.server.admin).listen();
  rig.sandbox.env.MYSQL_PORT = String(proxy.port);
  try {
    await rig.started('--http', '0');
    const [url, quietSince] = [await rig.url(), Date.now()];
    await rig.until(async () => {
      expect(Date.now() - quietSince).toBeGreaterThan(4000);
      expect(await reading(url, 'lag_seconds')).toBeLessThan(2);
    });
    expect((await fetch(`${url}/readyz`)).status).toBe(200);
    proxy.silence();
    await rig.until(async () => expect(await reading(url, 'lag_seconds')).toBeGreaterThan(5));

    proxy.close();
    await rig.until(async () => expect(await (await fetch(`${url}/readyz`)).text()).toBe('reconnecting\n'));
    expect([(await fetch(`${url}/readyz`)).status, (await fetch(`${url}/healthz`)).status]).toEqual([503, 200]);

    await proxy.listen();
    await rig.until(async () => expect(await reading(url, 'lag_seconds')).toBeLessThan(2));
  } finally {
    proxy.close();
  }
});

test('a token from a file guards the page and the metrics, and not the probes', async () => {
  const rig = await createRig(accounts());
  rig.sandbox.write('token', 'open:sesame\n');
  rig.sandbox.env.BINFOLD_HTTP_TOKEN_FILE = 'token';
  await rig.started('--http', '127.0.0.1:0');
  const url = await rig.url();
  const status = async (path, authorization = '') => (await fetch(url + path, { headers: { authorization } })).status;
  for (const path of ['/', '/metrics']) {
    const tries = ['', 'Bearer open', 'Bearer open:sesame', `Basic ${btoa('anyone:open:sesame')}`];
    expect(await Promise.all(tries.map((header) => status(path, header)))).toEqual([401, 401, 200, 200]);
  }
  expect([await status('/healthz'), await status('/readyz'), await status('/constructor')]).toEqual([200, 200, 404]);
  expect((await fetch(url, { method: 'POST' })).status).toBe(405);
  expect(rig.daemon.output).not.toContain('sesame');
});

test('beyond loopback only the probes are served until SIGHUP brings a token, also beside a mistake', async () => {
  const rig = await (await createRig(accounts())).started('--http', '0.0.0.0:0');
  const url = (await rig.url()).replace('0.0.0.0', '127.0.0.1');
  const statuses = (token, paths = ['/', '/metrics', '/wait']) =>
    Promise.all(
      paths.map(async (path) => (await fetch(url + path, { headers: { authorization: `Bearer ${token}` } })).status),
    );
  const reloadWith = async (variables, pattern) => {
    const from = rig.daemon.output.length;
    rig.sandbox.write('.env', variables);
    rig.daemon.process.kill('SIGHUP');
    await rig.until(() => expect(rig.daemon.output.slice(from)).toMatch(pattern));
  };
  await rig.logged(/only \/healthz and \/readyz.*set BINFOLD_HTTP_TOKEN/);
  expect([await statuses(''), await statuses('', ['/healthz', '/readyz'])].flat()).toEqual([403, 403, 403, 200, 200]);
  await reloadWith('BINFOLD_HTTP_TOKEN=first', /Reloaded/);
  expect(await statuses('first')).toEqual([200, 200, 200]);
  rig.sandbox.write('job.sql', 'SELEC');
  await reloadWith('BINFOLD_HTTP_TOKEN=second', /not reloaded/);
  await reloadWith('BINFOLD_HTTP_TOKEN=', /is empty/);
  expect([await statuses('first'), await statuses('second')].flat()).toEqual([401, 401, 401, 200, 200, 200]);
  await reloadWith('', /is gone/);
  expect(await statuses('second')).toEqual([403, 403, 403]);
});

test('without a token only local names are served, and a bad or taken address is refused', async () => {
  const rig = await createRig(accounts());
  await rig.started('--http', '0');
  const url = await rig.url();
  const asking = (host) =>
    new Promise((done) => get(url, { headers: { host } }, (reply) => done(reply.resume().statusCode)));
  expect([await asking('localhost:1'), await asking('elsewhere.test')]).toEqual([200, 403]);
  expect(await rig.exits(1, 'run', 'job.sql', '--http', new URL(url).port)).toMatch(/EADDRINUSE.*another address/);
  for (const bad of ['web', '70000', ':80'])
    expect(await rig.exits(2, 'run', 'job.sql', '--http', bad)).toMatch(/HOST:PORT/);
});

test('status tells the leader, the lag and the refused keys, also where only the sink is in reach', async () => {
  const rig = await createRig(accounts({ source: { port: '${SOURCE_PORT}' } }));
  rig.sandbox.env.SOURCE_PORT = rig.sandbox.env.MYSQL_PORT;
  expect(await rig.exits(1, 'status', 'job.sql')).toMatch(/job has never run/);
  await rig.started();
  await rig.sql('ALTER TABLE branches MODIFY busiest tinyint; UPDATE accounts SET moves = 1000 WHERE id = 3');
  await rig.until(async () => expect(await rig.listed()).toHaveLength(1));
  expect(await statusOf(rig)).toMatchObject({
    tables: ['branches'],
    isRunning: true,
    leader: expect.stringMatching(`:${rig.daemon.process.pid}$`),
    sources: [{ lagSeconds: 0, position: expect.stringMatching(/^binlog\.\d+:\d+/) }],
    refusedKeys: { count: 1, first: [{ key: 'branch = 3', column: 'busiest' }] },
  });
  await rig.daemon.stop();
  await rig.sql(`SET timestamp = UNIX_TIMESTAMP() - 7200 /*!80001 , original_commit_timestamp = (UNIX_TIMESTAMP() - 7200) * 1000000 */;
    DELETE FROM accounts WHERE id = 4; SET timestamp = DEFAULT`);
  expect(await rig.exits(1, 'status', 'job.sql')).toMatch(/is not running[^]*Lag +2 h[^]*\(branch = 3\) busiest/);
  rig.sandbox.env.SOURCE_PORT = String(await freePort());
  expect(await statusOf(rig)).toMatchObject({ sources: [{ lagSeconds: null }], refusedKeys: { count: 1 } });
  delete rig.sandbox.env.MYSQL_PW;
  expect(await rig.exits(2, 'status', 'job.sql')).toMatch(/MYSQL_PW is not set/);
});

test('a load shows a bar on a terminal, and log lines elsewhere', async () => {
  const rig = await createRig(accounts({ rows: 20_000, source: { 'scan.snapshot.rows-per-second': 100 } }));
  await rig.sql('ANALYZE TABLE accounts');
  rig.daemon = rig.sandbox.spawn(inTerminal([...BINFOLD, 'run', 'job.sql']));
  await rig.logged(/█.*░.* Reading: [\d,]+ rows \(\d+%\), [\d,]+ a second, \d+ \w+ left/);
  await rig.daemon.stop();
  rig.start();
  await rig.logged(/"Reading: [\d,]+ rows \(\d+%\)/);
  expect(rig.daemon.output).not.toContain('░');
});

test('the metrics and status tell each sink apart', async () => {
  const scenario = accounts({ rows: 5000 });
  const rig = await createRig({
    ...scenario,
    setup: `${scenario.setup}; CREATE TABLE copies (id int PRIMARY KEY, moves tinyint)`,
    job: `${scenario.job} ${mysqlTable('copies', 'id INT PRIMARY KEY, moves INT')} INSERT INTO copies SELECT id, moves FROM accounts`,
  });
  await rig.started('--http', '0');
  await rig.sql('DELETE FROM accounts WHERE id >= 4000 OR branch = 9; UPDATE accounts SET moves = 1000 WHERE id = 3');
  await rig.exits(0, 'wait', 'job.sql');
  const [branches, copies] = (await statusOf(rig)).bySink;
  expect(branches).toMatchObject({ name: 'branches', state: 'live', rows: 9, refusedKeys: 0 });
  expect(copies).toMatchObject({ name: 'copies', rows: 3599, refusedKeys: 1 });
  expect(copies.stateBytes).toBeGreaterThan(10 * branches.stateBytes);
  expect(branches.busyShare + copies.busyShare).toBeCloseTo(1);
  expect(await rig.exits(0, 'status', 'job.sql')).toMatch(/copies +live +3,599 +[\d.]+ m?s +[\d.]+ KB +\d+% +1\n/);
  const text = await (await fetch(`${await rig.url()}/metrics`)).text();
  expect(text).toContain('binfold_sink_rows{pipeline="job",sink="copies"} 3599');
  expect(text).toContain('binfold_sink_status{pipeline="job",sink="branches",status="live"} 1');
});

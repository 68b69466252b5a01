// What it costs to wait for a write, to change a running job, and to lose a leader.
import assert from 'node:assert/strict';
import type { Child } from '../scripts/lib/child.ts';
import { sequence } from '../scripts/lib/main-job.ts';
import type { MySqlServer } from '../scripts/lib/mysql-server.ts';
import { Sandbox } from '../scripts/lib/sandbox.ts';
import { eventually } from '../scripts/lib/wait.ts';
import { markdownTable, quantile, rounded } from './results.ts';

const [VIEWS, WRITES] = [10, 200];
const SHOP = 9999;

const viewOf = (n: number): string =>
  `CREATE MATERIALIZED VIEW v${n} AS SELECT shop + ${n} k, COUNT(*) n, SUM(amount) total FROM orders GROUP BY k;`;

export async function measureLiving(server: MySqlServer, rows: number): Promise<string> {
  const sandbox = await Sandbox.create(server);
  const { admin, name } = sandbox;
  const logged = (daemon: Child, pattern: RegExp): Promise<void> =>
    eventually(() => assert.match(daemon.output, pattern), 600_000);
  const start = (folder: string, ...flags: string[]): Child =>
    sandbox.binfold('run', 'views.sql', '--url', sandbox.url, '--state-dir', folder, '--http', '0', ...flags);
  let [orders, views] = [0, 1];
  const write = (): Promise<void> => admin.run(`INSERT INTO orders VALUES (${-++orders}, ${SHOP}, 1)`);
  const shown = async (): Promise<void> => {
    while ((await admin.value(`SELECT COALESCE(MAX(n), 0) FROM v0 WHERE k = ${SHOP}`)) !== String(orders))
      await admin.run('DO SLEEP(0.001)');
  };
  const delayUntil = async (arrived: () => Promise<unknown>): Promise<number> => {
    await write();
    const started = performance.now();
    await arrived();
    return performance.now() - started;
  };
  const medianOf = async (arrived: () => Promise<unknown>): Promise<number> => {
    const delays = [];
    while (delays.length < WRITES) delays.push(await delayUntil(arrived));
    return quantile(delays, 0.5);
  };
  /** Returns the delays of the first view meanwhile. */
  const addView = async (daemon: Child): Promise<number[]> => {
    sandbox.write('views.sql', Array.from({ length: ++views }, (_, n) => viewOf(n)).join('\n'));
    daemon.process.kill('SIGHUP');
    const delays = [];
    while (!daemon.output.includes(`"Loaded","sinks":"v${views - 1}"`)) delays.push(await delayUntil(shown));
    return delays;
  };
  const cpuOfUpdate = async (daemon: Child): Promise<number> => {
    const before = daemon.cpuSeconds;
    await admin.run('UPDATE orders SET amount = amount + 1 WHERE id % 10 = 1');
    await delayUntil(shown);
    return daemon.cpuSeconds - before;
  };
  try {
    await admin.run(`GRANT ALTER, DROP, INDEX ON ${name}.* TO ${name}; CREATE TABLE orders (id bigint PRIMARY KEY, shop int NOT NULL, amount int);
      INSERT INTO orders SELECT n, CRC32(n) % 5000, n % 100 FROM ${sequence(rows)} ORDER BY n`);
    sandbox.write('views.sql', viewOf(0));
    const leader = start('a');
    await logged(leader, /Following changes/);
    const url = /http:\/\/[\d.:]+/.exec(leader.output)?.[0];
    const plain = await medianOf(shown);
    const byRoute = await medianOf(async () => (await fetch(`${url}/wait`)).text());
    const bySql = await medianOf(async () => {
      await admin.run("INSERT INTO binfold_requests (job) VALUES ('views')");
      while ((await admin.value('SELECT COUNT(answer) FROM binfold_requests WHERE id = LAST_INSERT_ID()')) === '0')
        await admin.run('DO SLEEP(0.001)');
    });
    const beside = await addView(leader);
    while (views < VIEWS) await addView(leader);
    const [apart, plainApart] = [await cpuOfUpdate(leader), await medianOf(shown)];
    await leader.stop();
    const rebuilt = start('a', '--rebuild');
    await logged(rebuilt, /Following changes/);
    const [together, plainTogether] = [await cpuOfUpdate(rebuilt), await medianOf(shown)];
    const standby = start('b');
    await logged(standby, /standby is warm/);
    await medianOf(shown);
    await rebuilt.stop('SIGKILL');
    const takeover = await delayUntil(shown);
    const line = (title: string, value: number, base: number): string[] => [
      title,
      rounded(value),
      `${rounded(value / base)}×`,
    ];
    return markdownTable([
      ['A changing job', 'Measured', 'Against the first of its group'],
      line('A write shows in one view, median ms', plain, plain),
      line('/wait returns, median ms', byRoute, plain),
      line('The wait in SQL returns, median ms', bySql, plain),
      line('A write shows while a view is added, median ms', quantile(beside, 0.5), plain),
      line('The same, longest ms', Math.max(...beside), plain),
      line('Ten views loaded together: a write shows, median ms', plainTogether, plainTogether),
      line('Ten views added one by one: the same', plainApart, plainTogether),
      line('Ten views: a write shows after kill -9 of the leader, ms', takeover, plainTogether),
      line('Ten views loaded together: CPU time of an update, s', together, together),
      line('Ten views added one by one: the same', apart, together),
    ]);
  } finally {
    await sandbox.close();
  }
}

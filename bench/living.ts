// What it costs to wait for a write, and to lose a leader.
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
  let orders = 0;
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
    await leader.stop();
    sandbox.write('views.sql', Array.from({ length: VIEWS }, (_, n) => viewOf(n)).join('\n'));
    const rebuilt = start('a', '--rebuild');
    await logged(rebuilt, /Following changes/);
    const ofTen = await medianOf(shown);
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
      ['Waits and takeovers', 'Measured', 'Against the first of its group'],
      line('A write shows in one view, median ms', plain, plain),
      line('/wait returns, median ms', byRoute, plain),
      line('The wait in SQL returns, median ms', bySql, plain),
      line('Ten views: a write shows, median ms', ofTen, ofTen),
      line('The same after kill -9 of the leader, ms', takeover, ofTen),
    ]);
  } finally {
    await sandbox.close();
  }
}

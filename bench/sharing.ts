// What ten views over one join cost, against one of them.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { sequence } from '../scripts/lib/main-job.ts';
import type { MySqlServer } from '../scripts/lib/mysql-server.ts';
import { Sandbox } from '../scripts/lib/sandbox.ts';
import { declared, filling } from './mysql-job.ts';
import { markdownTable, rounded, verdict } from './results.ts';
import { runToEnd } from './runner.ts';

const MOST = 3;
/** The second condition needs each order, so that no view can be summed up ahead of the join. */
const JOINED = 'FROM orders o JOIN customers c ON c.id = customer AND amount > allowance';
export const VIEWS = [
  ['city', 'SUM(amount)'],
  ['city', 'COUNT(*)'],
  ['segment', 'SUM(amount)'],
  ['segment', 'MAX(items)'],
  ['state', 'SUM(amount - allowance)'],
  ['placed', 'SUM(amount)'],
  ['placed', 'COUNT(DISTINCT segment)'],
  ['items', 'COUNT(*)'],
  ['state', 'MIN(placed)'],
  ['customer', 'SUM(items)'],
].map(([key, value]) => `SELECT ${key} k, ${value} v ${JOINED} GROUP BY ${key}`);

export async function measureSharing(server: MySqlServer, orders: number): Promise<string> {
  const [one, ten] = [await costOf(server, orders, VIEWS.slice(0, 1)), await costOf(server, orders, VIEWS)];
  return markdownTable([
    ['Views over one join', 'One', 'Ten', 'Ratio (target)'],
    ...['State, MB', 'CPU time of the load, s', 'CPU time of the changes, s'].map((title, i) => {
      const [least = NaN, most = NaN] = [one[i], ten[i]];
      const ratio = most / least;
      return [title, rounded(least), rounded(most), `${rounded(ratio)}×, ${verdict(ratio <= MOST)} (${MOST}×)`];
    }),
  ]);
}

async function costOf(server: MySqlServer, orders: number, views: readonly string[]): Promise<number[]> {
  const sandbox = await Sandbox.create(server);
  const catchUp = async (): Promise<number> => {
    const { cpuSeconds } = await runToEnd(['run', 'job.sql', '--once', '--state-dir', 'state'], {
      cwd: sandbox.folder,
      env: sandbox.env,
    });
    for (const [i, view] of views.entries()) await sandbox.assertSameRows(`SELECT * FROM view${i}`, view);
    return cpuSeconds;
  };
  try {
    await fillShop(sandbox, orders);
    let job = (await declared(sandbox, 'customers')) + (await declared(sandbox, 'orders'));
    for (const [i, view] of views.entries()) job += await filling(sandbox, `view${i}`, view, 'k');
    sandbox.write('job.sql', job);
    const load = await catchUp();
    const folder = join(sandbox.folder, 'state');
    const files = readdirSync(folder, { recursive: true, encoding: 'utf8' });
    const megabytes = files.reduce((sum, file) => sum + statSync(join(folder, file)).size, 0) / 2 ** 20;
    await sandbox.admin.run(`UPDATE orders SET amount = amount + 1, items = items + 1 WHERE id % 10 = 0;
      UPDATE customers SET city = city + 1 WHERE id % 20 = 0`);
    return [megabytes, load, await catchUp()];
  } finally {
    await sandbox.close();
  }
}

export async function fillShop(sandbox: Sandbox, orders: number): Promise<void> {
  const customers = Math.ceil(orders / 50);
  await sandbox.admin.run(`
      CREATE TABLE customers (id int PRIMARY KEY, city int NOT NULL, segment varchar(12) NOT NULL, allowance decimal(8,2));
      CREATE TABLE orders (id bigint PRIMARY KEY, customer int NOT NULL, amount decimal(10,2), items int NOT NULL, state varchar(8) NOT NULL, placed date NOT NULL);
      INSERT INTO customers SELECT n, CRC32(n) % 500, CONCAT('segment ', n % 7), n % 20 FROM ${sequence(customers)};
      INSERT INTO orders SELECT n, CRC32(n) % ${customers}, CRC32(-n) % 50000 / 100, 1 + n % 9, ELT(1 + n % 3, 'new', 'paid', 'sent'),
        DATE '2024-01-01' + INTERVAL n % 365 DAY FROM ${sequence(orders)} ORDER BY n`);
}

// A view against the same job in Flink's SQL, on a key of text under the default collation.
import { sequence } from '../scripts/lib/main-job.ts';
import type { MySqlServer } from '../scripts/lib/mysql-server.ts';
import { Sandbox } from '../scripts/lib/sandbox.ts';
import { declared, filling } from './mysql-job.ts';
import { markdownTable, quantile, rounded, verdict } from './results.ts';
import { runToEnd } from './runner.ts';

const MOST = 1.2;
const QUERY = 'SELECT city, COUNT(*) n, SUM(amount) total FROM orders GROUP BY city';

export async function measureView(server: MySqlServer, rows: number, rounds: number): Promise<string> {
  const sandbox = await Sandbox.create(server);
  const { admin, folder: cwd, env } = sandbox;
  const catchUp = async (name: string, ...flags: string[]): Promise<number> => {
    const { cpuSeconds } = await runToEnd(['run', `${name}.sql`, '--once', '--url', sandbox.url, ...flags], {
      cwd,
      env,
    });
    await sandbox.assertSameRows(`SELECT * FROM ${name}`, QUERY);
    return cpuSeconds;
  };
  const samples: number[][] = [];
  try {
    await admin.run(`CREATE TABLE orders (id bigint PRIMARY KEY, city varchar(40) NOT NULL, amount decimal(10,2));
      INSERT INTO orders SELECT n, CONCAT('Köln ', CRC32(n) % 5000), CRC32(-n) % 50000 / 100 FROM ${sequence(rows)} ORDER BY n`);
    sandbox.write('job.sql', (await declared(sandbox, 'orders')) + (await filling(sandbox, 'job', QUERY, 'city')));
    sandbox.write('kept.sql', `CREATE MATERIALIZED VIEW kept AS ${QUERY}`);
    for (let round = 0; round < rounds; round++) {
      const loads = [await catchUp('kept', '--rebuild'), await catchUp('job', '--rebuild')];
      await admin.run('UPDATE orders SET amount = amount + 1 WHERE id % 2');
      samples.push([...loads, await catchUp('kept'), await catchUp('job')]);
    }
  } finally {
    await sandbox.close();
  }
  const median = (i: number): number =>
    quantile(
      samples.map((sample) => sample[i] ?? NaN),
      0.5,
    );
  return markdownTable([
    ['CPU time, s', 'The view', "The job in Flink's SQL", 'Ratio (target)'],
    ...['Load', 'An update of half the rows'].map((title, i) => {
      const [view, job] = [median(2 * i), median(2 * i + 1)];
      return [title, rounded(view), rounded(job), `${rounded(view / job)}×, ${verdict(view / job <= MOST)} (${MOST}×)`];
    }),
  ]);
}

// For each query: how long one changed row takes to reach the sink, against how long MySQL takes to run the query.
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import type { MySqlServer } from '../../scripts/lib/mysql-server.ts';
import { Sandbox } from '../../scripts/lib/sandbox.ts';
import { eventually, Hopeless } from '../../scripts/lib/wait.ts';
import { observeRows } from '../delay.ts';
import { declared, filling } from '../mysql-job.ts';
import { markdownTable, quantile, rounded, verdict } from '../results.ts';
import { timed } from '../runner.ts';
import { QUERIES, type Query } from './queries.ts';
import { TABLES, tablesSql } from './tables.ts';

const [WARM_UP, MEASURED] = [100, 100];
const MOST_PERCENT = 1;

export async function measureTpch(server: MySqlServer, lines: number): Promise<string> {
  const sandbox = await Sandbox.create(server);
  const table = [['TPC-H', 'Load, s', 'One row, ms', 'MySQL, ms', 'Share (target)']];
  try {
    await sandbox.admin.run(
      `${tablesSql(lines)}; CREATE TABLE mark (id int PRIMARY KEY, n int); INSERT INTO mark VALUES (1, 0)`,
    );
    for (const [i, query] of QUERIES.entries()) {
      const [load, delay, recomputing] = await measure(sandbox, `q${i + 1}`, query);
      const percent = (100 * delay) / recomputing;
      const share = `${rounded(percent)}%, ${verdict(percent < MOST_PERCENT)} (${MOST_PERCENT}%)`;
      table.push([`q${i + 1}`, ...[load, delay, recomputing].map(rounded), share]);
      console.error(table.at(-1)?.join(': '));
    }
  } finally {
    await sandbox.close();
  }
  return markdownTable(table);
}

/** Not every change alters the answer. So each comes with a mark, which the job copies in the same commit. */
async function measure(sandbox: Sandbox, name: string, { sql, changed }: Query): Promise<[number, number, number]> {
  const { admin } = sandbox;
  let job = '';
  for (const source of [...TABLES, 'mark']) job += await declared(sandbox, source);
  job += (await filling(sandbox, name, sql)) + (await filling(sandbox, `${name}_mark`, 'SELECT * FROM mark', 'id'));
  sandbox.write(`${name}.sql`, job);
  const daemon = sandbox.binfold('run', `${name}.sql`);
  const isLoaded = async (): Promise<void> => {
    if (!daemon.isRunning) throw new Hopeless(daemon.output);
    assert(await admin.value(`SELECT 1 FROM ${name}_mark`));
  };
  const load = await timed(() => eventually(isLoaded, 1_200_000, 100));
  const delays = await measureDelays(sandbox, `${name}_mark`, changed);
  await daemon.stop();
  await sandbox.assertSameRows(`SELECT * FROM ${name}`, sql);
  const recomputing = await timed(() => admin.rows(sql));
  return [load, quantile(delays.slice(WARM_UP), 0.5), 1000 * recomputing];
}

/** Deletes rows one at a time, each once the one before has arrived. In milliseconds. */
async function measureDelays(sandbox: Sandbox, sink: string, [table, condition]: Query['changed']): Promise<number[]> {
  const { admin } = sandbox;
  const key = (await admin.rows(`SHOW KEYS FROM ${table} WHERE key_name = 'PRIMARY'`)).map((row) => row[4]).join();
  const victims = await admin.rows(
    `SELECT ${key} FROM ${table} WHERE ${condition} ORDER BY RAND(1) LIMIT ${WARM_UP + MEASURED}`,
  );
  const commits = new EventEmitter();
  const stop = await observeRows(sandbox.server, { [sandbox.name]: ['mark', sink] }, (own) =>
    commits.emit(own, performance.now()),
  );
  const delays = [];
  for (const victim of victims) {
    const times = Promise.all(['mark', sink].map(async (own) => (await once(commits, own))[0] as number));
    await admin.run(
      `BEGIN; DELETE FROM ${table} WHERE (${key}) = (${victim.join()}); UPDATE mark SET n = n + 1; COMMIT`,
    );
    const [start = NaN, end = NaN] = await times;
    delays.push(end - start);
  }
  stop();
  return delays;
}

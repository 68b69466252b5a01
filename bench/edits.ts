// What it costs to come to a job by edits, and what a load costs the views beside it.
import assert from 'node:assert/strict';
import type { Child } from '../scripts/lib/child.ts';
import type { MySqlServer } from '../scripts/lib/mysql-server.ts';
import { Sandbox } from '../scripts/lib/sandbox.ts';
import { eventually } from '../scripts/lib/wait.ts';
import { markdownTable, quantile, rounded, verdict } from './results.ts';
import { fillShop, VIEWS } from './sharing.ts';

const MANY_VIEWS = 200;
const USUAL_WRITES = 300;
const LONGEST_MS = 600_000;

type Line = [title: string, measured: number, base: number, mostRatio: number];

class EditedJob {
  readonly daemon: Child;

  /** The query at place `n` is the view `vn`. */
  constructor(
    private readonly sandbox: Sandbox,
    private queries: readonly string[],
    ...flags: string[]
  ) {
    this.#write();
    this.daemon = sandbox.binfold('run', 'views.sql', '--url', sandbox.url, '--http', '0', ...flags);
  }

  get hasLoadedAll(): boolean {
    return this.daemon.output.includes(`"Loaded","sinks":"v${this.queries.length - 1}"`);
  }

  started(): Promise<void> {
    return eventually(() => assert.match(this.daemon.output, /Following changes/), LONGEST_MS);
  }

  startAdding(query: string): void {
    this.queries = [...this.queries, query];
    this.#write();
    this.daemon.process.kill('SIGHUP');
  }

  async add(query: string): Promise<void> {
    this.startAdding(query);
    await eventually(() => assert(this.hasLoadedAll), LONGEST_MS);
  }

  get(route: string): Promise<string> {
    return fetch(`${/http:\/\/[\d.:]+/.exec(this.daemon.output)?.[0]}${route}`).then((response) => response.text());
  }

  #write(): void {
    this.sandbox.write(
      'views.sql',
      this.queries.map((query, n) => `CREATE MATERIALIZED VIEW v${n} AS ${query};\n`).join(''),
    );
  }
}

export async function measureEdits(server: MySqlServer, rows: number): Promise<string> {
  const lines = [
    ...(await inShop(server, rows / 4, oneByOne)),
    ...(await inShop(server, Math.ceil(rows / 1.2), besideLoad)),
    ...(await inShop(server, 1000, oneMore)),
  ];
  return markdownTable([
    ['Edits', 'Measured', 'Against', 'Ratio (target)'],
    ...lines.map(([title, measured, base, most]) => {
      const ratio = measured / base;
      return [title, rounded(measured), rounded(base), `${rounded(ratio)}×, ${verdict(ratio <= most)} (${most}×)`];
    }),
  ]);
}

async function inShop(
  server: MySqlServer,
  orders: number,
  measure: (sandbox: Sandbox) => Promise<Line[]>,
): Promise<Line[]> {
  const sandbox = await Sandbox.create(server);
  try {
    await sandbox.admin.run(`GRANT ALTER, DROP, INDEX ON ${sandbox.name}.* TO ${sandbox.name}`);
    await fillShop(sandbox, orders);
    return await measure(sandbox);
  } finally {
    await sandbox.close();
  }
}

async function oneByOne(sandbox: Sandbox): Promise<Line[]> {
  /** Both jobs are measured after a restart, so that their state is saved and their code is equally cold. */
  const costAfter = async (job: EditedJob): Promise<[megabytes: number, cpuSeconds: number]> => {
    await job.daemon.stop();
    const resumed = new EditedJob(sandbox, VIEWS);
    await resumed.started();
    const sizes = Array.from(
      (await resumed.get('/metrics')).matchAll(/^binfold_sink_state_bytes\S* (\d+)/gm),
      ([, bytes]) => Number(bytes),
    );
    const before = resumed.daemon.cpuSeconds;
    await sandbox.admin.run('UPDATE orders SET amount = amount + 1 WHERE id % 3 = 1');
    await resumed.get('/wait');
    const cpuSeconds = resumed.daemon.cpuSeconds - before;
    for (const [n, query] of VIEWS.entries()) await sandbox.assertSameRows(`SELECT * FROM v${n}`, query);
    await resumed.daemon.stop();
    return [sizes.reduce((sum, bytes) => sum + bytes, 0) / 1e6, cpuSeconds];
  };
  const edited = new EditedJob(sandbox, VIEWS.slice(0, 1));
  await edited.started();
  for (const query of VIEWS.slice(1)) await edited.add(query);
  const [state, cpu] = await costAfter(edited);
  const rebuilt = new EditedJob(sandbox, VIEWS, '--rebuild');
  await rebuilt.started();
  const [freshState, freshCpu] = await costAfter(rebuilt);
  return [
    ['Ten views over one join, added one by one against loaded together: state, MB', state, freshState, 1.2],
    ['The same: CPU time of an update, s', cpu, freshCpu, 1.2],
  ];
}

async function besideLoad(sandbox: Sandbox): Promise<Line[]> {
  const { admin } = sandbox;
  const job = new EditedJob(sandbox, ['SELECT COUNT(*) n FROM customers WHERE id < 0']);
  await job.started();
  let writes = 0;
  const delayOfWrite = async (): Promise<number> => {
    await admin.run(`INSERT INTO customers VALUES (${-++writes}, 0, '', 0)`);
    const started = performance.now();
    while ((await admin.value('SELECT n FROM v0')) !== String(writes)) await admin.run('DO SLEEP(0.001)');
    return performance.now() - started;
  };
  const usual: number[] = [];
  while (usual.length < USUAL_WRITES) usual.push(await delayOfWrite());
  const beside: number[] = [];
  job.startAdding('SELECT customer, COUNT(*) n, SUM(amount) amount FROM orders GROUP BY customer');
  while (!job.hasLoadedAll) beside.push(await delayOfWrite());
  return [
    [
      "A live view's delay while another loads, 99th percentile against its usual median, ms",
      quantile(beside, 0.99),
      quantile(usual, 0.5),
      10,
    ],
  ];
}

async function oneMore(sandbox: Sandbox): Promise<Line[]> {
  const viewOf = (n: number): string =>
    `SELECT state, SUM(amount) amount FROM orders WHERE id % ${n + 2} = 0 GROUP BY state`;
  const job = new EditedJob(
    sandbox,
    Array.from({ length: MANY_VIEWS }, (_, n) => viewOf(n)),
  );
  await job.started();
  await job.get('/wait');
  const start = job.daemon.cpuSeconds;
  await job.add(viewOf(MANY_VIEWS));
  return [
    [
      `Adding one view to ${MANY_VIEWS}, against the job's start: CPU time, s`,
      job.daemon.cpuSeconds - start,
      start,
      0.1,
    ],
  ];
}

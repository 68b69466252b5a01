// One contender's turn at the main job. Its sink is checked against MySQL's own answer.
import assert from 'node:assert/strict';
import type { Child } from '../scripts/lib/child.ts';
import { ANSWER, generateEvents, migrateMainJob, SINK_ROWS } from '../scripts/lib/main-job.ts';
import type { MySqlServer } from '../scripts/lib/mysql-server.ts';
import { Sandbox } from '../scripts/lib/sandbox.ts';
import { eventually, Hopeless } from '../scripts/lib/wait.ts';

export type Figures = Record<string, number>;

const DELAY_SAMPLING_MS = 3000;
const LIMIT_MS = 300_000;

export function quantile(values: readonly number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * fraction)] ?? NaN;
}

export function measureStart(server: MySqlServer, command: readonly string[]): Promise<Figures> {
  return inSandbox(server, async (sandbox) => {
    const start = await timed(() => until(sandbox.spawn(command), () => sandbox.assertSameRows(SINK_ROWS, ANSWER)));
    return { 'start on ten rows, s': start / 1000 };
  });
}

export function measure(
  server: MySqlServer,
  command: readonly string[],
  { rows, groups }: { rows: number; groups: number },
  withHugeTransaction: boolean,
): Promise<Figures> {
  return inSandbox(server, async (sandbox) => {
    const { admin } = sandbox;
    await generateEvents(sandbox, rows, groups);
    const child = sandbox.spawn(command);
    let marker = rows;
    // One event of a new user. Once it shows in the sink, all that came before it has been folded.
    const insertMarker = (): Promise<void> =>
      admin.run(`INSERT INTO electric_info VALUES (${++marker}, ${marker}, '2024-01-01 00:00:00', 'LD')`);
    const shows = async (where: string): Promise<boolean> =>
      Boolean(await admin.value(`SELECT 1 FROM electric_info_sortlistagg WHERE ${where} LIMIT 1`));
    const caughtUp = (): Promise<void> =>
      insertMarker().then(() => until(child, async () => assert(await shows(`user_id = ${marker}`))));

    const load = await timed(() => until(child, async () => assert(await shows('TRUE'))).then(caughtUp));
    const figures: Figures = { 'load, s': load / 1000, 'load, peak MB': child.peakMegabytes };

    // A marker may have come with the load. This one comes through the binlog.
    await caughtUp();
    const delays: number[] = [];
    for (const end = performance.now() + DELAY_SAMPLING_MS; performance.now() < end;) {
      await insertMarker();
      const start = performance.now();
      // A timer would add a millisecond of its own.
      while (!(await shows(`user_id = ${marker}`))) assert(performance.now() < start + LIMIT_MS);
      delays.push(performance.now() - start);
    }
    figures['delay, median ms'] = quantile(delays, 0.5);
    figures['delay, p99 ms'] = quantile(delays, 0.99);

    if (withHugeTransaction) {
      await admin.run(
        `BEGIN; UPDATE electric_info SET status = CONCAT(status, 'x'); DELETE FROM electric_info WHERE event_id < ${(rows * 2) / 3}; COMMIT`,
      );
      figures['huge transaction, s'] = (await timed(caughtUp)) / 1000;
      figures['huge transaction, peak MB'] = child.peakMegabytes;
    }
    await until(child, () => sandbox.assertSameRows(SINK_ROWS, ANSWER));
    return figures;
  });
}

async function inSandbox(server: MySqlServer, action: (sandbox: Sandbox) => Promise<Figures>): Promise<Figures> {
  const sandbox = await Sandbox.create(server, 'bench');
  try {
    await migrateMainJob(sandbox);
    return await action(sandbox);
  } finally {
    await sandbox.close();
  }
}

function until(child: Child, check: () => Promise<void>): Promise<void> {
  return eventually(
    () => (child.isRunning ? check() : Promise.reject(new Hopeless(child.output.slice(-6000)))),
    LIMIT_MS,
  );
}

async function timed(action: () => Promise<void>): Promise<number> {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

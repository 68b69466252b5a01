// One contender's turn: a load, single commits, then one huge transaction. The sink is checked against MySQL's answer.
import assert from 'node:assert/strict';
import type { Client } from '../scripts/lib/client.ts';
import { ANSWER, generateEvents, migrateMainJob, SINK_ROWS } from '../scripts/lib/main-job.ts';
import type { MySqlServer } from '../scripts/lib/mysql-server.ts';
import { Sandbox } from '../scripts/lib/sandbox.ts';
import { eventually } from '../scripts/lib/wait.ts';

export type Figures = Record<string, number>;

const COMMITS = 500;
const LIMIT_MS = 300_000;

export function quantile(values: readonly number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * fraction)] ?? NaN;
}

export async function measure(
  server: MySqlServer,
  command: readonly string[],
  { rows, groups }: { rows: number; groups: number },
): Promise<Figures> {
  const sandbox = await Sandbox.create(server, 'bench');
  const { admin } = sandbox;
  let marker = rows;
  const isThere = (where: string) => async (): Promise<void> =>
    assert(await admin.value(`SELECT 1 FROM electric_info_sortlistagg WHERE ${where} LIMIT 1`));
  const caughtUp = async (): Promise<void> => {
    await insertMarker(admin, ++marker);
    await eventually(isThere(`user_id = ${marker}`), LIMIT_MS);
  };
  try {
    await migrateMainJob(sandbox);
    await generateEvents(sandbox, rows, groups);
    const child = sandbox.spawn(command);
    const load = await timed(() => eventually(isThere('TRUE'), LIMIT_MS).then(caughtUp));
    const loadPeak = child.peakMegabytes;

    const delays: number[] = [];
    while (delays.length < COMMITS) {
      await insertMarker(admin, ++marker);
      delays.push(await timed(() => spinUntilVisible(admin, marker)));
    }

    await admin.run(
      `BEGIN; UPDATE electric_info SET status = CONCAT(status, 'x'); DELETE FROM electric_info WHERE event_id < ${(rows * 2) / 3}; COMMIT`,
    );
    const huge = await timed(caughtUp);
    await eventually(() => sandbox.assertSameRows(SINK_ROWS, ANSWER));
    return {
      'load, s': load / 1000,
      'load, peak MB': loadPeak,
      'delay, median ms': quantile(delays, 0.5),
      'delay, p99 ms': quantile(delays, 0.99),
      'huge transaction, s': huge / 1000,
      'huge transaction, peak MB': child.peakMegabytes,
    };
  } finally {
    await sandbox.close();
  }
}

/** One event of a new user. Once it shows in the sink, all that came before it has been folded. */
function insertMarker(client: Client, id: number): Promise<void> {
  return client.run(`INSERT INTO electric_info VALUES (${id}, ${id}, '2024-01-01 00:00:00', 'LD')`);
}

/** A timer would add a millisecond of its own. */
async function spinUntilVisible(client: Client, id: number): Promise<void> {
  const deadline = performance.now() + LIMIT_MS;
  while (!(await client.value(`SELECT 1 FROM electric_info_sortlistagg WHERE user_id = ${id}`)))
    assert(performance.now() < deadline);
}

async function timed(action: () => Promise<void>): Promise<number> {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

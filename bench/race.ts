// One round of the main job. The contenders read one table and the same changes, each while the others are frozen.
import type { MySqlServer } from '../scripts/lib/mysql-server.ts';
import type { Contender } from './contenders.ts';
import { measureDelays } from './delay.ts';
import { quantile, type Results } from './results.ts';
import { Runner, timed } from './runner.ts';
import { Source } from './source.ts';

const STARTS = 3;

export async function race(
  server: MySqlServer,
  contenders: readonly Contender[],
  rows: number,
  results: Results,
): Promise<void> {
  const cpuOfStarts = new Map(contenders.map(({ name }) => [name, [] as number[]]));
  await Source.use(server, 0, async (source) => {
    const answer = await source.answer();
    for (const contender of contenders) {
      for (let i = 0; i < STARTS; i++) {
        const runner = await Runner.create(contender, source);
        results.add('start', runner, await timed(() => (runner.start(), runner.holds(answer))));
        cpuOfStarts.get(runner.name)?.push(runner.child.cpuSeconds);
        await runner.sandbox.close();
      }
    }
  });
  await Source.use(server, rows, async (source) => {
    const runners: Runner[] = [];
    try {
      for (const contender of contenders) runners.push(await Runner.create(contender, source));
      await workloads(source, runners, results, cpuOfStarts);
    } finally {
      for (const { sandbox } of runners) await sandbox.close();
    }
  });
}

async function workloads(
  source: Source,
  runners: readonly Runner[],
  results: Results,
  cpuOfStarts: ReadonlyMap<string, readonly number[]>,
): Promise<void> {
  const inTurn = async (action: (runner: Runner) => Promise<void>): Promise<void> => {
    for (const runner of runners) {
      await action(runner);
      runner.freeze();
    }
  };
  // Each also passes over what the others wrote, so that the next workload starts with no backlog.
  const check = async (): Promise<void> => {
    const [marker, answer] = [await source.mark(), await source.answer()];
    await inTurn((runner) => runner.catchUp(marker).then(() => runner.holds(answer)));
  };

  await inTurn(async (runner) => {
    results.add('load', runner, await runner.load());
    results.add('cpu', runner, runner.child.cpuSeconds - quantile(cpuOfStarts.get(runner.name) ?? [], 0.5));
    results.add('memory', runner, runner.child.peakMegabytes);
  });
  await check();

  const changes = Math.round(source.rows / 1.2);
  for (const size of ['large', 'small'] as const) {
    await (size === 'large' ? source.changeInLargeTransactions(changes) : source.changeInSmallTransactions(changes));
    const marker = await source.mark();
    await inTurn(async (runner) => results.add(size, runner, await timed(() => runner.catchUp(marker))));
    await check();
  }

  await inTurn(async (runner) => {
    await runner.catchUp();
    const delays = await measureDelays(runner);
    results.add('median', runner, quantile(delays, 0.5));
    results.add('p99', runner, quantile(delays, 0.99));
  });
  await check();
}

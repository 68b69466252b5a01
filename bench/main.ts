// Runs the main job on each contender, turn about on one server, and prints medians, their spread and ratios.
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { BINFOLD, ROOT } from '../scripts/lib/child.ts';
import { MAIN_JOB } from '../scripts/lib/main-job.ts';
import { startMySql } from '../scripts/lib/mysql-server.ts';
import { present } from '../src/support/errors.ts';
import { printGrowth } from './growth.ts';
import { type Figures, measure, measureStart, quantile } from './measure.ts';
import { flinkCommand } from './peer.ts';

const { values } = parseArgs({
  options: {
    rounds: { type: 'string', default: '3' },
    rows: { type: 'string', default: '1200000' },
    groups: { type: 'string', default: '100000' },
    flink: { type: 'boolean' },
  },
});
const size = { rows: Number(values.rows), groups: Number(values.groups) };

const contenders = Object.entries({
  binfold: [...BINFOLD, 'run', MAIN_JOB],
  floor: [process.execPath, join(ROOT, 'bench', 'floor.js')],
  ...(values.flink && { Flink: await flinkCommand() }),
}).map(([name, command]) => ({ name, command, runs: [] as Figures[] }));

// Flink's CDC source asks for SHOW MASTER STATUS, which 8.4 has dropped.
const server = await startMySql({ flags: ['--innodb-buffer-pool-size=1G'], ...(values.flink && { version: '8.0' }) });
try {
  for (let round = 1; round <= Number(values.rounds); round++) {
    for (const { name, command, runs } of contenders) {
      // The huge transaction takes most of a round's time and is there for its memory, which varies little.
      runs.push({ ...(await measureStart(server, command)), ...(await measure(server, command, size, round === 1)) });
      console.error(`Round ${round}, ${name}: ${JSON.stringify(runs.at(-1))}`);
    }
  }
} finally {
  await server.stop();
}

const rounded = (value: number): number => Number(value.toPrecision(3));
const table = Object.keys(contenders[0]?.runs[0] ?? {}).map((figure) => {
  const columns = contenders.map(({ name, runs }) => {
    const all = runs.flatMap((run) => run[figure] ?? []);
    const median = quantile(all, 0.5);
    return {
      name,
      median,
      text: `${rounded(median)}${all.length > 1 ? ` (${rounded(Math.min(...all))}-${rounded(Math.max(...all))})` : ''}`,
    };
  });
  const ratios = columns
    .slice(1)
    .map(({ name, median }) => [`binfold / ${name}`, rounded(present(columns[0]).median / median)]);
  return [figure, Object.fromEntries([...columns.map(({ name, text }) => [name, text]), ...ratios]) as unknown];
});
console.log(`${size.rows} rows in ${size.groups} groups, Node ${process.version}, ${cpus().length} cores`);
console.table(Object.fromEntries(table));
printGrowth();

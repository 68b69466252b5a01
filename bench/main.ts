// Runs the main job on binfold and on the floor, turn about on one server, and prints medians and ratios.
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { BINFOLD, ROOT } from '../scripts/lib/child.ts';
import { MAIN_JOB } from '../scripts/lib/main-job.ts';
import { startMySql } from '../scripts/lib/mysql-server.ts';
import { type Figures, measure, quantile } from './measure.ts';

const { values } = parseArgs({
  options: {
    rounds: { type: 'string', default: '3' },
    rows: { type: 'string', default: '1200000' },
    groups: { type: 'string', default: '100000' },
  },
});
const size = { rows: Number(values.rows), groups: Number(values.groups) };

const CONTENDERS = {
  floor: [process.execPath, join(ROOT, 'bench', 'floor.js')],
  binfold: [...BINFOLD, 'run', MAIN_JOB],
};

const server = await startMySql({ flags: ['--innodb-buffer-pool-size=1G'] });
try {
  const runs: Record<keyof typeof CONTENDERS, Figures[]> = { floor: [], binfold: [] };
  for (let round = 1; round <= Number(values.rounds); round++) {
    for (const name of ['floor', 'binfold'] as const) {
      console.error(`Round ${round}: ${name}`);
      runs[name].push(await measure(server, CONTENDERS[name], size));
    }
  }
  console.log(`${size.rows} rows in ${size.groups} groups, Node ${process.version}, ${cpus().length} cores`);
  const rows = Object.keys(runs.floor[0] ?? {}).map((figure) => {
    const median = (list: Figures[]): number =>
      quantile(
        list.map((run) => run[figure] ?? NaN),
        0.5,
      );
    const [floor, binfold] = [median(runs.floor), median(runs.binfold)];
    return [
      figure,
      {
        floor: Number(floor.toPrecision(3)),
        binfold: Number(binfold.toPrecision(3)),
        ratio: Number((binfold / floor).toFixed(2)),
      },
    ];
  });
  console.table(Object.fromEntries(rows));
} finally {
  await server.stop();
}

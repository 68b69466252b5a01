// Runs the benchmark, prints its tables as Markdown, and draws its chart. docs/performance.md explains them.
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { type MySqlServer, startMySql } from '../scripts/lib/mysql-server.ts';
import { measureBridge } from './bridge.ts';
import { drawChart } from './chart.ts';
import { BINFOLD_DAEMON, flinkPeer, FLOOR } from './contenders.ts';
import { measureEdits } from './edits.ts';
import { measureEngine } from './engine.ts';
import { measureFolding } from './folding.ts';
import { measureGrowth, type Line } from './growth.ts';
import { measureLiving } from './living.ts';
import { measureNexmark } from './nexmark/measure.ts';
import { QUERIES } from './nexmark/queries.ts';
import { race } from './race.ts';
import { markdownTable, Results } from './results.ts';
import { Selection } from './selection.ts';
import { measureShapes } from './shapes/measure.ts';
import { SHAPES } from './shapes/shapes.ts';
import { measureLargeRows, measureLargeTable, measureTenTimes } from './shapes/sizes.ts';
import { measureSharing } from './sharing.ts';
import { measureTpch } from './tpch/measure.ts';
import { measureView } from './view.ts';

const DEFAULT_ROWS = 1_200_000;
const LARGE_TABLE_ROWS = 100_000_000;

const { values } = parseArgs({
  options: {
    rounds: { type: 'string', default: '3' },
    rows: { type: 'string', default: String(DEFAULT_ROWS) },
    only: { type: 'string', multiple: true },
    flink: { type: 'boolean' },
    chart: { type: 'string', default: 'bench/chart.svg' },
  },
});
const rows = Number(values.rows);
const rounds = Number(values.rounds);

/** Each gives its table. */
const PARTS: Readonly<Record<string, (server: MySqlServer) => Promise<string> | string>> = {
  async race(server) {
    const contenders = [BINFOLD_DAEMON, FLOOR, ...(peer ? [peer] : [])];
    const results = new Results(contenders.map(({ name }) => name));
    for (let round = 0; round < rounds; round++) await race(server, contenders, rows, results);
    writeFileSync(values.chart, drawChart(results));
    return results.table();
  },
  async growth(server) {
    const lines: Line[] = [['Growth', 'Measured', 'Target']];
    for await (const line of measureGrowth(server, rows)) {
      console.error(line.join(': '));
      lines.push(line);
    }
    return markdownTable(lines);
  },
  engine: () => measureEngine(),
  folding: () => measureFolding(rounds),
  shapes: (server) => measureShapes(server, rows, selection.linesOf('shapes', SHAPES)),
  'ten-times': (server) => measureTenTimes(server, Math.ceil(rows / 3)),
  'large-rows': measureLargeRows,
  'large-table': (server) => measureLargeTable(server, Math.ceil((LARGE_TABLE_ROWS * rows) / DEFAULT_ROWS)),
  tpch: (server) => measureTpch(server, rows),
  sharing: (server) => measureSharing(server, rows / 2),
  view: (server) => measureView(server, rows, rounds),
  living: (server) => measureLiving(server, rows / 4),
  edits: (server) => measureEdits(server, rows),
  nexmark: () => measureNexmark(selection.linesOf('nexmark', QUERIES), peer !== undefined),
  bridge: (server) => (peer ? measureBridge(server, peer, rows / 2, rounds) : 'The bridge needs --flink.'),
};

const selection = new Selection(values.only ?? Object.keys(PARTS).filter((part) => part !== 'large-table'));
selection.check(Object.keys(PARTS), { shapes: Object.keys(SHAPES), nexmark: Object.keys(QUERIES) });
const peer = values.flink ? await flinkPeer() : undefined;

// Flink's CDC source asks for SHOW MASTER STATUS, which 8.4 has dropped. The long time-out is for frozen contenders.
const server = await startMySql({
  version: '8.0',
  isFullSize: true,
  flags: ['--innodb-buffer-pool-size=2G', '--innodb-redo-log-capacity=1G', '--net-write-timeout=3600'],
});
console.log(`${rows} rows, Node ${process.version}, ${cpus().length} cores\n`);
try {
  for (const [part, measure] of Object.entries(PARTS))
    if (selection.has(part)) console.log(`${await measure(server)}\n`);
} finally {
  await server.stop();
}

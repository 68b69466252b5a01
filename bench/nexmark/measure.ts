// Events for each second of CPU time, on one file of JSON, in binfold and in Flink.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child, ROOT } from '../../scripts/lib/child.ts';
import { rowsPrinted } from '../../scripts/lib/printed.ts';
import { eventually, Hopeless } from '../../scripts/lib/wait.ts';
import { flinkCommand } from '../contenders.ts';
import { markdownTable, rounded, verdict } from '../results.ts';
import { runToEnd } from '../runner.ts';
import { writeEvents } from './events.ts';
import { jobOf, type Query } from './queries.ts';

const EVENTS = { none: 0, compared: 30_000, timed: 300_000 };
const LABELS = 10_000;
/** The least that binfold's rate should be of Flink's: in the geometric mean, and for each query. */
const LEAST = { mean: 1.5, each: 0.8 };
const PRINT = "WITH ('connector' = 'print', 'print-identifier' = 'answer')";
const DROP = "WITH ('connector' = 'blackhole')";
/** Those of Nexmark's own set-up, where they apply to one JVM. */
const FLINK_SETTINGS = ['table.exec.mini-batch.allow-latency=2 s', 'execution.checkpointing.interval=3 min'];

/** Runs a job file to its end. */
type Engine = (path: string) => Promise<{ readonly cpuSeconds: number; readonly printed: string }>;

/** Events for each second of CPU time. */
interface Rates {
  readonly own: number;
  readonly flink: number | undefined;
}

export async function measureNexmark(queries: readonly [string, Query][], hasFlink: boolean): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'binfold-'));
  for (const [name, count] of Object.entries(EVENTS)) writeEvents(join(folder, name), count);
  writeFileSync(join(folder, 'labels'), Array.from({ length: LABELS }, (_, id) => `${id},label ${id}\n`).join(''));
  const run = (engine: Engine, query: Query, events: keyof typeof EVENTS): ReturnType<Engine> => {
    const sink = events === 'compared' ? PRINT : (query.sink ?? DROP);
    writeFileSync(join(folder, 'job.sql'), jobOf(query, folder, events, sink));
    return engine(join(folder, 'job.sql'));
  };
  const rateOf = async (engine: Engine, query: Query): Promise<number> =>
    EVENTS.timed / ((await run(engine, query, 'timed')).cpuSeconds - (await run(engine, query, 'none')).cpuSeconds);
  const answerOf = async (engine: Engine, query: Query): Promise<string[]> =>
    rowsPrinted((await run(engine, query, 'compared')).printed.replaceAll(/(?<=:\d\d)\.000\b/g, ''));

  const jvm = hasFlink
    ? new Child([...(await flinkCommand('nexmark', 'Jobs')), ...FLINK_SETTINGS], { cwd: folder })
    : undefined;
  const lines = [['Nexmark', 'binfold', ...(jvm ? ['Flink', 'binfold / Flink (target)'] : [])]];
  const rates: Rates[] = [];
  try {
    for (const [name, query] of queries) {
      const own = await rateOf(binfold, query);
      if (jvm) {
        // This also warms the JVM up.
        const [found, expected] = [await answerOf(binfold, query), await answerOf(flinkIn(jvm), query)];
        assert(query.followsClock ?? (found.length > 0 && found.join() === expected.join()), `${name} differs`);
      }
      const measured = { own, flink: jvm && (await rateOf(flinkIn(jvm), query)) };
      const line = [name, ...cellsOf(measured, LEAST.each)];
      console.error(line.join(': '));
      lines.push(line);
      rates.push(measured);
    }
  } finally {
    await jvm?.stop();
    rmSync(folder, { recursive: true });
  }
  const own = geometricMean(rates.map((rate) => rate.own));
  const flink = jvm && geometricMean(rates.map((rate) => rate.flink ?? NaN));
  return markdownTable([...lines, ['Geometric mean', ...cellsOf({ own, flink }, LEAST.mean)]]);
}

function cellsOf({ own, flink }: Rates, least: number): string[] {
  if (flink === undefined) return [rounded(own)];
  return [rounded(own), rounded(flink), `${rounded(own / flink)}×, ${verdict(own / flink >= least)} (${least}×)`];
}

function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

const binfold: Engine = (path) =>
  runToEnd([
    'run',
    path,
    '--functions',
    join(ROOT, 'bench', 'nexmark', 'functions.ts'),
    '--state-dir',
    `${path}.state`,
    '--rebuild',
  ]);

function flinkIn(jvm: Child): Engine {
  return async (path) => {
    jvm.stdout = '';
    jvm.process.stdin.write(`${path}\n`);
    const seconds = (): number => Number(/CPU seconds: (\S+)\n$/.exec(jvm.stdout.slice(-50))?.[1]);
    await eventually(() => {
      if (!jvm.isRunning) throw new Hopeless(jvm.output.slice(-6000));
      assert(seconds() >= 0);
    }, 1_200_000);
    return { cpuSeconds: seconds(), printed: jvm.stdout };
  };
}

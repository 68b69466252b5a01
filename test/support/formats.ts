// Reads a file as `binfold debug` does, but in this process, since a start costs far more than a small file.
import { rmSync } from 'node:fs';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { prepareJob } from '../../src/jobs/prepare.ts';
import { evaluate } from '../../src/runtime/inspect/evaluate.ts';
import { JobEvents } from '../../src/runtime/job.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { wholePlanOf } from '../../src/runtime/planning.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { silentLogger } from '../../src/support/logger.ts';
import { formatValue } from '../../src/types/format.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { folderWith } from './folder.ts';

export function jobSource(text, folder) {
  return {
    text,
    statements: parseJob(text),
    defaultName: 'job',
    folder,
    registry: new FunctionRegistry(),
    environment: {},
    metrics: new JobMetrics(),
    events: new JobEvents(),
  };
}

/** The rows, as sorted lists of texts, that a format reads from a text or from a folder of them. */
export async function readFile(
  format,
  columns,
  content,
  options = {},
  query = 'SELECT * FROM t',
  sinkColumns = columns,
) {
  const all = Object.entries({ connector: 'filesystem', path: 'data', format, ...options });
  const text = `SET 'table.local-time-zone' = 'UTC';
    CREATE TABLE t (${columns}) WITH (${all.map(([key, value]) => `'${key}' = '${value}'`).join()});
    CREATE TABLE o (${sinkColumns.replace(/ METADATA FROM '.*?'|, PRIMARY KEY.*/g, '')}) WITH ('connector' = 'print');
    INSERT INTO o ${query}`;
  const folder = folderWith(
    typeof content === 'string'
      ? { data: content }
      : Object.fromEntries(Object.entries(content).map(([name, own]) => [`data/${name}`, own])),
  );
  const source = jobSource(text, folder);
  const { signal } = new AbortController();
  try {
    const job = await prepareJob(source, { hasRun: false, checksSinks: false }, silentLogger, signal);
    const [{ table, rows, problems }] = await evaluate(job, await wholePlanOf(job, signal), silentLogger, signal);
    if (problems.length > 0) throw new Error(problems[0].cause);
    const textOf = (value, i) => (value === null ? null : formatValue(value, table.columns[i].type, TimeZone.UTC));
    return rows.map((row) => row.map(textOf)).sort();
  } finally {
    rmSync(folder, { recursive: true });
  }
}

import type { SourceStatus } from '../../connectors/source.ts';
import { readStatus, type SinkStatus } from '../../runtime/inspect/status.ts';
import type { SinkReport } from '../../runtime/metrics.ts';
import { compileJob, compileOffline, resolved } from '../../runtime/prepare.ts';
import { SINK_COLUMNS } from '../../runtime/sink-columns.ts';
import { withScope } from '../../support/abort.ts';
import { abbreviate, printable } from '../../support/names.ts';
import { formatDuration } from '../../support/units.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';
import { displayWidth } from '../terminal.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, logger, signal } = invocation;
  const source = await withScope(signal, async (scope) => resolved(await readJob(invocation), 'check', scope));
  // A machine that reaches only the sinks need not have the sources' variables.
  const job = compileOffline(source, logger);
  const sinks = await readStatus(job, signal).catch((error: unknown) => {
    compileJob(source, logger); // It names a variable that is missing.
    throw error;
  });
  print(
    flags.has('json')
      ? JSON.stringify({ job: job.name, sinks }, (_, value: unknown) => value ?? null, 2)
      : sinks.map((sink) => describe(job.name, sink)).join('\n\n'),
  );
  return ExitCode.done;
}

function describe(name: string, status: SinkStatus): string {
  const { tables, isRunning, leader, flinkRun, committedAt, sources, refusedKeys, bySink } = status;
  if (flinkRun) return printable(`${name} was handed to Flink: http://${flinkRun.cluster}/#/job/${flinkRun.jobId}`);
  const idle = leader === undefined ? 'has never run' : `is not running. It last ran on ${leader}`;
  const lag = ({ lagSeconds, stall }: SourceStatus): string => {
    if (lagSeconds === undefined && !stall) return 'unknown, because the source cannot be read from that position';
    return [lagSeconds === undefined ? 'unknown' : formatDuration(lagSeconds), stall ?? []].flat().join('. ');
  };
  const lines = [
    ['Sinks', tables.join(', ')],
    ['Last commit', committedAt?.toISOString() ?? (isRunning ? 'none, as it is loading' : 'none')],
    ...sources.flatMap((source) => [
      ['Source', source.source],
      ['  Position', source.position],
      ['  Lag', lag(source)],
    ]),
    ['Refused keys', refusedKeys.count.toLocaleString('en-US')],
    ...refusedKeys.first.map(({ sink, key, column, cause }) => [
      '',
      `${sink} (${abbreviate(key)}) ${column}: ${cause}`,
    ]),
  ];
  return [
    `${name} ${isRunning ? `is running on ${leader ?? 'another machine'}` : idle}.`,
    ...lines.map(([label = '', text]) => `  ${label.padEnd(14)}${text}`),
    ...(bySink ? ['', ...tabulate(bySink)] : []),
  ]
    .map(printable)
    .join('\n');
}

function tabulate(reports: readonly SinkReport[]): string[] {
  const rows = [
    ['Sink', ...SINK_COLUMNS.map(([title]) => title)],
    ...reports.map((report) => [report.name, ...SINK_COLUMNS.map(([, cellOf]) => cellOf(report))]),
  ];
  const padded = (cell: string, column: number): string => {
    const gap = ' '.repeat(Math.max(...rows.map((row) => displayWidth(row[column] ?? ''))) - displayWidth(cell));
    return column < 2 ? cell + gap : gap + cell;
  };
  const failures = new Set(reports.flatMap(({ failure }) => failure ?? []));
  return [...rows.map((row) => row.map(padded).join('  ')), ...failures].map((line) => `  ${line}`);
}

import type { SourceStatus } from '../../connectors/source.ts';
import { defineFlinkJob, defineOffline } from '../../jobs/flink-sql/front-end.ts';
import { defineJob, nameOfJob } from '../../jobs/prepare.ts';
import type { JobSource } from '../../jobs/source.ts';
import { readStatus, type SinkStatus } from '../../runtime/inspect/status.ts';
import type { SinkReport } from '../../runtime/metrics.ts';
import { SINK_COLUMNS } from '../../runtime/sink-columns.ts';
import { isExpected, messageOf } from '../../support/errors.ts';
import { abbreviate, printable } from '../../support/names.ts';
import { formatDuration } from '../../support/units.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';
import { displayWidth } from '../terminal.ts';
import { destinationOfViews } from '../views-destination.ts';

const NOT_LIVE = { live: undefined, loading: 'Loading', stale: 'Stale', removed: 'Removed' };

export async function execute(invocation: Invocation): Promise<number> {
  const source = await readJob(invocation);
  const { name, sinks } = await (source.frontEnd ? statusOfViews : statusOfFlinkJob)(source, invocation);
  print(
    invocation.flags.has('json')
      ? JSON.stringify({ job: name, sinks }, (_, value: unknown) => value ?? null, 2)
      : sinks.map((sink) => describe(name, sink)).join('\n\n'),
  );
  return sinks.every(({ isRunning, flinkRun }) => isRunning || flinkRun) ? ExitCode.done : ExitCode.worldIsWrong;
}

/** The sources' server adds their lag, and nothing else needs it. */
async function statusOfViews(
  source: JobSource,
  invocation: Invocation,
): Promise<{ name: string; sinks: SinkStatus[] }> {
  const { logger, reporter, signal } = invocation;
  const destinations = [destinationOfViews(source, invocation)];
  let failure: unknown;
  const job = await defineJob(source, false, logger, signal).catch((error: unknown) => {
    if (!isExpected(error)) throw error;
    return void (failure = error);
  });
  const sinks = await readStatus({ destinations: job?.destinations ?? destinations, sources: job }, signal);
  if (!job) reporter.warn({ message: `The lag is not known. ${messageOf(failure)}` });
  return { name: nameOfJob(source, logger), sinks };
}

/** A machine that reaches only the sinks need not have the sources' variables. */
async function statusOfFlinkJob(
  source: JobSource,
  { logger, signal }: Invocation,
): Promise<{ name: string; sinks: SinkStatus[] }> {
  const job = defineOffline(source, logger);
  const sinks = await readStatus({ ...job, sources: job }, signal).catch((error: unknown) => {
    defineFlinkJob(source, logger); // It names a variable that is missing.
    throw error;
  });
  return { name: job.name, sinks };
}

function describe(name: string, status: SinkStatus): string {
  const { tables, isRunning, leader, flinkRun, committedAt, sources, refusedKeys, views, bySink } = status;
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
    ...views.flatMap((view) => {
      const label = NOT_LIVE[view.status];
      return label ? [[label, [view.name, view.detail ?? []].flat().join(': ')]] : [];
    }),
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
  return rows.map((row) => `  ${row.map(padded).join('  ')}`);
}

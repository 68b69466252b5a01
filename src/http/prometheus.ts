// Prometheus's text format. The names and labels are a promise to users: add, never change.
import { VIEW_STATUSES } from '../connectors/sink.ts';
import type { FunctionMetrics } from '../runtime/functions/function-metrics.ts';
import { COMMIT_TIME_BUCKETS, PHASES, type SinkReport, type StepMetrics } from '../runtime/metrics.ts';
import { REBUILD_SUMMARIES } from '../support/rebuild.ts';
import type { Monitor } from './monitor.ts';

type Labels = Readonly<Record<string, string | number>>;
type Reading = readonly [value: number | undefined, labels?: Labels, suffix?: string];

interface Family {
  readonly name: string;
  readonly type: 'counter' | 'gauge' | 'histogram' | 'untyped';
  readonly help: string;
  readonly read: (monitor: Monitor, sinks: readonly SinkReport[]) => readonly Reading[];
}

function ofSinks(
  name: string,
  type: Family['type'],
  help: string,
  valueOf: (sink: SinkReport) => number | undefined,
): Family {
  return { name, type, help, read: (_, sinks) => sinks.map((sink) => [valueOf(sink), { sink: sink.name }]) };
}

function ofSteps(count: 'rowsIn' | 'rowsOut', without: string): Family['read'] {
  const reading = (step: StepMetrics): Reading => [step[count], { step: step.id, operator: step.kind }];
  return ({ metrics }) => [...metrics.steps.values()].filter(({ kind }) => kind !== without).map(reading);
}

export const METRICS: readonly Family[] = [
  {
    name: 'binfold_phase',
    type: 'gauge',
    help: `1 for the present phase, of ${PHASES.join(', ')}.`,
    read: ({ metrics }) => PHASES.map((phase) => [Number(phase === metrics.phase), { phase }]),
  },
  {
    name: 'binfold_lag_seconds',
    type: 'gauge',
    help: 'How long ago the sinks were last known to hold all that the sources had. Absent on a standby, and until that is known.',
    read: ({ metrics }) => [[metrics.lagSeconds]],
  },
  {
    name: 'binfold_operator_rows_in_total',
    type: 'counter',
    help: 'Rows that each step of the plan took. An update counts as two.',
    read: ofSteps('rowsIn', 'scan'),
  },
  {
    name: 'binfold_operator_rows_out_total',
    type: 'counter',
    help: 'Rows that each step of the plan gave.',
    read: ofSteps('rowsOut', 'sink'),
  },
  {
    name: 'binfold_rows_written_total',
    type: 'counter',
    help: 'Keys written to the sinks or removed from them.',
    read: ({ metrics }) => [[metrics.rowsWritten]],
  },
  {
    name: 'binfold_commit_seconds',
    type: 'histogram',
    help: 'The time from a finished answer to its commit in all sinks.',
    read: ({ metrics: { commits } }) => [
      ...COMMIT_TIME_BUCKETS.map((le, i): Reading => [commits.withinBucket[i], { le }, '_bucket']),
      [commits.count, { le: '+Inf' }, '_bucket'],
      [commits.seconds, {}, '_sum'],
      [commits.count, {}, '_count'],
    ],
  },
  {
    name: 'binfold_state_bytes',
    type: 'gauge',
    help: 'The size of the state on disk.',
    read: ({ stateBytes }) => [[stateBytes()]],
  },
  {
    name: 'binfold_rebuilds_total',
    type: 'counter',
    help: 'Rebuilds by cause. A first load is none.',
    // Prometheus's increase() cannot see the step of a counter that first appears as 1.
    read: ({ metrics }) => REBUILD_SUMMARIES.map((cause) => [metrics.rebuilds.get(cause) ?? 0, { cause }]),
  },
  {
    name: 'binfold_refused_keys',
    type: 'gauge',
    help: 'Keys that are left out of the sinks and listed in binfold_errors.',
    read: ({ metrics }) => [[metrics.problemCount]],
  },
  {
    name: 'binfold_reconnects_total',
    type: 'counter',
    help: 'Times that a server was lost or could not be reached.',
    read: ({ metrics }) => [[metrics.reconnects]],
  },
  {
    name: 'binfold_late_rows_total',
    type: 'counter',
    help: 'Rows of a stream that came after their window had closed, or too late for their join.',
    read: ({ metrics }) => [[metrics.lateRows]],
  },
  {
    name: 'binfold_skipped_records_total',
    type: 'counter',
    help: 'Records that could not be parsed and were skipped by option.',
    read: ({ metrics }) => [[metrics.skippedRecords]],
  },
  {
    name: 'binfold_standby_warm',
    type: 'gauge',
    help: '1 once a standby has all the state that it can have. Absent on a leader.',
    read: ({ metrics }) => [[metrics.phase === 'standby' ? Number(metrics.isWarm) : undefined]],
  },
  {
    name: 'binfold_reload_failed',
    type: 'gauge',
    help: '1 while the last SIGHUP was refused or waits for a server, so that the file is not what runs.',
    read: ({ metrics }) => [[Number(metrics.hasFailedReload)]],
  },
  {
    name: 'binfold_sink_status',
    type: 'gauge',
    help: `1 for each sink's present status, of ${VIEW_STATUSES.join(', ')}.`,
    read: (_, sinks) =>
      sinks.flatMap(({ name, state }) =>
        VIEW_STATUSES.map((status): Reading => [Number(status === state), { sink: name, status }]),
      ),
  },
  ofSinks('binfold_sink_rows', 'gauge', 'The rows that it holds. Absent unless it is live.', ({ rows }) => rows),
  ofSinks('binfold_sink_lag_seconds', 'gauge', 'As binfold_lag_seconds, for one sink.', ({ lagSeconds }) => lagSeconds),
  ofSinks(
    'binfold_sink_state_bytes',
    'gauge',
    'Its keys and values in the state, apart from recent changes. A shared step counts for each of its sinks in equal parts.',
    ({ stateBytes }) => stateBytes,
  ),
  ofSinks(
    'binfold_sink_busy_seconds_total',
    'counter',
    'The time spent in its steps, shared out in the same way.',
    ({ busySeconds }) => busySeconds,
  ),
  ofSinks(
    'binfold_sink_refused_keys',
    'gauge',
    'As binfold_refused_keys, for one sink.',
    ({ refusedKeys }) => refusedKeys,
  ),
  ofSinks(
    'binfold_sink_load_ratio',
    'gauge',
    'How far the present stage of its load has come, from 0 to 1, where that is known.',
    ({ load }) => load?.fraction,
  ),
  {
    name: 'binfold_function_metric',
    type: 'untyped',
    help: 'The counters and gauges of your functions. A histogram gives name.count, name.sum, name.min and name.max.',
    read: ({ metrics }) => [...metrics.functions].flatMap(([name, own]) => ofFunction(name, own)),
  },
];

function ofFunction(name: string, metrics: FunctionMetrics): Reading[] {
  return Object.entries(metrics.read()).map(([metric, value]) => [value, { function: name, name: metric }]);
}

export function formatMetrics(monitor: Monitor): string {
  const sinks = monitor.metrics.readSinks();
  const lines = METRICS.flatMap(({ name, type, help, read }) => [
    `# HELP ${name} ${help}`,
    `# TYPE ${name} ${type}`,
    ...read(monitor, sinks).flatMap(([value, labels, suffix = '']) =>
      // Prometheus keeps the label `job` for itself.
      value === undefined ? [] : `${name}${suffix}{${formatLabels({ pipeline: monitor.jobName, ...labels })}} ${value}`,
    ),
  ]);
  return `${lines.join('\n')}\n`;
}

function formatLabels(labels: Labels): string {
  const quoted = (value: string): string => `"${value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`;
  return Object.entries(labels)
    .map(([name, value]) => `${name}=${quoted(String(value))}`)
    .join();
}

// A sink's report as people read it, on the page and from `status`.
import { formatDuration, formatSize } from '../support/units.ts';
import type { SinkReport } from './metrics.ts';

const UNKNOWN = '–';

function stateOf({ state, load, failure }: SinkReport): string {
  if (failure && state === 'loading') return 'failed';
  return load?.fraction === undefined ? state : `${state} ${Math.floor(load.fraction * 100)}%`;
}

export const SINK_COLUMNS: readonly (readonly [title: string, cellOf: (report: SinkReport) => string])[] = [
  ['Status', stateOf],
  ['Rows', ({ rows }) => rows?.toLocaleString('en-US') ?? UNKNOWN],
  ['Lag', ({ lagSeconds }) => (lagSeconds === undefined ? UNKNOWN : formatDuration(lagSeconds))],
  ['State', ({ stateBytes }) => formatSize(stateBytes)],
  ['CPU share', ({ busyShare }) => `${Math.round(busyShare * 100)}%`],
  ['Refused', ({ refusedKeys }) => refusedKeys.toLocaleString('en-US')],
];

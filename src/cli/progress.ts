import type { JobMetrics } from '../runtime/metrics.ts';
import { log } from './logger.ts';
import { CLEAR_LINE, paint } from './terminal.ts';

const REDRAW_MS = 250;
const LOG_MS = 10_000;
const BAR_WIDTH = 20;

/** Shows how far each load has come until `signal` aborts: as a bar on a terminal, and in the log otherwise. */
export function showProgress(metrics: JobMetrics, signal: AbortSignal): void {
  const { stderr } = process;
  const show = (): void => {
    const { load, phase } = metrics;
    if (!load || phase === 'standby') return;
    if (!stderr.isTTY) return log('info', load.describe());
    const filled = Math.round((load.fraction ?? 0) * BAR_WIDTH);
    const bar =
      load.fraction === undefined
        ? ''
        : `${paint('cyan', '█'.repeat(filled))}${paint('dim', '░'.repeat(BAR_WIDTH - filled))} `;
    // A line that wraps could not be drawn over.
    const room = (stderr.columns || 80) - (bar ? BAR_WIDTH + 2 : 1);
    stderr.write(CLEAR_LINE + bar + load.describe().slice(0, Math.max(room, 0)));
  };
  const timer = setInterval(show, stderr.isTTY ? REDRAW_MS : LOG_MS);
  signal.addEventListener('abort', () => {
    clearInterval(timer);
    if (stderr.isTTY) stderr.write(CLEAR_LINE);
  });
}

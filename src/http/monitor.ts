import type { JobMetrics } from '../runtime/metrics.ts';
import type { LogFields, Logger } from '../support/logger.ts';
import { abbreviate } from '../support/names.ts';

export interface Sample {
  readonly time: number;
  readonly lagSeconds: number | undefined;
  /** Rows a second since the sample before: from all sources, to all sinks, and out of each step. */
  readonly read: number;
  readonly written: number;
  readonly steps: ReadonlyMap<number, number>;
}

export interface LoggedEvent {
  readonly time: Date;
  readonly level: keyof Logger;
  readonly text: string;
}

export const SAMPLE_MS = 2000;
const SAMPLES_KEPT = 300;
const EVENTS_KEPT = 30;

/** A job's metrics, with their recent past and its last log lines. */
export class Monitor {
  readonly samples: Sample[] = [];
  /** The newest first. */
  readonly events: LoggedEvent[] = [];
  #last = { time: Date.now(), written: 0, steps: new Map<number, number>() };

  constructor(
    readonly jobName: string,
    readonly metrics: JobMetrics,
    readonly stateBytes: () => number,
  ) {}

  /** A logger that also notes each line here. */
  listenTo(logger: Logger): Logger {
    const tee =
      (level: keyof Logger) =>
      (message: string, fields: LogFields = {}): void => {
        const details = Object.entries(fields).map(([name, value]) => `${name}=${String(value)}`);
        this.events.unshift({ time: new Date(), level, text: abbreviate([message, ...details].join('  '), 500) });
        this.events.length = Math.min(this.events.length, EVENTS_KEPT);
        logger[level](message, fields);
      };
    return { info: tee('info'), warn: tee('warn') };
  }

  sample(): void {
    const { steps, rowsWritten, lagSeconds } = this.metrics;
    const last = this.#last;
    const time = Date.now();
    const rate = (count: number, before = 0): number => ((count - before) * 1000) / Math.max(time - last.time, 1);
    const rates = new Map([...steps].map(([id, { rowsOut }]) => [id, rate(rowsOut, last.steps.get(id))]));
    const read = [...rates].reduce((sum, [id, own]) => sum + (steps.get(id)?.kind === 'scan' ? own : 0), 0);
    this.samples.push({ time, lagSeconds, read, written: rate(rowsWritten, last.written), steps: rates });
    if (this.samples.length > SAMPLES_KEPT) this.samples.shift();
    this.#last = { time, written: rowsWritten, steps: new Map([...steps].map(([id, { rowsOut }]) => [id, rowsOut])) };
  }
}

// Commands that call users' functions run in a worker. This thread stays free to hear signals and name a stuck call.

import { access } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { codeOf, WorldError } from '../support/errors.ts';
import { ExitCode } from './exit-code.ts';
import { log } from './logger.ts';
import { tuneForWorker } from './tune-v8.ts';

export interface WorkerInput {
  readonly args: readonly string[];
  /** As `shareCalls` fills them. */
  readonly calls: Int32Array;
  /** After a stop signal the worker counts a timer's ticks here, which shows that it is not stuck. */
  readonly heartbeat: Int32Array;
  /** A worker's streams pass through this thread, and do not know the terminal. */
  readonly stderr: Pick<NodeJS.WriteStream, 'isTTY' | 'columns'>;
}

export const SAMPLE_MS = 100;
const WAKE_POOL_MS = 1000;
const FIRST_WARNING_MS = 5000;
/** After a stop signal, functions get this long in all. What is not committed by then is folded again at the next start. */
const GRACE_MS = 2000;
/** After a stop signal, the worker is given up when it has been stuck for this long, or has not ended by the deadline. */
const STUCK_MS = 5000;
const STOP_DEADLINE_MS = 25_000;

/** Returns the exit code. */
export function supervise(args: readonly string[], signal: AbortSignal, reloads: boolean): Promise<number> {
  const calls = new Int32Array(new SharedArrayBuffer(8));
  const heartbeat = new Int32Array(new SharedArrayBuffer(4));
  const workerData: WorkerInput = {
    args,
    calls,
    heartbeat,
    stderr: { isTTY: process.stderr.isTTY, columns: process.stderr.columns },
  };

  tuneForWorker();
  const worker = new Worker(new URL('../cli/worker.js', import.meta.url), { workerData });
  const labels = new Map<number, string>();
  worker.on('message', ([id, label]: [number, string]) => labels.set(id, label));
  const stop = (): void => worker.postMessage('stop');
  if (signal.aborted) stop();
  else signal.addEventListener('abort', stop);
  if (reloads) process.on('SIGHUP', () => worker.postMessage('reload'));
  // Node's thread pool can miss a wake-up, and a read then waits for ever. Any further request wakes it.
  setInterval(() => access('.', () => undefined), WAKE_POOL_MS).unref();

  return new Promise((resolve, reject) => {
    let [lastCount, runningMs, warnAtMs, graceMs] = [0, 0, FIRST_WARNING_MS, GRACE_MS];
    const sample = (): void => {
      const [id = 0, count = 0] = calls;
      if (id === 0 || count !== lastCount) [lastCount, runningMs, warnAtMs] = [count, 0, FIRST_WARNING_MS];
      if (id === 0) return;
      if ((runningMs += SAMPLE_MS) >= warnAtMs) {
        log('warn', `${labels.get(id)} has not returned for ${runningMs / 1000} s. The job waits for it`);
        warnAtMs *= 4;
      }
      if (signal.aborted && (graceMs -= SAMPLE_MS) === 0) {
        log('warn', `Stopped while ${labels.get(id)} was still running`);
        resolve(ExitCode.done);
      }
    };
    setInterval(sample, SAMPLE_MS).unref();
    whenStopStalls(heartbeat, signal, () => {
      log(
        'warn',
        'Stopped without waiting for the job, which did not end. The next start goes on from the last commit',
      );
      resolve(ExitCode.done);
    });
    worker.once('exit', resolve).once('error', (error) => {
      const isFull = codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY';
      const culprit = calls[0] ? ` in ${labels.get(calls[0])}` : '';
      reject(
        isFull
          ? new WorldError(`The job ran out of memory${culprit}. Lower --memory, or raise Node's --max-old-space-size.`)
          : error,
      );
    });
  });
}

/** A job can be ended at any point, as a crash would end it. */
function whenStopStalls(heartbeat: Int32Array, signal: AbortSignal, giveUp: () => void): void {
  let lastBeat = 0;
  let stuckMs = 0;
  let stoppingMs = 0;
  const timer = setInterval(() => {
    if (!signal.aborted) return;
    const beat = Atomics.load(heartbeat, 0);
    stuckMs = beat === lastBeat ? stuckMs + SAMPLE_MS : 0;
    stoppingMs += SAMPLE_MS;
    lastBeat = beat;
    if (stuckMs < STUCK_MS && stoppingMs < STOP_DEADLINE_MS) return;
    clearInterval(timer);
    giveUp();
  }, SAMPLE_MS).unref();
}

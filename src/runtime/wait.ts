// Reading one's own writes: what the command, the route and the library have in common.
import { withTimeout } from '../support/abort.ts';
import { JobError, WorldError } from '../support/errors.ts';

export class WaitTimeoutError extends WorldError {}

export const DEFAULT_WAIT_SECONDS = 60;

export function parseWaitSeconds(text: string | undefined): number {
  if (text === undefined) return DEFAULT_WAIT_SECONDS;
  if (/^\d*\.?\d+$/.test(text.trim()) && Number(text) > 0) return Number(text);
  throw new JobError(`A timeout is a number of seconds above 0, such as 10 or 0.5, and '${text}' is none.`);
}

export function waitAtMost(
  seconds: number,
  signal: AbortSignal,
  wait: (signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const message = `The sinks have not caught up within ${seconds} s. The job may be stopped, loading or behind: binfold status says which.`;
  return withTimeout(signal, seconds * 1000, () => new WaitTimeoutError(message), wait);
}

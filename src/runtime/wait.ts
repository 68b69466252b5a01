// The command, the route and the library share this code for waiting until one's own writes reach the sinks.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Requests } from '../connectors/sink.ts';
import { withTimeout } from '../support/abort.ts';
import { JobError, WorldError } from '../support/errors.ts';
import { abbreviate, matchName, suggest } from '../support/names.ts';
import { decodeVersion, differingSinks, type JobVersion } from './version.ts';

export class WaitTimeoutError extends WorldError {}

/** The time ran out while the leader ran something else. */
export class VersionMismatchError extends WaitTimeoutError {}

export interface VersionWait {
  readonly version: JobVersion;
  /** If this is undefined, the wait is for all sinks. */
  readonly sink: string | undefined;
  readonly seconds: number;
}

export const DEFAULT_WAIT_SECONDS = 60;

const VERSION_POLL_MS = 250;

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

/**
 * Resolves once a leader of this version has caught up. The leader names its version in its answer to the wait, so no
 * reload can come between the two. If it runs another version, the wait goes on, because a reload may be on its way.
 */
export async function waitForVersion(
  requests: Pick<Requests, 'ask'>,
  { version, sink, seconds }: VersionWait,
  signal: AbortSignal,
): Promise<void> {
  const name = sink === undefined ? undefined : sinksNamed(sink, version, (own) => own.name)[0]?.name;
  let mismatch: string | undefined;
  const matches = async (kind: string, scope: AbortSignal): Promise<boolean> => {
    mismatch = describeMismatch(version, decodeVersion(await requests.ask({ kind, sink: name }, scope)), name);
    return mismatch === undefined;
  };
  await waitAtMost(seconds, signal, async (scope) => {
    while (!(await matches('confirm', scope)))
      while (!(await matches('version', scope))) await sleep(VERSION_POLL_MS, undefined, { signal: scope });
  }).catch((error: unknown) => {
    if (!(error instanceof WaitTimeoutError) || mismatch === undefined) throw error;
    throw new VersionMismatchError(`The sinks do not hold the answer of this file after ${seconds} s. ${mismatch}`);
  });
}

/** Gives the sinks that match the name, and throws if there is none. */
export function sinksNamed<T>(name: string, sinks: readonly T[], nameOf: (sink: T) => string): T[] {
  const found = matchName(name, sinks, nameOf);
  if (found.length === 0) throw new JobError(`The job has no sink '${name}'.${suggest(name, sinks.map(nameOf))}`);
  return found;
}

function describeMismatch(wanted: JobVersion, running: JobVersion | undefined, sink?: string): string | undefined {
  if (!running) return 'The daemon is of another release of binfold, and cannot say which file it runs. Restart it.';
  if (!running.some(({ name }) => wanted.some((own) => own.name === name)))
    return `The daemon of this name writes only ${listOf(running.map(({ name }) => name))}. If it runs an earlier version of the file, send it SIGHUP. If it is another project's, name this job with SET 'pipeline.name' = '…'.`;
  const differing = differingSinks(wanted, running).filter((name) => sink === undefined || name === sink);
  if (differing.length === 0) return undefined;
  return `The daemon runs another version, which differs in ${listOf(differing)}. Send it SIGHUP. If you have, its log says why the file was not reloaded.`;
}

function listOf(names: readonly string[]): string {
  return abbreviate(names.join(', '), 200);
}

// Answers what others ask of a leader through the sinks' server.
import type { Request, RequestQueue, Requests } from '../../connectors/sink.ts';
import { withScope } from '../../support/abort.ts';
import { JobError, messageOf, TransientError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { isWokenWithin, type Clock } from '../clock.ts';
import { encodeVersion } from '../version.ts';
import type { Definitions } from './definitions.ts';
import type { Waiters } from './waiters.ts';

export const DONE = 'ok';

const [ANNOUNCED_POLL_MS, POLL_MS] = [1000, 50];
const [AFTER_LOST_CONNECTION_MS, AFTER_FAILURE_MS] = [1000, 10_000];

export interface RequestServerOptions {
  readonly definitions: Definitions;
  readonly waiters: Waiters;
  readonly clock: Clock;
  readonly logger: Logger;
}

/** Serves requests until `signal` aborts. Whatever goes wrong here, the job goes on. */
export async function serveRequests(
  requests: Requests,
  options: RequestServerOptions,
  signal: AbortSignal,
): Promise<void> {
  const { clock, logger } = options;
  for (let hasWarned = false; ;) {
    const error = await withScope(signal, async (scope) =>
      serve(await requests.listen(scope), requests, options, scope),
    ).catch((thrown: unknown) => thrown);
    if (signal.aborted) return;
    const isPassing = error instanceof TransientError;
    if (!isPassing && !hasWarned) logger.warn(`Nobody can wait for this job at present: ${messageOf(error)}`);
    hasWarned ||= !isPassing;
    await clock.sleep(isPassing ? AFTER_LOST_CONNECTION_MS : AFTER_FAILURE_MS, signal).catch(() => undefined);
  }
}

/** Throws if the leader's answer is a complaint. */
export async function askToWait(
  requests: Pick<Requests, 'ask'>,
  sink: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  const answer = await requests.ask({ kind: 'wait', sink }, signal);
  if (answer !== DONE) throw new JobError(answer);
}

async function serve(
  queue: RequestQueue,
  { isAnnounced }: Requests,
  options: RequestServerOptions,
  signal: AbortSignal,
): Promise<never> {
  const { definitions, clock } = options;
  const [taken, longestMs] = [new Set<string>(), isAnnounced ? ANNOUNCED_POLL_MS : POLL_MS];
  for (let pauseMs = longestMs; ;) {
    const fresh = [...(await queue.unanswered())].filter(([id]) => !taken.has(id));
    for (const [request, ids] of alike(fresh)) {
      for (const id of ids) taken.add(id);
      void answerTo(request, options, signal)
        .then((answer) => queue.answer(ids, answer))
        .catch(() => undefined) // It is still unanswered, and so is taken up again.
        .finally(() => ids.forEach((id) => taken.delete(id)));
    }
    const wasAnnounced = await isWokenWithin(pauseMs, definitions.job.events.requested, clock, signal);
    // A log shows a request a moment before it can be read.
    pauseMs = wasAnnounced ? 1 : Math.min(pauseMs * 4, longestMs);
  }
}

/** Groups equal requests that came together, so that the sources are asked only once for each group. */
function alike(requests: readonly (readonly [string, Request])[]): Iterable<[Request, string[]]> {
  const groups = new Map<string, [Request, string[]]>();
  for (const [id, request] of requests) {
    const group = groups.get(JSON.stringify(request)) ?? [request, []];
    groups.set(JSON.stringify(request), group);
    group[1].push(id);
  }
  return groups.values();
}

async function answerTo(
  { kind, sink }: Request,
  { definitions: { job }, waiters }: RequestServerOptions,
  signal: AbortSignal,
): Promise<string> {
  if (kind === 'status') return JSON.stringify(job.metrics.readSinks());
  if (kind === 'version') return encodeVersion(job.version ?? []);
  if (kind !== 'wait' && kind !== 'confirm') return `A request's kind is 'wait' or 'status'.`;
  const outcome = await waiters.wait(sink, signal).catch((error: unknown) => {
    if (error instanceof JobError) return error;
    throw error;
  });
  // A sink that the job lacks is missing from its version too, so the asker needs no complaint.
  if (kind === 'confirm') return encodeVersion((outcome instanceof JobError ? job : outcome).version ?? []);
  return outcome instanceof JobError ? outcome.message : DONE;
}

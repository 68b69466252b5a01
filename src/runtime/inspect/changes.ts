// What a start, or a reload, of a changed job would do to each sink.
import type { Job } from '../job.ts';
import { loadsIn, sinksOf } from '../protocol/checkpoints.ts';
import { viewing } from './verify.ts';

export interface Changes {
  readonly kept: readonly string[];
  readonly loaded: readonly string[];
  readonly leftBehind: readonly string[];
}

/** Undefined where the job has never run, or nothing has changed. */
export async function findChanges(job: Job, signal: AbortSignal): Promise<Changes | undefined> {
  const destination = job.destinations.find((candidate) => candidate.inspect);
  const view = destination && (await viewing(destination, signal, (open) => open));
  if (!view?.checkpoint) return undefined;
  const loads = loadsIn(view.checkpoint, job);
  const namesOf = (areKept: boolean): string[] =>
    sinksOf(job).flatMap((sink) => (loads.has(sink) === areKept ? sink.name.text : []));
  const changes = { kept: namesOf(true), loaded: namesOf(false), leftBehind: view.droppedSinks };
  return changes.loaded.length + changes.leftBehind.length > 0 ? changes : undefined;
}

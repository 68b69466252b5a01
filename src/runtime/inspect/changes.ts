// Works out what a start or a reload of a changed job would do to each sink.
import { upgradeCheckpoint } from '../../upgrade/earlier-job.ts';
import { isListedIn, type Job } from '../job.ts';
import { viewing } from './viewing.ts';

export interface Changes {
  readonly kept: readonly string[];
  readonly loaded: readonly string[];
  readonly leftBehind: readonly string[];
}

/** Gives undefined if the job has never run, or nothing has changed. */
export async function findChanges(job: Job, signal: AbortSignal): Promise<Changes | undefined> {
  const destination = job.destinations.find((candidate) => candidate.inspect);
  const view = destination && (await viewing(destination, signal, (open) => open));
  const checkpoint = await upgradeCheckpoint(view?.checkpoint, job, signal);
  if (!view || !checkpoint) return undefined;
  const namesOf = (areKept: boolean): string[] =>
    job.views.flatMap((own) => (isListedIn(checkpoint, own) === areKept ? own.name : []));
  const changes = { kept: namesOf(true), loaded: namesOf(false), leftBehind: view.droppedSinks };
  return changes.loaded.length + changes.leftBehind.length > 0 ? changes : undefined;
}

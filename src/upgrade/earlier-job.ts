// How earlier releases knew a job and its views, and what their checkpoints mean today.
import { createHash } from 'node:crypto';
import type { Checkpoint, ListedView } from '../connectors/sink.ts';
import type { BoundJob } from '../planner/bind/bind-job.ts';
import { remembered } from '../support/memo.ts';

/** A view of today's job. Its `mark` is that of the table which it has. */
export interface EarlierView extends Omit<ListedView, 'loadId'> {
  /** Release 6bf1c9a gave it this. It is undefined where that release's answer has been corrected since. */
  readonly earlierFingerprint: string | undefined;
  /** These are the ids of its sources, in the order in which its query names them. */
  readonly sourceIds: readonly string[];
}

export interface EarlierJob {
  /** This was the fingerprint of a whole job in Flink's SQL, and is all that some checkpoints have. */
  readonly fingerprint: string | undefined;
  /** They are in the order of the job's views. */
  readonly views: readonly EarlierView[];
  /** Gives the job as format 1 bound it, which stored no plan. */
  readonly bindAsFormatOne?: () => BoundJob;
}

export interface Upgradable {
  inEarlierReleases(signal: AbortSignal): Promise<EarlierJob>;
}

/** A checkpoint of format 1 or 2, as the sinks and the state had it. */
export interface EarlierCheckpoint extends Omit<Checkpoint, 'views' | 'earlier'> {
  readonly fingerprint: string;
  /** This has the load of each sink that is at the positions, by its fingerprint. Only a divisible job had it. */
  readonly loads?: Readonly<Record<string, string>>;
}

const LOAD_ID_LENGTH = 8;
const known = new WeakMap<Upgradable, Promise<EarlierJob>>();

export function earlierJobOf(job: Upgradable, signal: AbortSignal): Promise<EarlierJob> {
  return remembered(known, job, () => job.inEarlierReleases(signal));
}

export async function upgradeCheckpoint(
  checkpoint: Checkpoint | undefined,
  job: Upgradable,
  signal: AbortSignal,
): Promise<Checkpoint | undefined> {
  if (!checkpoint?.earlier) return checkpoint;
  const { fingerprint, details } = checkpoint.earlier;
  // Format 1 has the list of positions alone.
  const stored = JSON.parse(details) as string[] | EarlierCheckpoint;
  const { loads, ...rest } = Array.isArray(stored) ? { positions: stored, loads: undefined } : stored;
  const views = viewsListedBy({ ...checkpoint, fingerprint, loads }, await earlierJobOf(job, signal));
  return { ...checkpoint, ...rest, views };
}

/** Gives today's views that are at an earlier checkpoint. */
export function viewsListedBy(
  checkpoint: EarlierCheckpoint,
  job: EarlierJob,
): (ListedView & { readonly loadId: string })[] {
  const { loads, fingerprint, lineage } = checkpoint;
  const ofWholeJob = fingerprint === job.fingerprint ? lineage.slice(0, LOAD_ID_LENGTH) : undefined;
  return job.views.flatMap(({ earlierFingerprint, name, fingerprint: own, textDigest, mark }) => {
    const loadId = earlierFingerprint === undefined ? undefined : loads ? loads[earlierFingerprint] : ofWholeJob;
    return loadId === undefined ? [] : { name, fingerprint: own, textDigest, mark, loadId };
  });
}

export function fingerprintAsBefore(parts: readonly unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex');
}

/** A sink's own fingerprint was the start of such a one. */
export const SINK_FINGERPRINT_LENGTH = 16;

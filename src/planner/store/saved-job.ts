// What a job's store holds beside the state of its operators. These shapes are part of the state format.
import type { StoredPlan } from './stored-plan.ts';
import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { State } from '../../state/state.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';

/** The state is at this commit. Its sequence is 0 until the first one. */
export interface Stamp {
  readonly lineage: string;
  readonly sequence: number;
  readonly author: string | undefined;
}

/** Says of which view and which load a sink's state is, as checkpoints do of its table. */
export interface SavedVersion {
  readonly name: string;
  readonly fingerprint: string;
  readonly textDigest: string;
  readonly loadId: string;
}

/** Says where an engine stood when its state was saved. */
export interface SavedFeeds {
  readonly feeds: readonly {
    readonly history: string | undefined;
    readonly stateName: string;
    readonly position: string | undefined;
  }[];
  /** This is the processing time, where the job has windows that need it. */
  readonly time: string | undefined;
  /** This is present until all feeds are loaded. */
  readonly load: { readonly feed: number; readonly rowsRead: number; readonly rowsExpected: number } | undefined;
}

export interface SavedEngine extends SavedFeeds {
  /** Its plan is stored under this. */
  readonly id: string;
  /** There is one for each sink of the plan, which is null where that is retired. */
  readonly versions: readonly (SavedVersion | null)[];
}

export interface SavedJob {
  readonly stamp: Stamp;
  readonly live: SavedEngine | undefined;
  readonly loads: readonly SavedEngine[];
}

const JOB = 'job';

export function readSavedJob(state: State): SavedJob | undefined {
  return state.table<SavedJob>('meta').get(JOB);
}

/** `plans` has those that have changed since the last time, by the ids of their engines. */
export function writeSavedJob(state: State, job: SavedJob, plans: ReadonlyMap<string, StoredPlan>): void {
  const table = state.table<Uint8Array>('plans');
  const ids = [...(job.live ? [job.live] : []), ...job.loads].map(({ id }) => id);
  for (const id of [...table.keys()].filter((own) => !ids.includes(own))) table.delete(id);
  for (const [id, plan] of plans) table.set(id, Buffer.from(new Encoder().encode(plan)));
  state.table<SavedJob>('meta').set(JOB, job);
}

export function readPlan(state: State, { id }: SavedEngine): StoredPlan {
  const bytes = state.table<Uint8Array>('plans').get(id);
  if (!bytes) throw new RebuildNeeded('damagedState', 'its plan is missing');
  return new Decoder(Buffer.from(bytes)).value() as StoredPlan;
}

// What a checkpoint says of one version of a job, which need not be the one that wrote it.
import type { Checkpoint } from '../../connectors/sink.ts';
import type { Table } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import type { Targets } from '../engine/engine.ts';
import type { Job } from '../job.ts';

/** A position in each of some sources. */
export type Place = Pick<Checkpoint, 'positions' | 'histories'>;

/** By sink, the load that its rows stem from. */
export type Loads = ReadonlyMap<Table, string>;

/** Of a checkpoint at which some of the job's sinks are not. */
export const INCOMPLETE = 'incomplete';

const LOAD_ID_LENGTH = 8;

export function positionsIn({ positions, histories }: Place, { feeds }: Job): Targets {
  return histories ? feeds.map(({ history }) => positions[histories.indexOf(history ?? '')]) : positions;
}

export function placeOf(positions: Place['positions'], { feeds, division }: Job): Place {
  return { positions, histories: division && feeds.map(({ history }) => present(history)) };
}

export function loadsOf(sinks: readonly Table[], lineage: string): Loads {
  return new Map(sinks.map((sink) => [sink, lineage.slice(0, LOAD_ID_LENGTH)]));
}

/** The job's sinks that are at the checkpoint. */
export function loadsIn(checkpoint: Checkpoint | undefined, job: Job): Loads {
  const { loads, fingerprint, lineage = '' } = checkpoint ?? {};
  if (!loads || !job.division) return loadsOf(fingerprint === job.fingerprint ? sinksOf(job) : [], lineage);
  return new Map(
    [...job.division.identities()].flatMap(([sink, own]) => {
      const load = loads[own.fingerprint];
      return load === undefined ? [] : [[sink, load]];
    }),
  );
}

/** The other way. */
export function storedLoads(loads: Loads, { division }: Job): Checkpoint['loads'] {
  const identities = division?.identities();
  return (
    identities &&
    Object.fromEntries([...loads].map(([sink, load]) => [present(identities.get(sink)).fingerprint, load]))
  );
}

export function sinksOf({ plan }: Job): Table[] {
  return plan.sinks.map(({ table }) => table);
}

// Reads a job's status from its sinks. It needs no local state, and only the figures by sink need a running daemon.
import type { FlinkRun, ProblemSummary, ViewStatus } from '../../connectors/sink.ts';
import type { SourceStatus } from '../../connectors/source.ts';
import { withTimeout } from '../../support/abort.ts';
import { JobError, present, WorldError } from '../../support/errors.ts';
import { upgradeCheckpoint, type Upgradable } from '../../upgrade/earlier-job.ts';
import { positionOf } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import type { SinkReport } from '../metrics.ts';
import { viewing } from './viewing.ts';

/** If a job's sources cannot be asked, only its destinations are inspected. */
export type Inspected = Pick<Job, 'destinations'> & { readonly sources?: Pick<Job, 'feeds'> & Upgradable };

/** The status of the sinks on one server. */
export interface SinkStatus {
  readonly tables: readonly string[];
  readonly isRunning: boolean;
  /** This names the host and process that leads, or last did. */
  readonly leader: string | undefined;
  readonly flinkRun: FlinkRun | undefined;
  /** This is undefined until a load has been committed. */
  readonly committedAt: Date | undefined;
  readonly sources: readonly SourceStatus[];
  readonly refusedKeys: ProblemSummary;
  /** The statuses are as the last leader listed them. */
  readonly views: readonly ViewStatus[];
  /** This is undefined unless a leader answers. */
  readonly bySink: readonly SinkReport[] | undefined;
}

/** A leader in a load looks for requests once a second. */
const ANSWER_MS = 3000;

export async function readStatus(job: Inspected, signal: AbortSignal): Promise<SinkStatus[]> {
  const { destinations, sources: readable } = job;
  const inspectable = destinations.filter((destination) => destination.inspect);
  if (inspectable.length === 0)
    throw new JobError("None of the job's sinks keeps a checkpoint, so there is no status to read.");
  return Promise.all(
    inspectable.map(async (destination) => {
      const [view, refusedKeys] = await viewing(
        destination,
        signal,
        async (open) => [open, await open.listProblems()] as const,
      );
      const checkpoint = readable && (await upgradeCheckpoint(view.checkpoint, readable, signal));
      const standings = (readable?.feeds ?? []).flatMap((feed, i) => {
        const position = checkpoint && positionOf(feed, i, checkpoint);
        return position !== undefined && feed.describe ? [feed.describe(position, signal)] : [];
      });
      const listed = view.statuses.flatMap(({ name, status }) => (status === 'removed' ? [] : name));
      const tables = [...new Set([...destination.tables.map(({ name }) => name.text), ...listed])];
      const [sources, reports] = await Promise.all([
        Promise.all(standings),
        view.hasLeader ? askLeader(job, signal) : undefined,
      ]);
      return {
        tables,
        isRunning: view.hasLeader,
        leader: view.lastLeader,
        flinkRun: view.flinkRun,
        committedAt: view.checkpoint && view.committedAt,
        sources,
        refusedKeys,
        views: view.statuses,
        bySink: reports?.filter(({ name }) => inspectable.length === 1 || tables.includes(name)),
      };
    }),
  );
}

/** An account that may only read cannot ask the leader, but still gets the rest of the status. */
async function askLeader({ destinations }: Inspected, signal: AbortSignal): Promise<SinkReport[] | undefined> {
  const requests = present(destinations.find((destination) => destination.requests)?.requests);
  try {
    const ask = (scope: AbortSignal): Promise<string> => requests.ask({ kind: 'status', sink: undefined }, scope);
    return JSON.parse(await withTimeout(signal, ANSWER_MS, () => new WorldError('No answer.'), ask)) as SinkReport[];
  } catch (error) {
    if (error instanceof WorldError) return undefined;
    throw error;
  }
}

// What the sinks say of a job. It needs no running daemon and no local state.
import type { FlinkRun, ProblemSummary } from '../../connectors/sink.ts';
import type { SourceStatus } from '../../connectors/source.ts';
import { JobError } from '../../support/errors.ts';
import type { Job } from '../job.ts';
import { viewing } from './verify.ts';

/** Of the sinks on one server. */
export interface SinkStatus {
  readonly tables: readonly string[];
  readonly isRunning: boolean;
  /** The host and process that leads, or last did. */
  readonly leader: string | undefined;
  readonly flinkRun: FlinkRun | undefined;
  /** Undefined until a load has been committed. */
  readonly committedAt: Date | undefined;
  readonly sources: readonly SourceStatus[];
  readonly refusedKeys: ProblemSummary;
}

export async function readStatus({ destinations, feeds }: Job, signal: AbortSignal): Promise<SinkStatus[]> {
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
      const standings = feeds.flatMap((feed, i) => {
        const position = view.checkpoint?.positions[i];
        return position !== undefined && feed.describe ? [feed.describe(position, signal)] : [];
      });
      return {
        tables: destination.tables.map(({ name }) => name.text),
        isRunning: view.hasLeader,
        leader: view.lastLeader,
        flinkRun: view.flinkRun,
        committedAt: view.checkpoint && view.committedAt,
        sources: await Promise.all(standings),
        refusedKeys,
      };
    }),
  );
}

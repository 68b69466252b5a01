import { choosePlan } from '../../planner/plan-job.ts';
import { scratchHome } from '../../state/state-folder.ts';
import { WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { systemClock } from '../clock.ts';
import type { Job } from '../job.ts';
import { Daemon } from '../protocol/daemon.ts';
import { viewing } from './viewing.ts';

const POLL_MS = 200;

/** Asks the job's leader to rebuild, or rebuilds here if there is no leader. A sink never has two writers. */
export async function repair(job: Job, adopt: boolean, logger: Logger, signal: AbortSignal): Promise<void> {
  if (
    choosePlan(job.bind(job.views)).sinks.some(({ appends }) => appends) ||
    job.feeds.some((feed) => feed.whyNotReloadable)
  ) {
    throw new WorldError(
      'A stream may no longer hold the rows that a sink was computed from. Run the job with --rebuild to accept that.',
    );
  }
  const destination = job.destinations.find((candidate) => candidate.inspect);
  if (destination && (await viewing(destination, signal, (view) => view.hasLeader))) {
    logger.info('Asking the running daemon to rebuild');
    await viewing(destination, signal, (view) => view.requestRebuild());
    // The daemon lets go of the lead for a moment as it starts over, so only a long absence counts.
    for (let absences = 0; absences < 50; await systemClock.sleep(POLL_MS, signal)) {
      const { checkpoint, hasLeader } = await viewing(destination, signal, (view) => view);
      if (checkpoint) return;
      absences = hasLeader ? 0 : absences + 1;
    }
  }
  const prepare = (): Promise<Job> => Promise.resolve(job);
  await new Daemon({
    prepare,
    home: scratchHome,
    metrics: job.metrics,
    clock: systemClock,
    logger,
    once: true,
    rebuild: true,
    adopt,
    hasRun: false,
  }).run(signal);
}

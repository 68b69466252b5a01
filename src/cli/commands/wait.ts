import { askLeader } from '../../connectors/mysql/sink/request-table.ts';
import type { Requests } from '../../connectors/sink.ts';
import { versionOfFlinkJob, versionOfViews } from '../../jobs/find-version.ts';
import { defineFlinkJob, defineOffline } from '../../jobs/flink-sql/front-end.ts';
import { nameOfJob } from '../../jobs/prepare.ts';
import type { JobSource } from '../../jobs/source.ts';
import { parseWaitSeconds, VersionMismatchError, waitForVersion, type VersionWait } from '../../runtime/wait.ts';
import { JobError } from '../../support/errors.ts';
import type { Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';
import { findDatabase, sinkOfViews } from '../urls.ts';

type Wish = Omit<VersionWait, 'version'>;

export async function execute(invocation: Invocation): Promise<number> {
  const { flags } = invocation;
  const wish = { seconds: parseWaitSeconds(flags.value('timeout')), sink: flags.value('sink') };
  const source = await readJob(invocation);
  await (source.frontEnd ? waitForViews : waitForFlinkJob)(source, wish, invocation);
  return ExitCode.done;
}

/** The views are not planned, since that would need their server. */
function waitForViews(source: JobSource, wish: Wish, { flags, logger, signal }: Invocation): Promise<void> {
  const place = sinkOfViews(flags, source);
  const name = nameOfJob(source, logger);
  const requests: Pick<Requests, 'ask'> = { ask: (request, scope) => askLeader(place, name, request, scope) };
  // A single URL may lead to the sinks alone, and then says nothing of the database that the views read.
  const database = flags.has('sink-url') ? findDatabase(flags, source)?.database : undefined;
  return waitForVersion(requests, { ...wish, version: versionOfViews(source, database) }, signal);
}

/** A machine that reaches only the sinks need not have the sources' variables. */
async function waitForFlinkJob(source: JobSource, wish: Wish, { logger, signal }: Invocation): Promise<void> {
  const requests = defineOffline(source, logger).destinations.find((destination) => destination.requests)?.requests;
  if (!requests)
    throw new JobError("None of the job's sinks is in MySQL. Ask its daemon instead, at /wait with --http.");
  try {
    await waitForVersion(requests, { ...wish, version: versionOfFlinkJob(source, logger) }, signal);
  } catch (error) {
    // A missing variable may be the cause, and compiling names it.
    if (!(error instanceof VersionMismatchError)) defineFlinkJob(source, logger);
    throw error;
  }
}

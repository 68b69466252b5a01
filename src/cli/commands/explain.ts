import { defineFlinkJob, defineOffline } from '../../jobs/flink-sql/front-end.ts';
import { defineJob } from '../../jobs/prepare.ts';
import type { JobSource } from '../../jobs/source.ts';
import { explain, ON_EARLIER_PLAN } from '../../planner/explain/explain.ts';
import { choosePlan, dependsOnSizes } from '../../planner/plan-job.ts';
import { digestOf } from '../../planner/store/state-names.ts';
import type { Job } from '../../runtime/job.ts';
import { askAllSizes } from '../../runtime/planning.ts';
import { readPlanSummary } from '../../runtime/views/local-state.ts';
import { JobError, messageOf, throwAll, WorldError } from '../../support/errors.ts';
import { TimeZone } from '../../types/time-zone.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob, stateFolderOf } from '../job-file.ts';

const SERVER_TIMEOUT_MS = 3000;

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, logger, reporter, signal } = invocation;
  const source = await readJob(invocation);
  if (source.frontEnd && flags.has('offline'))
    throw new JobError('A view has no plan without its server. Leave --offline out.');
  const draft = source.frontEnd ? await defineJob(source, false, logger, signal) : defineOffline(source, logger);
  throwAll(draft.unfit.flatMap(({ errors }) => errors));
  const stored = readPlanSummary(stateFolderOf(flags, draft.name));
  // The server's time zone is known only from the last run.
  const job = stored && !source.frontEnd ? defineOffline(source, logger, zoneForExplaining(stored.zone)) : draft;
  const bound = job.bind(job.views);
  const current = flags.has('offline') ? undefined : await currentSizes(source, job, invocation);
  const sizes = bound.sources.flatMap((table, i) => {
    const rows = current ? current[i] : stored?.tableSizes.get(job.idOf(table));
    return rows ? [[table, rows] as const] : [];
  });
  const plan = choosePlan(bound, new Map(sizes));
  for (const warning of job.warnings) reporter.warn(warning);
  if (stored && stored.digest !== digestOf(plan.sinks, plan.zone)) reporter.warn({ message: ON_EARLIER_PLAN });
  print(explain(plan));
  return ExitCode.done;
}

/** A name that only the server knows still has to stand in the plan, whose digest covers it. */
function zoneForExplaining(name: string): TimeZone {
  return TimeZone.named(name) ?? TimeZone.ofRules(name, { firstOffset: 0, transitions: [] });
}

/** They are in the order of the job's sources, and undefined where its variables are not set or its servers cannot tell. */
async function currentSizes(
  source: JobSource,
  draft: Job,
  { logger, reporter, signal }: Invocation,
): Promise<(number | undefined)[] | undefined> {
  const timeout = AbortSignal.timeout(SERVER_TIMEOUT_MS);
  try {
    const job = source.frontEnd ? draft : defineFlinkJob(source, logger);
    const sizes = await askAllSizes(job, job.views, AbortSignal.any([signal, timeout]));
    return job.bind(job.views).sources.map((table) => sizes.get(table));
  } catch (error) {
    if (!(
      error instanceof JobError ||
      error instanceof WorldError ||
      error instanceof AggregateError ||
      timeout.aborted
    ))
      throw error;
    if (dependsOnSizes(draft.bind(draft.views)))
      reporter.warn({
        message: `The tables' sizes are not known, so a load may choose another plan. ${messageOf(error)}`,
      });
    return undefined;
  }
}

import { explain, ON_EARLIER_PLAN } from '../../planner/explain.ts';
import { digestOf, type StoredPlan } from '../../planner/store/stored-plan.ts';
import { compileOffline } from '../../runtime/prepare.ts';
import { TimeZone } from '../../types/time-zone.ts';
import { type Invocation, print } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob, stateFolderOf } from '../job-file.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, logger, reporter } = invocation;
  const source = await readJob(invocation);
  const draft = compileOffline(source, logger);
  const stored = stateFolderOf(flags, draft.name).readPlan() as StoredPlan | undefined;
  // The server's time zone is known only from the last run.
  const { plan, warnings } = stored ? compileOffline(source, logger, TimeZone.named(stored.zone)) : draft;
  for (const warning of warnings) reporter.warn(warning);
  if (stored && stored.digest !== digestOf(plan)) reporter.warn({ message: ON_EARLIER_PLAN });
  print(explain(plan));
  return ExitCode.done;
}

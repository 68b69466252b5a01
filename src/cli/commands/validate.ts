import { checkJob, compileOffline } from '../../runtime/prepare.ts';
import { throwAll } from '../../support/errors.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { jobPath, flags, logger, reporter, signal } = invocation;
  const source = await readJob(invocation);
  const isOffline = flags.has('offline');
  const { errors, warnings } = isOffline
    ? { errors: [], warnings: source.resolve ? [] : compileOffline(source, logger).warnings }
    : await checkJob(source, { hasRun: false, checksSinks: true }, logger, signal);
  for (const warning of warnings) reporter.warn(warning);
  throwAll(errors);
  print(isOffline ? `${jobPath} is valid SQL. Its servers were not checked.` : `${jobPath} is ready to run.`);
  return ExitCode.done;
}

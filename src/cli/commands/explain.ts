import { explain } from '../../planner/explain.ts';
import { compileOffline } from '../../runtime/prepare.ts';
import { ExitCode, type Invocation, print } from '../command.ts';
import { readJob } from '../job-file.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { plan, warnings } = compileOffline(await readJob(invocation), invocation.logger);
  for (const warning of warnings) invocation.reporter.warn(warning);
  print(explain(plan));
  return ExitCode.done;
}

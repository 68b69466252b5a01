import { JobError, present } from '../../support/errors.ts';
import { printable } from '../../support/names.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';
import { destinationOfViews } from '../views-destination.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const source = await readJob(invocation);
  if (!source.frontEnd)
    throw new JobError("The sinks of a job in Flink's SQL are your own tables, so binfold drops none.");
  const dropped = await present(destinationOfViews(source, invocation).prune?.(invocation.signal));
  print(
    dropped.map((name) => printable(`Dropped ${name}`)).join('\n') ||
      'No removed view has left a table. A running daemon keeps its views until it has reloaded the job.',
  );
  return ExitCode.done;
}

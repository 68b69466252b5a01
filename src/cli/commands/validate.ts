import { defineOffline } from '../../jobs/flink-sql/front-end.ts';
import { checkJob } from '../../jobs/prepare.ts';
import { findChanges, type Changes } from '../../runtime/inspect/changes.ts';
import { findHabits } from '../../runtime/inspect/habits.ts';
import { throwAll } from '../../support/errors.ts';
import { printable } from '../../support/names.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { jobPath, flags, logger, reporter, signal } = invocation;
  const source = await readJob(invocation);
  if (flags.has('offline')) {
    const job = source.frontEnd ? undefined : defineOffline(source, logger);
    for (const warning of job ? [...job.warnings, ...(await findHabits(job))] : []) reporter.warn(warning);
    print(
      job
        ? `${jobPath} is valid SQL. Its servers were not checked.`
        : `${jobPath} is valid in its syntax. Its names and types need the server.`,
    );
    return ExitCode.done;
  }
  const adopt = flags.has('adopt');
  const { job, errors, warnings } = await checkJob(source, { hasRun: false, checksSinks: true, adopt }, logger, signal);
  const habits = source.frontEnd ? [] : await findHabits(job, errors.length === 0 ? signal : undefined);
  for (const warning of [...warnings, ...habits]) reporter.warn(warning);
  throwAll(errors);
  for (const destination of job.destinations) await destination.checkClaim?.(adopt, signal);
  const changes = await findChanges(job, signal);
  if (changes) print(describe(changes));
  print(`${jobPath} is ready to run.`);
  return ExitCode.done;
}

function describe({ kept, loaded, leftBehind }: Changes): string {
  const lines = [
    ['Kept', kept, ''],
    ['Loaded', loaded, kept.length > 0 ? ' (while the others stay current)' : ''],
    ['Left behind', leftBehind, ' (no longer written, and not dropped)'],
  ] as const;
  return [
    'The job has changed since it last ran.',
    ...lines.flatMap(([label, names, note]) =>
      names.length > 0 ? printable(`  ${label.padEnd(13)}${names.join(', ')}${note}`) : [],
    ),
  ].join('\n');
}

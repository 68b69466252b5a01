import { systemClock } from '../../runtime/clock.ts';
import { Daemon } from '../../runtime/daemon.ts';

import { compileJob, preparer } from '../../runtime/prepare.ts';
import { StateFolder } from '../../state/state-folder.ts';
import { JobError, WorldError } from '../../support/errors.ts';
import { plural } from '../../support/names.ts';
import { parseSize } from '../../support/units.ts';
import { ExitCode, type Invocation } from '../command.ts';
import { readJob } from '../job-file.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, logger, reporter, signal } = invocation;
  const cacheBytes = readMemory(flags.value('memory'));
  const source = await readJob(invocation);
  const home = new StateFolder(flags.value('state-dir') ?? '.binfold', compileJob(source, logger).name);
  const prepare = preparer(source, logger, ({ message, at }) => {
    const place = reporter.placeOf(at);
    logger.warn(message, place ? { at: place } : {});
  });
  const switches = { once: flags.has('once'), adopt: flags.has('adopt'), rebuild: flags.has('rebuild') };
  const { metrics } = source;
  await new Daemon({
    prepare,
    home,
    cacheBytes,
    hasRun: home.hasState,
    clock: systemClock,
    logger,
    ...switches,
  }).run(signal);
  const problems = signal.aborted ? 0 : metrics.problemCount;
  if (problems > 0)
    throw new WorldError(
      `${plural(problems, 'key')} could not be computed or written. The log and the table binfold_errors say why.`,
    );
  const { lateRows, skippedRecords } = metrics;
  logger.info(
    signal.aborted ? 'Stopped' : 'Caught up',
    lateRows + skippedRecords > 0 ? { lateRows, skippedRecords } : {},
  );
  return ExitCode.done;
}

function readMemory(text: string | undefined): number | undefined {
  const bytes = text === undefined ? undefined : parseSize(text);
  if (text !== undefined && !bytes)
    throw new JobError(`--memory takes a size such as 512M or 2G, and '${text}' is none.`);
  return bytes;
}

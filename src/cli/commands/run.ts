import { Monitor } from '../../http/monitor.ts';
import { systemClock } from '../../runtime/clock.ts';
import { versionOfFlinkJob, versionOfViews } from '../../runtime/find-version.ts';
import { JobMetrics } from '../../runtime/metrics.ts';
import { nameOfJob, preparer, type JobSource } from '../../runtime/prepare.ts';
import { Daemon, type Prepare } from '../../runtime/protocol/daemon.ts';
import type { JobVersion } from '../../runtime/version.ts';
import { withScope } from '../../support/abort.ts';
import { JobError, WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { plural } from '../../support/names.ts';
import { parseSize } from '../../support/units.ts';
import type { Flags, Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { HttpToken } from '../http-token.ts';
import { readEnvironment, readJob, stateFolderOf } from '../job-file.ts';
import { showProgress } from '../progress.ts';
import { Reporter } from '../reporter.ts';
import { tuneForRows } from '../tune-v8.ts';
import { sourceOfViews } from '../urls.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, signal } = invocation;
  const cacheBytes = readMemory(flags.value('memory'));
  const source = await readJob(invocation);
  const { metrics } = source;
  const name = nameOfJob(source, invocation.logger);
  const home = stateFolderOf(flags, name);
  const monitor = new Monitor(name, metrics, () => home.bytes);
  const logger = monitor.listenTo(invocation.logger);

  const switches = { once: flags.has('once'), adopt: flags.has('adopt'), rebuild: flags.has('rebuild') };
  const daemon = new Daemon({
    prepare: preparerOf(source, { ...invocation, logger }),
    home,
    metrics,
    cacheBytes,
    hasRun: home.hasState,
    clock: systemClock,
    logger,
    ...switches,
  });
  await withScope(signal, async (scope) => {
    const address = flags.value('http');
    const token = address === undefined ? undefined : new HttpToken(source.environment, logger);
    if (address !== undefined) {
      const { serve } = await import('../../http/server.ts');
      const wait = (sink: string | undefined, own: AbortSignal): Promise<void> => daemon.wait(sink, own);
      await serve(monitor, { address, token: () => token?.value, wait }, logger, scope);
    }
    void reloadWhenAsked(daemon, metrics, token, { ...invocation, logger, signal: scope });
    showProgress(metrics, scope);
    await daemon.run(scope);
  });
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

function preparerOf(source: JobSource, { flags, reporter, logger }: Invocation): Prepare {
  // Nobody can wait for a single pass.
  const version = flags.has('once') ? undefined : versionOf(source, flags, logger);
  const prepare = preparer({ ...source, version }, logger, ({ message, at }) => {
    const place = reporter.placeOf(at);
    logger.warn(message, place ? { at: place } : {});
  });
  return (hasRun, term) => prepare(hasRun, term).finally(tuneForRows);
}

function versionOf(source: JobSource, flags: Flags, logger: Logger): JobVersion {
  return source.resolve
    ? versionOfViews(source, sourceOfViews(flags, source).database)
    : versionOfFlinkJob(source, logger);
}

/** It reads the job, its functions and its variables again. */
async function reloadWhenAsked(
  daemon: Daemon,
  metrics: JobMetrics,
  token: HttpToken | undefined,
  invocation: Invocation,
): Promise<void> {
  const { jobPath, flags, logger, reloadAsked, signal } = invocation;
  for (;;) {
    await reloadAsked.next();
    // Until the new text has taken over, the running one's mistakes are shown in its own lines.
    const reporter = new Reporter();
    let text = '';
    const read = async (): Promise<Prepare> => {
      // The token comes first, so that a mistake in the job cannot keep a withdrawn one valid.
      token?.renew(readEnvironment(flags));
      const source = await readJob({ ...invocation, reporter });
      text = source.text;
      return preparerOf({ ...source, metrics }, { ...invocation, reporter });
    };
    try {
      await daemon.reload(read, signal);
      invocation.reporter.useJob(jobPath, text);
      logger.info(`Reloaded ${jobPath}`);
    } catch (error) {
      if (signal.aborted) return;
      reporter.fail(error);
      logger.warn(`${jobPath} was not reloaded, and the job goes on as it was`);
    }
  }
}

function readMemory(text: string | undefined): number | undefined {
  const bytes = text === undefined ? undefined : parseSize(text);
  if (text !== undefined && !bytes)
    throw new JobError(`--memory takes a size such as 512M or 2G, and '${text}' is none.`);
  return bytes;
}

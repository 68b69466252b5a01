import { Monitor } from '../../http/monitor.ts';
import { versionOfFlinkJob, versionOfViews } from '../../jobs/find-version.ts';
import { nameOfJob, preparer } from '../../jobs/prepare.ts';
import type { JobSource } from '../../jobs/source.ts';
import { systemClock } from '../../runtime/clock.ts';
import { Daemon } from '../../runtime/protocol/daemon.ts';
import type { Prepare } from '../../runtime/protocol/definitions.ts';
import type { JobVersion } from '../../runtime/version.ts';
import { withScope } from '../../support/abort.ts';
import { JobError, WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { plural } from '../../support/names.ts';
import { RateLimit } from '../../support/rate-limit.ts';
import { parseSize } from '../../support/units.ts';
import type { Flags, Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { HttpToken } from '../http-token.ts';
import { Lasting, readEnvironment, readJob, stateFolderOf } from '../job-file.ts';
import { showProgress } from '../progress.ts';
import { Reporter } from '../reporter.ts';
import { tuneForRows } from '../tune-v8.ts';
import { sourceOfViews } from '../urls.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, signal } = invocation;
  const cacheBytes = readMemory(flags.value('memory'));
  const loadRate = readLoadRate(flags.value('load-rate'));
  const lasting = new Lasting();
  const source = await readJob(invocation, lasting);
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
    loadRate,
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
    void reloadWhenAsked(daemon, lasting, token, { ...invocation, logger, signal: scope });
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
  return (options, term) => prepare(options, term).finally(tuneForRows);
}

function versionOf(source: JobSource, flags: Flags, logger: Logger): JobVersion {
  return source.frontEnd
    ? versionOfViews(source, sourceOfViews(flags, source).database)
    : versionOfFlinkJob(source, logger);
}

/** It reads the job, its functions and its variables again. */
async function reloadWhenAsked(
  daemon: Daemon,
  lasting: Lasting,
  token: HttpToken | undefined,
  invocation: Invocation,
): Promise<void> {
  const { jobPath, flags, logger, reloadAsked, signal } = invocation;
  for (;;) {
    await reloadAsked.next();
    // Until the new text has taken over, the running one's mistakes are shown in its own lines.
    const reporter = new Reporter();
    const read = async (): Promise<Prepare> => {
      // The token comes first, so that a mistake in the job cannot keep a withdrawn one valid.
      token?.renew(readEnvironment(flags));
      const source = await readJob({ ...invocation, reporter }, lasting);
      return preparerOf(source, { ...invocation, reporter });
    };
    try {
      await daemon.reload(read, signal);
      invocation.reporter.useJob(reporter.files);
      logger.info(`Reloaded ${jobPath}`);
    } catch (error) {
      if (signal.aborted) return;
      reporter.fail(error);
      logger.warn(`${jobPath} was not reloaded, and the job goes on as it was`);
    }
  }
}

function readLoadRate(text: string | undefined): RateLimit | undefined {
  if (text === undefined) return undefined;
  if (/^0*[1-9]\d{0,14}$/.test(text.trim())) return new RateLimit(Number(text));
  throw new JobError(`--load-rate takes a whole number of rows a second, such as 20000, and '${text}' is none.`);
}

function readMemory(text: string | undefined): number | undefined {
  const bytes = text === undefined ? undefined : parseSize(text);
  if (text !== undefined && !bytes)
    throw new JobError(`--memory takes a size such as 512M or 2G, and '${text}' is none.`);
  return bytes;
}

import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Cluster } from '../../flink/cluster.ts';
import { fileOf, FLINK_RELEASE } from '../../flink/connector-jars.ts';
import { runLocally, submit, takeBack } from '../../flink/handover.ts';
import { translateJob, type FlinkJob } from '../../flink/manifest.ts';
import { findToolchain, writeJar } from '../../flink/toolchain.ts';
import { defineJob, prepareJob } from '../../jobs/prepare.ts';
import { JobError, messageOf, WorldError } from '../../support/errors.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';

const LOST = `On Flink these guarantees of the daemon are lost:
  - Whole transactions. A sink shows answers that the source never had, and partial ones during the load.
  - Automatic rebuilds. After TRUNCATE, other DDL or a lost binlog, start again with --replace.
  - Cascades. A foreign key action that is added later goes unseen.
  - Refused keys. A row that fails or does not fit stops the job.
  - Exactly once. After a failure some rows are written again, and a key that existed only for a moment can stay.`;

const NOT_FOLLOWABLE =
  "The listed mysql-cdc connector reads only MySQL 8.0 and earlier, and a source's server is not one of those.";

export async function execute(invocation: Invocation): Promise<number> {
  const { flags } = invocation;
  const modes = ['local', 'submit', 'stop'].filter((mode) => flags.has(mode));
  if (modes.length > 1 || (modes.length === 0 && !flags.has('out')))
    throw new JobError('Pass --out DIR, or one of --local, --submit HOST:PORT and --stop. See binfold flink --help.');
  if (flags.has('stop')) return stop(invocation);
  const out = flags.value('out');
  const folder = out ?? mkdtempSync(join(tmpdir(), 'binfold-'));
  try {
    await writeAndStart(invocation, resolve(folder));
  } finally {
    if (out === undefined) rmSync(folder, { recursive: true, force: true });
  }
  return ExitCode.done;
}

async function writeAndStart(invocation: Invocation, folder: string): Promise<void> {
  const { flags, jobPath, logger, reporter, signal } = invocation;
  if (join(folder, 'flink.sql') === resolve(jobPath))
    throw new JobError('That would replace the job. Choose another folder for --out.');
  const address = flags.value('submit');
  const cluster = address === undefined ? undefined : new Cluster(address, signal);
  const source = await readJob(invocation);
  if (source.askPassword) throw new JobError("Flink's connectors cannot run a password command. Give them a password.");
  const job = await prepareJob(source, { hasRun: false, checksSinks: true }, logger, signal);
  for (const destination of job.destinations)
    if ((await destination.findLacking?.(true, signal))?.length)
      throw new WorldError('Some views have changed since they last ran. Run the job with --once first.');
  const translated = await translateJob(source, job, signal);
  if (!translated.isFollowable && (cluster || flags.has('local'))) throw new WorldError(NOT_FOLLOWABLE);
  await cluster?.check();
  const toolchain = await findToolchain(logger, signal);
  const jar = join(folder, 'job.jar');
  writeTexts(folder, translated);
  await writeJar(toolchain, jar, translated.resources, signal);

  for (const message of [LOST, ...(translated.isFollowable ? [] : [NOT_FOLLOWABLE]), ...translated.warnings])
    reporter.warn({ message });
  const start = { job, toolchain, jar, variables: translated.variables, replaces: flags.has('replace') };
  if (flags.has('local')) return runLocally(start, signal);
  if (cluster) {
    const jars = translated.connectorJars.map((coordinates) => join(toolchain.lib, fileOf(coordinates)));
    const { jobId } = await submit(start, cluster, jars, signal);
    return print(
      `Flink runs the job: ${cluster.url.origin}/#/job/${jobId}\nTo take it back: binfold flink ${jobPath} --stop`,
    );
  }
  const names = [...translated.variables.keys()];
  print(`Wrote flink.sql, job.jar and connectors.txt to ${folder}, for Flink ${FLINK_RELEASE} on Java 17.
--submit HOST:PORT starts the job and hands the sinks over. To start it yourself, stop the daemon, empty the sinks, put
the connectors into Flink's lib folder${names.length > 0 ? `, set ${names.join(', ')}` : ''}, and run: flink run --detached job.jar`);
}

function writeTexts(folder: string, { sql, connectorJars }: FlinkJob): void {
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'flink.sql'), sql);
    writeFileSync(join(folder, 'connectors.txt'), connectorJars.map((jar) => `${jar}\n`).join(''));
  } catch (error) {
    throw new WorldError(`${folder} cannot be written: ${messageOf(error)}. Choose another folder for --out.`);
  }
}

async function stop(invocation: Invocation): Promise<number> {
  const { flags, logger, signal } = invocation;
  const run = await takeBack(
    await defineJob(await readJob(invocation), false, logger, signal),
    flags.has('force'),
    signal,
  );
  print(
    run
      ? `The job ${run.jobId} at ${run.cluster} no longer has the sinks. binfold run now compares them with a new load.`
      : 'The job was not handed to Flink.',
  );
  return ExitCode.done;
}

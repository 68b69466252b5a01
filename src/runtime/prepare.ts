// From a job's text to a job that can run.
import { clockConnector, MACHINE_CLOCK } from '../connectors/clock.ts';
import type { AskPassword, Connector } from '../connectors/connector.ts';
import { CONNECTORS, Registry } from '../connectors/registry.ts';
import type { Purpose, Resolution } from '../connectors/resolution.ts';
import type { Findings } from '../connectors/source.ts';
import { withPlaceholders, type Environment } from '../connectors/table-options.ts';
import type { FunctionRegistry } from '../functions/registry.ts';
import { bindJob, type PlanEnvironment } from '../planner/bind/bind-job.ts';
import { withMovingTime } from '../planner/bind/flink-clock-words.ts';
import { sizesByTable, type SourceSizes } from '../planner/optimize/estimates.ts';
import { choosePlan, dependsOnSizes } from '../planner/plan-job.ts';
import type { Warning } from '../planner/plan.ts';
import { Settings } from '../planner/settings.ts';
import { restorePlan, storePlan, type StoredPlan } from '../planner/store/stored-plan.ts';
import type { Statement } from '../sql/ast.ts';
import { withScope } from '../support/abort.ts';
import { throwAll, WorldError } from '../support/errors.ts';
import type { Logger } from '../support/logger.ts';
import { RebuildNeeded } from '../support/rebuild.ts';
import { Wakeup } from '../support/wakeup.ts';
import { TimeZone } from '../types/time-zone.ts';
import { hadOtherTies } from '../upgrade/corrected-answers.ts';
import { upgradeCatalog } from '../upgrade/earlier-catalogs.ts';
import { formatOnePlan } from '../upgrade/format-one-plan.ts';
import { divide, isDivisible, type DivisionSpec } from './division.ts';
import { FunctionSettings } from './functions/function-settings.ts';
import { fingerprintOf, identityOfSinks, identityOfText, type Division, type Job } from './job.ts';
import type { JobMetrics } from './metrics.ts';
import type { JobVersion } from './version.ts';

/** All that a job is made of, before any server is asked. */
export interface JobSource {
  readonly text: string;
  readonly statements: readonly Statement[];
  /** Used unless the job sets 'pipeline.name'. */
  readonly defaultName: string;
  readonly folder: string;
  readonly registry: FunctionRegistry;
  readonly environment: Environment;
  /** In place of the built-in ones. */
  readonly connectors?: readonly Connector[];
  readonly metrics: JobMetrics;
  readonly askPassword?: AskPassword;
  /** For views, whose `statements` are only their settings and functions until this has given the rest. */
  readonly resolve?: (purpose: Purpose, signal: AbortSignal) => Promise<Resolution>;
  readonly resolution?: Resolution;
  readonly version?: JobVersion;
}

/** Unless the purpose is to read, this holds up a running job's swaps until `signal` aborts. */
export async function resolved(source: JobSource, purpose: Purpose, signal: AbortSignal): Promise<JobSource> {
  const resolution = await source.resolve?.(purpose, signal);
  if (!resolution) return source;
  const { statements, variables, connectors } = resolution;
  return { ...source, resolve: undefined, statements, environment: variables, connectors, resolution };
}

/** Does no I/O, and finds all mistakes that need no server. */
export function nameOfJob(source: JobSource, logger: Logger): string {
  if (!source.resolve) return compileJob(source, logger).name;
  return new Settings(source.statements).name ?? source.defaultName;
}

export interface Checked extends Findings {
  readonly job: Job;
  readonly resolution: Resolution | undefined;
}

/** Does no I/O with any server. `zone` is used unless the job sets one. */
export function compileJob(source: JobSource, logger: Logger, zone = TimeZone.UTC, sizes: SourceSizes = []): Job {
  const { text, folder, registry, metrics, resolution } = source;
  const movesTime = !resolution && new Settings(source.statements).hasMovingTime;
  const statements = movesTime ? withMovingTime(source.statements) : source.statements;
  const connectors = new Registry(source.environment, [
    ...(source.connectors ?? CONNECTORS),
    ...(movesTime ? [clockConnector(MACHINE_CLOCK, 1)] : []),
  ]);
  const environment: PlanEnvironment = {
    registry,
    zone: resolution?.zone ?? zone,
    dialect: resolution?.dialect,
    traitsOf: (table) => connectors.traitsOf(table),
  };
  const bound = bindJob(statements, environment);
  const plan = choosePlan(bound, sizesByTable(sizes, bound.sources));
  const name = plan.settings.name ?? source.defaultName;
  const requested = new Wakeup();
  const context = {
    jobName: name,
    isMainReader: true,
    askPassword: source.askPassword,
    onRequest: requested.wake,
    upgradeCatalog,
    jobFolder: folder,
    zone: plan.zone,
    logger,
    onSkippedRecord: () => metrics.skippedRecords++,
  };
  const connections = connectors.connect(plan, context);
  const { fileDigests } = new FunctionSettings(plan.settings.forFunctions, folder);
  const division = (): Division => {
    let identityOf: DivisionSpec['identityOf'] | undefined = resolution?.identityOf;
    return divide({
      bound,
      whole: () => job,
      connect: (part, isMainReader) => connectors.connect(part, { ...context, isMainReader, zone: part.zone }),
      identityOf: (sink) => (identityOf ??= identityOfSinks(text, source.statements))(sink),
      zoneOf: resolution?.zoneOf,
      fileDigests,
    });
  };
  const planOfFormatOne = (): StoredPlan => {
    // A load corrects the ties, but only a divisible job is sure to lose nothing by one.
    if (job.division && job.typed.some(hadOtherTies)) throw new RebuildNeeded('jobChanged');
    return storePlan(formatOnePlan(bindJob(statements, { ...environment, breaksTies: false })));
  };
  const job: Job = {
    ...connections,
    division: isDivisible(plan, connections) ? division() : undefined,
    requested,
    watchSettings: resolution?.watchSettings,
    name,
    version: source.version,
    folder,
    plan,
    typed: bound.sinks.flatMap(({ inserts }) => inserts.map(({ node }) => node)),
    warnings: [...plan.warnings, ...connections.warnings, ...(resolution?.warnings ?? [])],
    metrics,
    fingerprint: fingerprintOf(resolution?.identity ?? identityOfText(text), plan, connections, fileDigests),
    onPlan(stored) {
      const earlier = restorePlan(bound, stored ?? planOfFormatOne());
      // A plan decides which columns the feeds read.
      return { ...job, plan: earlier, feeds: connectors.connect(earlier, context).feeds };
    },
  };
  return job;
}

/** For commands that reach no server, and so need none of the variables that lead to one. */
export function compileOffline(source: JobSource, logger: Logger, zone?: TimeZone, sizes?: SourceSizes): Job {
  return compileJob({ ...source, environment: withPlaceholders(source.environment) }, logger, zone, sizes);
}

export async function askSizes({ feeds, plan }: Job, signal: AbortSignal): Promise<SourceSizes> {
  const sizes = new Map((await Promise.all(feeds.flatMap((feed) => feed.tableSizes?.(signal) ?? []))).flat());
  return plan.sources.map(({ table }) => sizes.get(table));
}

export interface CheckOptions {
  readonly hasRun: boolean;
  readonly checksSinks: boolean;
  /** For views. By default, their tables are looked at where the sinks are checked. */
  readonly purpose?: Purpose;
  /** The plan has to follow from the text alone. */
  readonly ignoresSizes?: boolean;
}

/** Asks the servers for all that is wrong, and plans the job in its source's time zone and for its tables' sizes. */
export function checkJob(
  source: JobSource,
  options: CheckOptions,
  logger: Logger,
  signal: AbortSignal,
): Promise<Checked> {
  return withScope(signal, (scope) => check(source, options, logger, scope));
}

async function check(
  given: JobSource,
  { hasRun, checksSinks, ignoresSizes, purpose = checksSinks ? 'check' : 'read' }: CheckOptions,
  logger: Logger,
  signal: AbortSignal,
): Promise<Checked> {
  const source = await resolved(given, purpose, signal);
  const draft = compileJob(source, logger);
  const results = await Promise.all(
    [
      ...draft.feeds.map((feed) => feed.check(hasRun, signal)),
      ...draft.lookups.map((lookup) => lookup.check(signal)),
      ...(checksSinks && !source.resolution?.lacksSinks
        ? draft.destinations.map((destination) => destination.check(signal))
        : []),
    ].map(asFindings),
  );
  const errors = [
    ...new Map(results.flatMap((result) => result.errors).map((error) => [error.message, error])).values(),
  ];
  const warnings = [...draft.warnings, ...results.flatMap((result) => result.warnings)];
  const asksZone = errors.length === 0 && !source.resolution && !draft.plan.settings.zone;
  const asksSizes = errors.length === 0 && !ignoresSizes && dependsOnSizes(draft.plan);
  const [zone = TimeZone.UTC, sizes] = await Promise.all([
    asksZone ? draft.feeds.find((feed) => feed.timeZone)?.timeZone?.(signal) : undefined,
    asksSizes ? askSizes(draft, signal) : undefined,
  ]);
  const job = zone !== TimeZone.UTC || sizes ? compileJob(source, logger, zone, sizes) : draft;
  return { job, resolution: source.resolution, errors, warnings };
}

/** As `checkJob`, for a caller that cannot go on with errors. */
export async function prepareJob(
  source: JobSource,
  options: CheckOptions,
  logger: Logger,
  signal: AbortSignal,
): Promise<Checked> {
  const checked = await checkJob(source, options, logger, signal);
  throwAll(checked.errors);
  return checked;
}

async function asFindings(check: Promise<Findings>): Promise<Findings> {
  try {
    return await check;
  } catch (error) {
    if (error instanceof WorldError) return { errors: [error], warnings: [] };
    throw error;
  }
}

/** For a daemon, which prepares its job again after every lost connection. Each warning is given once. */
export function preparer(
  source: JobSource,
  logger: Logger,
  warn: (warning: Warning) => void,
): (hasRun: boolean, signal: AbortSignal) => Promise<Job> {
  const warned = new Set<string>();
  return async (hasRun, signal) => {
    const { job, warnings } = await prepareJob(source, { hasRun, checksSinks: true, purpose: 'write' }, logger, signal);
    for (const warning of warnings.filter(({ message }) => !warned.has(message))) {
      warn(warning);
      warned.add(warning.message);
    }
    return job;
  };
}

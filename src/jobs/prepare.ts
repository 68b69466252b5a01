// From a job's files to a job that its servers are known to fit.
import type { Findings } from '../connectors/source.ts';
import { sourcesUsedBy } from '../planner/plan-job.ts';
import type { Warning } from '../planner/plan.ts';
import { Settings } from '../planner/settings.ts';
import type { Job, UnfitView, View } from '../runtime/job.ts';
import type { Prepare } from '../runtime/protocol/definitions.ts';
import { withScope } from '../support/abort.ts';
import { throwAll, TransientError, WorldError } from '../support/errors.ts';
import type { Logger } from '../support/logger.ts';
import { remembered } from '../support/memo.ts';
import { TimeZone } from '../types/time-zone.ts';
import { defineFlinkJob } from './flink-sql/front-end.ts';
import type { JobSource } from './source.ts';

export interface CheckOptions {
  /** A job that has run is not refused for a fault that cannot affect its answer. */
  readonly hasRun: boolean;
  readonly checksSinks: boolean;
  readonly adopt?: boolean;
}

export interface Checked extends Findings {
  readonly job: Job;
}

/** Does no I/O, and finds all mistakes that need no server. */
export function nameOfJob(source: JobSource, logger: Logger): string {
  return source.frontEnd
    ? (new Settings(source.statements).name ?? source.defaultName)
    : defineFlinkJob(source, logger).name;
}

/** Only views ask their server. Unless the job `writes`, they do not ask that of their tables. */
export async function defineJob(source: JobSource, writes: boolean, logger: Logger, signal: AbortSignal): Promise<Job> {
  return source.frontEnd
    ? (await source.frontEnd()).define(source, writes, logger, signal)
    : defineFlinkJob(source, logger);
}

/** Asks the servers for all that is wrong with any view. */
export async function checkJob(
  source: JobSource,
  options: CheckOptions,
  logger: Logger,
  signal: AbortSignal,
): Promise<Checked> {
  const draft = await defineJob(source, options.checksSinks, logger, signal);
  const found = await checkViews(draft, draft.views, options, signal);
  const errors = distinct([...draft.unfit.flatMap((view) => view.errors), ...(draft.mistakes ?? []), ...found.errors]);
  const job = errors.length === 0 ? await inServerZone(draft, source, logger, signal) : draft;
  return { job, errors, warnings: [...draft.warnings, ...found.warnings] };
}

/** Does the same for a caller that cannot go on with errors. */
export async function prepareJob(
  source: JobSource,
  options: CheckOptions,
  logger: Logger,
  signal: AbortSignal,
): Promise<Job> {
  const { job, errors } = await checkJob(source, options, logger, signal);
  throwAll(errors);
  return job;
}

/** Gives the way in which a daemon prepares its job, again and again. Each warning is given once. */
export function preparer(source: JobSource, logger: Logger, warn: (warning: Warning) => void): Prepare {
  const warned = new Set<string>();
  let wasAccepted = false;
  return async ({ hasRun, adopt, running }, signal) => {
    const options = { hasRun, adopt, checksSinks: true };
    const draft = await defineJob(source, true, logger, signal);
    const { mistakes = [] } = draft;
    // Once the text has run, only a migration can be the cause, and the views go on.
    if (!wasAccepted && (running || !hasRun)) throwAll(mistakes);
    const checked = new Set(running?.views.map(({ sink }) => sink));
    const fresh = draft.views.filter(({ sink }) => !checked.has(sink));
    const { errors, warnings } = await checkViews(draft, fresh, options, signal);
    const mayBeOfSome = draft.isDivisible && !errors.some((error) => error instanceof TransientError);
    const unfit = errors.length > 0 && mayBeOfSome ? await findUnfit(draft, fresh, options, signal) : [];
    // What is wrong for all of a job's views alike is most likely wrong with its server.
    if (unfit.length === 0 || (!running && unfit.length === draft.views.length)) throwAll(errors);
    for (const warning of [...draft.warnings, ...mistakes, ...warnings].filter(({ message }) => !warned.has(message))) {
      warn(warning);
      warned.add(warning.message);
    }
    const job = await inServerZone(draft, source, logger, signal);
    const views = job.views.filter(({ name }) => !unfit.some((view) => view.name === name));
    wasAccepted = true;
    return { ...job, views, unfit: [...job.unfit, ...unfit] };
  };
}

/** A job in Flink's SQL that sets no time zone has that of its source. */
async function inServerZone(draft: Job, source: JobSource, logger: Logger, signal: AbortSignal): Promise<Job> {
  const asksZone = !source.frontEnd && !draft.settings.zone;
  const zone = asksZone ? await draft.feeds.find((feed) => feed.timeZone)?.timeZone?.(signal) : undefined;
  return zone && zone !== TimeZone.UTC ? defineFlinkJob(source, logger, zone) : draft;
}

async function checkViews(
  job: Job,
  views: readonly View[],
  options: CheckOptions,
  signal: AbortSignal,
): Promise<Findings> {
  if (views.length === 0) return { errors: [], warnings: [] };
  return merged(
    await Promise.all([checkSources(job, views, options, signal), checkSinks(job, views, options, signal)]),
  );
}

function checkSources(
  job: Job,
  views: readonly View[],
  { hasRun }: CheckOptions,
  signal: AbortSignal,
): Promise<Findings> {
  const bound = job.bind(views);
  const { feeds, lookups } = job.connect({ ...bound, sources: sourcesUsedBy(bound) }, { views: job.views });
  return gathered(signal, (scope) => [
    ...feeds.map((feed) => feed.check(hasRun, scope)),
    ...lookups.map((lookup) => lookup.check(scope)),
  ]);
}

function checkSinks(
  job: Job,
  views: readonly View[],
  { checksSinks, adopt = false }: CheckOptions,
  signal: AbortSignal,
): Promise<Findings> {
  const tables = views.map(({ sink }) => sink.table);
  return gathered(signal, (scope) =>
    checksSinks ? job.destinations.map((own) => own.check(tables, adopt, scope)) : [],
  );
}

/** Checks the views one by one. The sinks of a job in Flink's SQL are its user's, so what is wrong there stops it whole. */
async function findUnfit(
  job: Job,
  views: readonly View[],
  options: CheckOptions,
  signal: AbortSignal,
): Promise<UnfitView[]> {
  const ofSinks = await checkSinks(job, views, options, signal);
  if (ofSinks.errors.length > 0 && !job.outlivesViews) return [];
  const bySources = new Map<string, Promise<Findings>>();
  const unfit: UnfitView[] = [];
  for (const view of views) {
    const key = JSON.stringify(
      sourcesUsedBy(job.bind([view])).map(({ table, usedColumns }) => [job.idOf(table), [...usedColumns]]),
    );
    const { errors } = merged([
      await remembered(bySources, key, () => checkSources(job, [view], options, signal)),
      ofSinks.errors.length > 0 ? await checkSinks(job, [view], options, signal) : ofSinks,
    ]);
    if (errors.length > 0) unfit.push({ name: view.name, textDigest: view.textDigest, errors });
  }
  return unfit;
}

function gathered(signal: AbortSignal, start: (scope: AbortSignal) => Promise<Findings>[]): Promise<Findings> {
  const asFindings = (check: Promise<Findings>): Promise<Findings> =>
    check.catch((error: unknown) => {
      if (error instanceof WorldError) return { errors: [error], warnings: [] };
      throw error;
    });
  return withScope(signal, async (scope) => merged(await Promise.all(start(scope).map(asFindings))));
}

function merged(all: readonly Findings[]): Findings {
  return { errors: distinct(all.flatMap(({ errors }) => errors)), warnings: all.flatMap(({ warnings }) => warnings) };
}

/** Views that read the same table or the same view meet the same mistake. */
function distinct(errors: readonly (Error & { readonly at?: number })[]): Error[] {
  return [...new Map(errors.map((error) => [`${error.at} ${error.message}`, error])).values()];
}

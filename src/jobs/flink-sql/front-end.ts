// From a job in Flink's SQL to a job. Its statements declare all that there is to know, so no server is asked.
import { machineClockConnector } from '../../connectors/clock.ts';
import type { Connections, SinkTable } from '../../connectors/connector.ts';
import { CONNECTORS, Registry, type UsedTables } from '../../connectors/registry.ts';
import { withPlaceholders } from '../../connectors/table-options.ts';
import { bindJob, type BoundJob, type BoundSink, queryOf, sourcesOf } from '../../planner/bind/bind-job.ts';
import { withMovingTime } from '../../planner/bind/flink-clock-words.ts';
import { growingCall } from '../../planner/growing.ts';
import { choosePlan } from '../../planner/plan-job.ts';
import { type JobPlan, partsOfPlan, type SinkPlan, type Table, type UsedFunction } from '../../planner/plan.ts';
import { Settings } from '../../planner/settings.ts';
import { FunctionSettings } from '../../runtime/functions/function-settings.ts';
import type { Job, View } from '../../runtime/job.ts';
import { digestOf } from '../../support/digest.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { remembered } from '../../support/memo.ts';
import { TimeZone } from '../../types/time-zone.ts';
import { upgradeCatalog } from '../../upgrade/earlier-catalogs.ts';
import { type AnswerParts, earlierFlinkJob } from '../../upgrade/flink-fingerprints.ts';
import type { JobSource } from '../source.ts';
import { spellingOfJob, spellingOfSinks } from './spelling.ts';

/** `zone` is used unless the job sets one. */
export function defineFlinkJob(source: JobSource, logger: Logger, zone = TimeZone.UTC): Job {
  const { text, folder, registry, metrics, events } = source;
  const movesTime = new Settings(source.statements).hasMovingTime;
  const statements = movesTime ? withMovingTime(source.statements) : source.statements;
  const connectors = new Registry(source.environment, [
    ...(source.connectors ?? CONNECTORS),
    ...(movesTime ? [machineClockConnector] : []),
  ]);
  const environment = { registry, zone, traitsOf: (table: Table) => connectors.traitsOf(table) };
  const bound = bindJob(statements, environment);
  const plan = choosePlan(bound);
  const { settings } = plan;
  const name = settings.name ?? source.defaultName;
  const connectTables = (used: UsedTables, isMainReader = false): ReturnType<Registry['connect']> =>
    connectors.connect(used, {
      jobName: name,
      jobFolder: folder,
      zone: plan.zone,
      logger,
      isMainReader,
      askPassword: source.askPassword,
      onRequest: events.requested.wake,
      onSkippedRecord: () => metrics.skippedRecords++,
      upgradeCatalog,
    });
  const sinkTables = new Map(plan.sinks.map((sink) => [sink.table, sinkTableOf(sink)]));
  const connections = connectTables({ ...plan, sinks: [...sinkTables.values()] }, true);
  const isDivisible = canBeDivided(plan, connections);
  const partsOf = answerParts(source, plan);
  const whole = partsOf(spellingOfJob(text), connections, plan.functions);
  const spellingOf = spellingOfSinks(text, source.statements);
  const partsOfSink = (sink: BoundSink): AnswerParts => {
    const sources = sourcesOf([sink]).map((table) => present(plan.sources.find((own) => own.table === table)));
    const own = connectTables({ sources, sinks: [present(sinkTables.get(sink.table))], lookups: [] });
    return partsOf(spellingOf(sink.table), own, functionsCalledBy(sink, plan));
  };
  const parts = bound.sinks.map((sink) => (isDivisible ? partsOfSink(sink) : whole));
  const views = bound.sinks.map((sink, i): View => {
    const { spelling, connections: identities, functions, settings: own } = present(parts[i]);
    const code = [...new Set(functions.flatMap((used) => (used.digest ? `${used.name} ${used.digest}` : [])))];
    const fingerprint = digestOf([spelling, identities, code, own, isDivisible ? 0 : i]);
    return {
      name: uniqueName(bound, i),
      sink,
      fingerprint,
      textDigest: digestOf([spelling, identities.length, code]),
      tableDigest: '',
    };
  });
  const ids = new Map<Table['options'], string>();
  // The tables of a restored plan are copies, which have the same options.
  const idOf = (table: Table): string =>
    remembered(ids, table.options, () => {
      const { feeds } = connectTables({ sources: [{ table, usedColumns: new Set() }], sinks: [], lookups: [] });
      const namesakes = bound.sources.filter((other) => other.name.text === table.name.text);
      return JSON.stringify([
        table.name.text,
        namesakes.findIndex(({ options }) => options === table.options),
        feeds[0]?.identity,
      ]);
    });
  const bind = (some: readonly View[]): BoundJob => {
    const sinks = some.map(({ sink }) => sink);
    return some.length === views.length ? bound : { ...bound, sinks, sources: sourcesOf(sinks) };
  };
  return {
    name,
    folder,
    metrics,
    events,
    version: source.version,
    origin: source,
    settings,
    views,
    unfit: [],
    warnings: [...plan.warnings, ...connections.warnings],
    functions: plan.functions,
    isDivisible,
    outlivesViews: false,
    hasClockWindows: plan.clockUse === 'windows',
    savesEachCommit: plan.closesWindows || plan.clockUse !== undefined,
    feeds: connections.feeds,
    destinations: connections.destinations,
    bind,
    connect({ sources, lookups }, { views: watched, neighbours, isMainReader }) {
      const sinks = watched.map(({ sink }) => present(sinkTables.get(sink.table)));
      return connectTables({ sources, lookups, neighbours, sinks }, isMainReader);
    },
    idOf,
    sourceOf: (id) => bound.sources.find((table) => idOf(table) === id),
    inEarlierReleases: () =>
      Promise.resolve(
        earlierFlinkJob({
          views,
          whole,
          parts,
          isDivisible,
          idOf,
          bindWithoutTieBreaks: () => bindJob(statements, { ...environment, breaksTies: false }),
        }),
      ),
  };
}

/** Commands that reach no server need none of the variables that lead to one. */
export function defineOffline(source: JobSource, logger: Logger, zone?: TimeZone): Job {
  return defineFlinkJob({ ...source, environment: withPlaceholders(source.environment) }, logger, zone);
}

/** Its sinks have to meet at one position of each source, and then commit as one. A window that has closed cannot be loaded. */
function canBeDivided(plan: JobPlan, { feeds, destinations }: Connections): boolean {
  const histories = new Set(feeds.flatMap(({ history }) => history ?? []));
  return (
    histories.size === feeds.length &&
    destinations.length === 1 &&
    destinations[0]?.inspect !== undefined &&
    plan.lookups.length === 0 &&
    !plan.closesWindows &&
    !plan.clockUse
  );
}

function answerParts(
  { folder }: JobSource,
  { settings: { forFunctions }, zone }: JobPlan,
): (spelling: unknown, connections: Connections, functions: readonly UsedFunction[]) => AnswerParts {
  const settings = [
    forFunctions.map(({ key, value }) => [key.text, value.text]),
    new FunctionSettings(forFunctions, folder).fileDigests,
    zone.name,
    ...(zone.revision ? [zone.revision] : []),
  ];
  return (spelling, { feeds, destinations, lookups }, functions) => {
    const connections = [...feeds, ...destinations, ...lookups].map(({ identity }) => identity);
    return { spelling, connections, functions, settings };
  };
}

function functionsCalledBy(sink: BoundSink, { functions }: JobPlan): UsedFunction[] {
  const called = partsOfPlan([queryOf(sink)]).flatMap((part) =>
    'callee' in part && part.callee.kind === 'defined' ? part.callee.name : [],
  );
  return [...new Set(called)].flatMap((name) => functions.filter((used) => used.name === name));
}

function sinkTableOf({ table, input, appends }: SinkPlan): Omit<SinkTable, 'options'> {
  return {
    table,
    insertOnly: input.insertOnly,
    onlyGrows: appends || (input.insertOnly && !table.primaryKey),
    hasOneRow: input.uniqueKey?.length === 0,
    growsBy: table.columns.map((_, i) => growingCall(input, i)?.name),
  };
}

/** Hints can make two sinks of one declared table. */
function uniqueName({ sinks }: BoundJob, index: number): string {
  const { text } = present(sinks[index]).table.name;
  const earlier = sinks.slice(0, index).filter(({ table }) => table.name.text === text).length;
  return earlier === 0 ? text : `${text} (${earlier + 1})`;
}

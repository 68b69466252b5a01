// Puts resolved views together as a job.
import type { Collations } from '../../connectors/mysql/views/collations.ts';
import type { TableName } from '../../connectors/mysql/server.ts';
import { type ServerSettings, watchSettings } from '../../connectors/mysql/views/settings.ts';
import { openSnapshot } from '../../connectors/mysql/views/snapshot.ts';
import type { DeclaredIndex, ViewTable } from '../../connectors/mysql/views/table-definition.ts';
import { MARK_FORMAT } from '../../connectors/mysql/views/view-table.ts';
import type { PortableSession } from '../../functions/mysql/session.ts';
import type { BoundJob } from '../../planner/bind/bind-job.ts';
import type { Warning } from '../../planner/plan.ts';
import type { Settings } from '../../planner/settings.ts';
import { FunctionSettings } from '../../runtime/functions/function-settings.ts';
import type { CheckableJob } from '../../runtime/inspect/cross-check/cross-check.ts';
import type { Job, UnfitView, View } from '../../runtime/job.ts';
import { digestOf } from '../../support/digest.ts';
import { present } from '../../support/errors.ts';
import { remembered } from '../../support/memo.ts';
import { definitionInFormatTwo, earlierViewsJob } from '../../upgrade/view-identity.ts';
import type { JobSource } from '../source.ts';
import { type BindingContext, together } from './bind-view.ts';
import {
  destinationOf,
  type FeedContext,
  feedsOf,
  idOfSource,
  type Places,
  sinkOf,
  sourceOfId,
} from './connect-views.ts';
import { definitionOfView, labelsUsedBy, settingsUsedBy } from './fingerprint.ts';
import type { ResolvedView } from './resolve-view.ts';

export interface DefinedView {
  readonly resolved: ResolvedView;
  /** The view stands here in today's file. It may have been resolved from an earlier one. */
  readonly at: number;
  readonly textDigest: string;
  readonly indexes: DeclaredIndex[];
}

export interface ViewsJobSpec extends BindingContext {
  readonly source: JobSource;
  readonly name: string;
  readonly settings: Settings;
  readonly serverSettings: ServerSettings;
  readonly collations: Collations;
  readonly views: readonly DefinedView[];
  readonly unfit: readonly UnfitView[];
  readonly mistakes: Job['mistakes'];
  readonly origin: object;
  readonly feeds: FeedContext;
  readonly labelOf: (table: TableName) => string;
}

/** Has what the commands need of a job of views beyond what the runtime does. */
export interface ViewsJob extends CheckableJob {
  readonly places: Places;
  readonly resolved: readonly ResolvedView[];
  portableSession(): PortableSession;
}

export function isViewsJob(job: Job): job is ViewsJob {
  return 'places' in job;
}

const OPTIONS_HINT = /\/\*\+\s*OPTIONS\s*\(/gi;

/** A view that is resolved once is hashed once. */
const answerDigests = new WeakMap<ResolvedView, string>();

export function viewsJobOf(spec: ViewsJobSpec): ViewsJob {
  const { source, name, settings, session, serverSettings, collations, unfit } = spec;
  const { places, logger } = spec.feeds;
  const { fileDigests } = new FunctionSettings(settings.forFunctions, source.folder);
  const forFunctions = [settings.forFunctions.map(({ key, value }) => [key.text, value.text]), fileDigests];
  const entries = spec.views.map((defined) => {
    const { resolved, textDigest, indexes } = defined;
    const code = [...resolved.planning.usedFunctions.values()].flatMap((used) =>
      used.digest ? `${used.name} ${used.digest}` : [],
    );
    const answer = remembered(answerDigests, resolved, () => digestOfAnswer(resolved, spec));
    const view: View = {
      name: resolved.shape.name,
      sink: resolved.sink,
      fingerprint: digestOf([answer, code.length > 0 ? [[...new Set(code)].sort(), forFunctions] : []]),
      textDigest,
      tableDigest: digestOf([
        indexes,
        resolved.shape.columns.map(({ columnType, canBeNull }) => [columnType.sql, canBeNull]),
      ]),
    };
    const table = tableOf(defined, spec);
    return { view, resolved, table, sink: sinkOf(resolved.sink.table, table, places, session.zone) };
  });
  const byTable = new Map(entries.map((entry) => [entry.view.sink.table, entry]));
  const entriesOf = (views: readonly View[]): typeof entries =>
    views.map(({ sink }) => present(byTable.get(sink.table)));
  const views = entries.map(({ view }) => view);
  const bind = (some: readonly View[]): BoundJob =>
    together(
      entriesOf(some).map(({ resolved }) => resolved),
      spec,
      settings,
    );
  const connect: Job['connect'] = ({ sources }, options) => {
    const sinks = entriesOf(options.views).map(({ sink }) => sink);
    return { feeds: feedsOf({ sources, sinks, neighbours: options.neighbours ?? [] }, spec.feeds), lookups: [] };
  };
  const whole = bind(views);
  const functions = [...whole.planning.usedFunctions.values()];
  const names = [...views, ...unfit].map((view) => view.name);
  const sinks = entries.map(({ sink }) => sink);
  return {
    name,
    folder: source.folder,
    metrics: source.metrics,
    events: source.events,
    version: source.version,
    origin: spec.origin,
    settings,
    views,
    unfit,
    mistakes: spec.mistakes,
    warnings: [...serverSettings.warnings, ...hintWarnings(source.text)],
    functions,
    isDivisible: true,
    outlivesViews: true,
    hasClockWindows: false,
    savesEachCommit: false,
    feeds: connect(
      { sources: whole.sources.map((table) => ({ table, usedColumns: new Set() })), lookups: [] },
      { views },
    ).feeds,
    destinations: [destinationOf(places.sink, { jobName: name, logger, names }, sinks)],
    bind,
    connect,
    idOf: idOfSource,
    sourceOf: (id) => sourceOfId(id, spec.labelOf),
    watchSettings: (signal) => watchSettings(places.source.server, serverSettings, logger, signal),
    inEarlierReleases: (signal) => {
      const withParts = entries.map(({ view, resolved, table }) => ({ ...view, table, parts: resolved.parts }));
      return earlierViewsJob(
        { views: withParts, session, functions, forFunctions, sink: places.sink, idOf: idOfSource },
        signal,
      );
    },
    places,
    resolved: entries.map(({ resolved }) => resolved),
    queries: entries.flatMap(({ resolved }) => resolved.parts.queries),
    portableSession: () => ({ settings: serverSettings.session, collations: collations.facts }),
    snapshot(sources, signal) {
      const zoneName = settings.zoneName?.text ?? serverSettings.zoneName;
      const queryOf = (table: View['sink']['table']): string | undefined => byTable.get(table)?.resolved.runnableQuery;
      return openSnapshot({ source: places.source, session, zoneName, collations, sources, queryOf }, signal);
    },
  };
}

/** This changes with whatever can change the view's rows or their key, apart from users' code. */
function digestOfAnswer({ parts, output }: ResolvedView, { session }: BindingContext): string {
  const { columns, primaryKey } = output.table;
  return digestOf([
    definitionOfView(parts),
    settingsUsedBy(parts, session),
    labelsUsedBy(parts),
    columns.map(({ name }) => name),
    primaryKey,
  ]);
}

function tableOf(
  { resolved: { shape, parts }, at, indexes }: DefinedView,
  { session, feeds }: ViewsJobSpec,
): ViewTable {
  return {
    ...shape,
    at,
    database: feeds.places.sink.database,
    indexes,
    definitionIn: (format) =>
      format === MARK_FORMAT ? definitionOfView(parts) : definitionInFormatTwo(parts, session),
  };
}

function hintWarnings(text: string): Warning[] {
  const message = 'Views pass over the hint OPTIONS. To spare the server during loads, run the job with --load-rate.';
  return Array.from(text.matchAll(OPTIONS_HINT), ({ index }) => ({ message, at: index }));
}

// Defines a job on the simulated server, as a front end does on a real one.
import { sourcesOf } from '../../src/planner/bind/bind-job.ts';
import { remembered } from '../../src/support/memo.ts';
import { Connection } from './connection.ts';
import { Feed } from './feed.ts';
import { BOUND } from './queries.ts';
import { Session } from './session.ts';
import { Misfit } from './source.ts';

/** A definition gives the query of each view, by the view's name. */
export const SHAPES = {
  'materialized views': {
    isDivisible: true,
    makesTables: true,
    definition: { a: 'sums', b: 'counts', c: 'sizes', d: 'joined', e: 'greatest' },
  },
  "a divisible job on its user's tables": {
    isDivisible: true,
    makesTables: false,
    definition: { a: 'sums', b: 'sizes', c: 'least' },
  },
  'a job with two destinations': { isDivisible: false, makesTables: false, definition: { a: 'sums', b: 'sizes' } },
};

const sinks = new Map();

export function queryIn({ fingerprint }) {
  return fingerprint.split(' ')[0];
}

/** A user's table is part of its view's fingerprint, so only a table that binfold makes can be renamed. */
function viewOf(name, query, world) {
  const sink = remembered(sinks, `${name} ${query}`, () => {
    const { table, inserts } = BOUND.sinks.find((own) => own.table.name.text === query);
    return { table: { ...table, name: { ...table.name, text: name } }, inserts };
  });
  const fingerprint = world.shape.makesTables ? query : `${query} ${name}`;
  return { name, sink, fingerprint, textDigest: `${query} ${name}`, tableDigest: world.layoutOf(name) };
}

function destinationOf(process, database, views) {
  return {
    tables: views.map(({ sink }) => sink.table),
    connect: (signal, onLost) => Session.connect(new Connection(process, signal), database, views, onLost),
    inherit: (session) => session.become(database, views),
    requests: process.world.shape.isDivisible ? database.requests.reachedFrom(process) : undefined,
  };
}

function bind(views) {
  const own = views.map(({ sink }) => sink);
  return { ...BOUND, sinks: own, sources: sourcesOf(own) };
}

function defineJob(process, definition, origin) {
  const { shape, source, databases } = process.world;
  const all = Object.entries(definition).map(([name, query]) => viewOf(name, query, process.world));
  const views = all.filter((view) => source.fits(queryIn(view)));
  const connect = ({ sources }, options) => ({
    feeds: sources.length > 0 ? [new Feed(process, sources, options.views)] : [],
    lookups: [],
  });
  const watchSettings = (signal) => async () => {
    await new Connection(process, signal).roundTrip('settings');
    return true;
  };
  return {
    name: 'job',
    folder: '.',
    settings: BOUND.settings,
    views,
    unfit: all
      .filter((view) => !views.includes(view))
      .map(({ name, textDigest }) => ({ name, textDigest, errors: [new Misfit('A column is missing.')] })),
    functions: [],
    warnings: [],
    feeds: connect({ sources: bind(views).sources.map((table) => ({ table, usedColumns: new Set() })) }, { views })
      .feeds,
    destinations: databases.map((database, i) =>
      destinationOf(process, database, shape.isDivisible ? views : [views[i]]),
    ),
    metrics: process.metrics,
    events: process.events,
    origin,
    isDivisible: shape.isDivisible,
    outlivesViews: shape.makesTables,
    hasClockWindows: false,
    savesEachCommit: false,
    watchSettings: shape.makesTables ? watchSettings : undefined,
    bind,
    connect,
    idOf: (table) => table.name.text,
    sourceOf: (id) => BOUND.sources.find((table) => table.name.text === id),
  };
}

export function preparer(process, definition, origin) {
  return async (_options, signal) => {
    await new Connection(process, signal).roundTrip('prepare');
    return defineJob(process, definition, origin);
  };
}

// What can happen at a step. Each gives false where it has nothing to strike, and is then tried at the next step.
import { checkWait } from './promise.ts';
import { QUERIES, SOURCES } from './queries.ts';

const NAMES = ['a', 'b', 'c', 'd', 'e', 'f'];
const FREEZE_MS = 3000;

/** Without its state or its log, any view may have to be loaded again. */
function disturbAll({ undisturbed }) {
  undisturbed.clear();
}

function disturb({ undisturbed, definition }, isConcerned) {
  for (const name of undisturbed.keys()) if (isConcerned(QUERIES[definition[name]])) undisturbed.delete(name);
}

function redefine(world, change) {
  const { random, definition } = world;
  const name = random.pick(Object.keys(definition));
  const { [name]: query, ...others } = definition;
  const newName = random.pick(NAMES.filter((own) => !definition[own]));
  const newQuery = random.pick(Object.keys(QUERIES).filter((own) => own !== query));
  const changed = change({ definition, others, name, query, newName, newQuery });
  if (!changed) return false;
  for (const own of world.undisturbed.keys()) if (changed[own] !== definition[own]) world.undisturbed.delete(own);
  world.definition = changed;
  world.trace(JSON.stringify(changed));
  // A daemon takes a signal between two turns of its event loop, and not within a call.
  for (const process of world.processes) process.after(random.pick([0, 0, 300]), () => void process.reload());
  return true;
}

function changeView(world) {
  return redefine(world, ({ definition, name, newQuery }) => ({ ...definition, [name]: newQuery }));
}

/** Only a load meets these traps, so a view is changed along with them. */
function setTrapsForLoad(world, ...traps) {
  world.traps.push(...traps);
  return changeView(world);
}

const OF_ANY_JOB = {
  crash: (_, process) => process.kill(),
  stop: (_, process) => void process.after(0, () => process.stop.abort()),
  'lost connection': (_, __, connection) => connection !== undefined && connection.lose(),
  'lost acknowledgement': (_, __, connection, what) => ['committed', 'swapped'].includes(what) && connection.lose(),
  freeze({ time }, process) {
    process.frozenUntil = time.now + FREEZE_MS;
    process.loseSessions();
  },
  'slow statement': ({ traps }) => void traps.push('slow statement'),
  deposed({ databases }) {
    for (const database of databases) database.epoch++;
  },
  purge(world) {
    world.source.purgedUpTo = world.source.head;
    disturbAll(world);
  },
  truncate(world) {
    const name = world.shape.isDivisible ? world.random.pick(SOURCES) : 't';
    world.source.truncate(name);
    disturb(world, ({ reads }) => reads.includes(name));
  },
  'state lost'(world, process) {
    process.kill();
    process.machine.files = undefined;
    disturbAll(world);
  },
  'old state'(world, process) {
    const { machine } = process;
    if (!machine.oldFiles) return false;
    process.kill();
    machine.files = new Map(machine.oldFiles);
    return disturbAll(world);
  },
  'sink restored'(world) {
    const database = world.random.pick(world.databases);
    if (!database.backup) return false;
    for (const process of world.processes) process.kill();
    database.restore();
    return disturbAll(world);
  },
  'rebuild asked'(world, process) {
    process.kill();
    process.machine.rebuilds = true;
    disturbAll(world);
  },
  'checkpoint voided'(world) {
    const database = world.random.pick(world.databases);
    if (database.isLocked || !database.stored.checkpoint) return false;
    database.stored.checkpoint = undefined;
    return disturbAll(world);
  },
  'sink edited'(world) {
    const name = world.random.pick(Object.keys(world.definition));
    const database = world.databaseOf(name);
    return !database.isLocked && database.tableOf(name) !== undefined && database.edit(name);
  },
  'report deleted'({ random, databases }) {
    const database = random.pick(databases);
    if (database.isLocked) return false;
    database.stored.problems = new Map();
    database.isReportWhole = false;
    return true;
  },
  'column widened'({ random, databases }) {
    const database = random.pick(databases);
    if (![...database.stored.problems.values()].some(({ size }) => size > 0)) return false;
    database.isNarrow = false;
    return true;
  },
  reload: (world) => redefine(world, ({ definition }) => ({ ...definition })),
  wait(world, process) {
    const { head } = world.source;
    const onEnd = () => process.isDead || checkWait(world, head);
    process.after(0, () => process.daemon.wait(undefined, process.stop.signal).then(onEnd, () => undefined));
  },
};

const OF_DIVISIBLE_JOBS = {
  'view added': (world) =>
    redefine(world, ({ definition, newName, newQuery }) => newName && { ...definition, [newName]: newQuery }),
  'view changed': changeView,
  'view renamed': (world) =>
    redefine(world, ({ others, newName, query }) => newName && { ...others, [newName]: query }),
  'view removed': (world) => redefine(world, ({ others }) => Object.keys(others).length > 0 && others),
  'column dropped'(world) {
    const { random, source, time } = world;
    const name = random.pick(SOURCES);
    source.dropColumn(name);
    disturb(world, ({ needsValues }) => needsValues.includes(name));
    time.after(random.pick([5, 200, 4000]), () => source.restoreColumns());
  },
  'followers do not fit': (world) => setTrapsForLoad(world, 'followers do not fit'),
};

const OF_VIEWS = {
  'swap blocked': (world) => setTrapsForLoad(world, 'swap blocked', 'swap blocked'),
  // The answer stays as it is, as when a source's column is widened, but the view's table no longer fits it.
  'table outgrown'(world) {
    const name = world.random.pick(Object.keys(world.definition));
    world.layouts.set(name, world.layoutOf(name) + '+');
    world.source.append({ redefines: true });
    world.undisturbed.delete(name);
  },
};

export function faultsOf({ isDivisible, makesTables }) {
  return { ...OF_ANY_JOB, ...(isDivisible && OF_DIVISIBLE_JOBS), ...(makesTables && OF_VIEWS) };
}

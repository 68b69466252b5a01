// The promise: whatever a reader can see is a view's exact answer at some position, and that never moves back.
import { isTooWide } from './database.ts';
import { queryIn } from './job.ts';
import { QUERIES } from './queries.ts';

/** Gives a key at which a table is not the answer. Keys that someone has edited since `editedAfter` do not count. */
function wrongKeyOf({ rows, edits }, answer, editedAfter, mayLack) {
  return [...answer.keys(), ...rows.keys()].find((key) => {
    const isRefused = isTooWide(answer.get(key)) && !rows.has(key) && mayLack(key);
    return rows.get(key) !== answer.get(key) && !isRefused && !(edits.get(key) > editedAfter);
  });
}

function listingOf({ stored }, name) {
  return stored.checkpoint?.views.find((view) => view.name === name && view.loadId !== undefined);
}

/** Each key is exact, or left out and listed as refused, or edited since. */
function checkListed(database, listed, table) {
  const { world, stored, isReportWhole } = database;
  const { name } = listed;
  const position = Number(stored.checkpoint.positions[0]);
  const answer = world.source.answerOf(queryIn(listed), position);
  const problems = stored.problems.get(name) ?? new Map();
  world.check(answer, `${name} is listed at ${position}, where it has no answer`);
  const wrong = wrongKeyOf(table, answer, position, (key) => problems.has(key) || !isReportWhole);
  world.check(
    wrong === undefined,
    () => `${name} at ${position} holds ${[...table.rows].join(' ')}, and not ${[...answer].join(' ')}`,
  );
  for (const key of problems.keys()) {
    const isRefused = isTooWide(answer.get(key)) && !table.rows.has(key);
    world.check(isRefused || table.edits.get(key) > position, `${name} has a problem listed at ${key} without cause`);
  }
  world.check(position >= (stored.positions.get(name) ?? 0), `${name} has moved back to ${position}`);
  stored.positions.set(name, position);
}

/** A table that no longer follows, or has just been swapped in, holds some answer that is no older than the last. */
function checkUnlisted({ world, stored }, name, table) {
  const { source, refusesRows } = world;
  const isAnswerAt = (position) => (query) => {
    const answer = source.answerOf(query, position);
    return answer && wrongKeyOf(table, answer, position, () => refusesRows) === undefined;
  };
  const queries = table.query ? [table.query] : Object.keys(QUERIES);
  const isUnwritten = !table.mark && !stored.positions.has(name);
  if (isUnwritten && wrongKeyOf(table, new Map(), -1, () => false) === undefined) return;
  let position = stored.positions.get(name) ?? 0;
  while (position <= source.head && !queries.some(isAnswerAt(position))) position++;
  world.check(
    position <= source.head,
    () => `${name} holds ${[...table.rows].join(' ')}, which is no answer since it was last seen`,
  );
  stored.positions.set(name, position);
}

/** Call whenever readers could see a change. A checkpoint speaks only of the table whose mark it has. */
export function checkTables(database) {
  for (const [name, table] of database.stored.tables) {
    const listed = listingOf(database, name);
    if (listed && listed.mark === table.mark) checkListed(database, listed, table);
    else checkUnlisted(database, name, table);
  }
}

export function checkCommit(database, next, statuses) {
  const { world, stored } = database;
  world.trace(() => `  commits ${JSON.stringify({ ...next, statuses })}`);
  checkTables(database);
  for (const { name, mark, loadId } of world.shape.makesTables ? (next?.views ?? []) : [])
    world.check(!loadId || stored.tables.get(name)?.mark === mark, `${name} is listed with another table's mark`);
  for (const { name, status } of statuses) {
    world.note(`a view that is ${status}`);
    world.check(status !== 'live' || listingOf(database, name), `${name} is said to be live, and is not listed`);
  }
  for (const [name, loadId] of world.undisturbed)
    world.check(listingOf(database, name)?.loadId === loadId, `${name} has stopped, although nothing concerned it`);
  if (world.undisturbed.size > 0 && statuses.some(({ status }) => status !== 'live'))
    world.note('a view that went on beside one that did not');
}

/** Says what keeps the views from being live, and exact as of now, if anything does. */
export function whatIsBehind(world) {
  const { source, definition } = world;
  for (const [name, query] of Object.entries(definition)) {
    const database = world.databaseOf(name);
    const { tables, problems, statuses } = database.stored;
    const listed = listingOf(database, name);
    const table = tables.get(name);
    if (!listed || queryIn(listed) !== query || listed.mark !== table?.mark) return `${name} is not listed`;
    if (table.layout !== world.layoutOf(name)) return `${name} has a table that it has outgrown`;
    if (statuses.get(name) !== 'live') return `${name} is said to be ${statuses.get(name)}`;
    const mayLack = (key) => database.isNarrow && problems.get(name)?.has(key);
    const wrong = wrongKeyOf(table, source.answerOf(query, source.head), Infinity, mayLack);
    if (wrong !== undefined) return `${name} is not exact at ${wrong}`;
  }
  return undefined;
}

/** Call when a wait for all views, begun at that position, has ended. */
export function checkWait(world, position) {
  for (const { lastPosition } of world.databases)
    world.check(lastPosition >= position, 'a wait has ended before its commit');
  world.note('a wait that ended');
}

// A feed's state outlives some of its sources, when the sinks that read them are dropped from a plan.
import type { State } from '../../../state/state.ts';
import { present } from '../../../support/errors.ts';
import { fullName } from '../server.ts';
import type { Source, WatchedTable } from './catalog.ts';
import { Watchlist } from './watchlist.ts';

const SOURCES = 'sources';

/** Makes the stored tables refer to `sources`, which are those that they were stored for, or some of those. */
export function narrowCatalog(state: State, sources: readonly Source[]): void {
  const stored = state.table<readonly string[]>('catalog');
  const names = sources.map(({ table, selector }) => JSON.stringify([table.name.text, selector.given]));
  const before = stored.get(SOURCES);
  if (String(before) === String(names)) return;
  stored.set(SOURCES, names);
  if (!before) return;
  const tables = present(Watchlist.storedIn(state)).map((table) => ({
    ...table,
    sources: [...names.keys()].filter((i) => table.sources.some((source) => before[source] === names[i])),
  }));
  const needed = new Set<WatchedTable>(tables.filter((table) => table.sources.length > 0));
  for (const { foreignKeys } of needed)
    for (const table of tables)
      if (foreignKeys.some(({ parent }) => fullName(parent) === fullName(table))) needed.add(table);
  // Other state knows a table by its place in the list. One without a name keeps that place, and matches nothing.
  const vacated = (table: WatchedTable): WatchedTable => ({
    ...table,
    name: '',
    foreignKeys: [],
    reliesOnLoggedActions: false,
  });
  Watchlist.storeIn(
    state,
    tables.map((table) => (needed.has(table) ? table : vacated(table))),
  );
}

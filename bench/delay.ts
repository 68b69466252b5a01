// The delay from a commit in the source to the commit of its result, as a reader of the binlog sees the two.
import ZongJi from '@vlasky/zongji';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { MySqlServer } from '../scripts/lib/mysql-server.ts';
import { driverOptions } from '../src/connectors/mysql/driver.ts';
import { present } from '../src/support/errors.ts';
import { timed, type Runner } from './runner.ts';

const PER_SECOND = 1000;
const WARM_UP = 3000;
/** Long enough for a whole save of binfold's state to fall within it. */
const MEASURED = 45_000;

type Written = Readonly<Record<string, unknown>>;

interface RowsEvent {
  readonly tableId: number;
  readonly tableMap: Readonly<Record<number, { readonly tableName: string }>>;
  readonly rows?: readonly (Written & { readonly after?: Written })[];
}

/** In milliseconds. */
export async function measureDelays(runner: Runner): Promise<number[]> {
  const { source, sandbox } = runner;
  const count = Math.min(WARM_UP + MEASURED, source.groups);
  const committedAt = new Map<unknown, number>();
  const delays: number[] = [];
  const tables = { [source.sandbox.name]: ['electric_info'], [sandbox.name]: ['electric_info_sortlistagg'] };
  const stop = await observeRows(sandbox.server, tables, (table, { user_id: user }) => {
    const [start, now] = [committedAt.get(user), performance.now()];
    if (table === 'electric_info') committedAt.set(user, now);
    else if (start !== undefined && committedAt.delete(user)) delays.push(now - start);
  });
  const seconds = await timed(() => source.insertSteadily(count, PER_SECOND));
  await runner.until(() => assert.equal(delays.length, count), 60_000);
  stop();
  if (count / seconds < 0.95 * PER_SECOND)
    console.error(`The server took only ${Math.round(count / seconds)} transactions a second beside ${runner.name}.`);
  return delays.slice(Math.min(WARM_UP, count / 2));
}

/** Tells of each row that is inserted or updated in `tables`, which are by database. Returns what stops it. */
export async function observeRows(
  server: MySqlServer,
  tables: Record<string, string[]>,
  onRow: (table: string, row: Written) => void,
): Promise<() => void> {
  const observer = new ZongJi(await driverOptions(server.admin));
  observer.on('binlog', (untyped: unknown) => {
    const { rows = [], tableMap, tableId } = untyped as RowsEvent;
    for (const row of rows) onRow(present(tableMap[tableId]).tableName, row.after ?? row);
  });
  const includeEvents = ['tablemap', 'writerows', 'updaterows'];
  observer.start({ startAtEnd: true, serverId: 999, includeEvents, includeSchema: tables });
  await once(observer, 'ready');
  return () => observer.stop();
}

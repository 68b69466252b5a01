// The delay from a commit in the source to the commit of its result, as a reader of the binlog sees the two.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import ZongJi from '@vlasky/zongji';
import { driverOptions } from '../src/connectors/mysql/driver.ts';
import { type Runner, timed } from './runner.ts';

const PER_SECOND = 1000;
const WARM_UP = 3000;
/** Long enough for a whole save of binfold's state to fall within it. */
const MEASURED = 45_000;

interface RowsEvent {
  readonly tableId: number;
  readonly tableMap: Readonly<Record<number, { readonly tableName: string }>>;
  readonly rows?: readonly { readonly user_id?: number; readonly after?: { readonly user_id: number } }[];
}

/** In milliseconds. */
export async function measureDelays(runner: Runner): Promise<number[]> {
  const { source, sandbox } = runner;
  const count = Math.min(WARM_UP + MEASURED, source.groups);
  const committedAt = new Map<number | undefined, number>();
  const delays: number[] = [];
  const observer = new ZongJi(driverOptions(sandbox.server.admin));
  observer.on('binlog', (untyped: unknown) => {
    const { rows = [], tableMap, tableId } = untyped as RowsEvent;
    for (const row of rows) {
      const [user, now] = [(row.after ?? row).user_id, performance.now()];
      const start = committedAt.get(user);
      if (tableMap[tableId]?.tableName === 'electric_info') committedAt.set(user, now);
      else if (start !== undefined && committedAt.delete(user)) delays.push(now - start);
    }
  });
  observer.start({
    startAtEnd: true,
    serverId: 999,
    includeEvents: ['tablemap', 'writerows', 'updaterows'],
    includeSchema: { [source.sandbox.name]: ['electric_info'], [sandbox.name]: ['electric_info_sortlistagg'] },
  });
  await once(observer, 'ready');
  const seconds = await timed(() => source.insertSteadily(count, PER_SECOND));
  await runner.until(() => assert.equal(delays.length, count), 60_000);
  observer.stop();
  if (count / seconds < 0.95 * PER_SECOND)
    console.error(`The server took only ${Math.round(count / seconds)} transactions a second beside ${runner.name}.`);
  return delays.slice(Math.min(WARM_UP, count / 2));
}

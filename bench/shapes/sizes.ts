// Views over many rows, and over very large ones.
import type { MySqlServer } from '../../scripts/lib/mysql-server.ts';
import { heldTo, markdownTable, rounded } from '../results.ts';
import type { Usage } from '../runner.ts';
import { KeptView } from './kept-view.ts';
import { MOST_MEGABYTES } from './measure.ts';
import { fill, fillParcels, withDatabase } from './tables.ts';

const MOST_GROWTH = 1.5;
const LARGE_ROW_MEGABYTES = 48;
const MOST_MEGABYTES_FOR_LARGE_ROWS = 560;
const READINGS_PER_METER = 100;

/** The join keeps each parcel, and they come in no order of its key. */
const BY_TOWN =
  'SELECT town, COUNT(*) n FROM parcels JOIN senders s ON s.id = sender AND fee > CHAR_LENGTH(town) GROUP BY town';
/** This one keeps each reading in the same way. */
const BY_DISTRICT = `SELECT district, COUNT(*) n, SUM(watts) watts
  FROM readings JOIN meters m ON m.id = meter AND watts > standby GROUP BY district`;

/** Whether a row costs the same once the state is far beyond the cache. */
export async function measureTenTimes(server: MySqlServer, rows: number): Promise<string> {
  const loadOf = (parcels: number): Promise<Usage> =>
    withDatabase(server, async (sandbox) => {
      await fillParcels(sandbox, parcels);
      return new KeptView(sandbox, 'by_town', BY_TOWN).load();
    });
  const small = await loadOf(rows);
  const large = await loadOf(10 * rows);
  return markdownTable([
    ['Load of a join', `${rounded(rows)} rows`, `${rounded(10 * rows)} rows`, 'Ratio (target)'],
    [
      'CPU time a row, µs',
      rounded((1e6 * small.cpuSeconds) / rows),
      rounded((1e5 * large.cpuSeconds) / rows),
      heldTo(large.cpuSeconds / small.cpuSeconds / 10, MOST_GROWTH, '×'),
    ],
    ['Peak, MB', heldTo(small.peakMegabytes, MOST_MEGABYTES), heldTo(large.peakMegabytes, MOST_MEGABYTES), ''],
  ]);
}

export function measureLargeRows(server: MySqlServer): Promise<string> {
  return withDatabase(server, async (sandbox) => {
    const body = (seed: string): string => `REPEAT(MD5(${seed}), ${(LARGE_ROW_MEGABYTES << 20) / 32})`;
    await fill(sandbox, 'manifests', 'id int PRIMARY KEY, body longtext', 2, `n, ${body('n')}`);
    const view = new KeptView(sandbox, 'copied', 'SELECT id, body FROM manifests');
    const usages = {
      Load: await view.load(),
      'An update of both': await view.follow(`UPDATE manifests SET body = ${body('id + 2')}`),
    };
    return markdownTable([
      [`Two rows of ${LARGE_ROW_MEGABYTES} MB`, 'CPU time, s', 'Peak, MB (target)'],
      ...Object.entries(usages).map(([title, { cpuSeconds, peakMegabytes }]) => [
        title,
        rounded(cpuSeconds),
        heldTo(peakMegabytes, MOST_MEGABYTES_FOR_LARGE_ROWS),
      ]),
    ]);
  });
}

/** The table is narrow, and is filled without a redo log, so that making it takes less time than loading it. */
export function measureLargeTable(server: MySqlServer, rows: number): Promise<string> {
  return withDatabase(server, async (sandbox) => {
    const meters = Math.ceil(rows / READINGS_PER_METER);
    await sandbox.admin.run('ALTER INSTANCE DISABLE INNODB REDO_LOG');
    await fill(sandbox, 'meters', 'id int PRIMARY KEY, district int, standby int', meters, 'n, n % 500, n % 50');
    const reading = `n, n * 2654435761 % 4294967291 % ${meters}, n * 40503 % 9973`;
    await fill(sandbox, 'readings', 'id bigint PRIMARY KEY, meter int, watts int', rows, reading);
    await sandbox.admin.run('ALTER INSTANCE ENABLE INNODB REDO_LOG');
    const view = new KeptView(sandbox, 'by_district', BY_DISTRICT);
    const { seconds, cpuSeconds, peakMegabytes } = await view.load();
    return markdownTable([
      ['Rows through a join', 'By the clock, s', 'CPU time, s', 'A row, µs', 'Peak, MB (target)', 'State, MB'],
      [
        ...[rows, seconds, cpuSeconds, (1e6 * cpuSeconds) / rows].map(rounded),
        heldTo(peakMegabytes, MOST_MEGABYTES),
        rounded(view.stateMegabytes),
      ],
    ]);
  });
}

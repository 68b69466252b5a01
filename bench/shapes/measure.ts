// What the load of a view and a change to it cost, against one plain read of the table.
import { once } from 'node:events';
import mysql from 'mysql2';
import type { MySqlServer } from '../../scripts/lib/mysql-server.ts';
import type { Sandbox } from '../../scripts/lib/sandbox.ts';
import { heldTo, markdownTable, quantile, rounded } from '../results.ts';
import { KeptView } from './kept-view.ts';
import type { Shape } from './shapes.ts';
import { fillParcels, withDatabase } from './tables.ts';

/** Twice the default of `--memory`. */
export const MOST_MEGABYTES = 320;
const READS = 3;

export function measureShapes(server: MySqlServer, rows: number, shapes: readonly [string, Shape][]): Promise<string> {
  return withDatabase(server, async (sandbox) => {
    await fillParcels(sandbox, rows);
    const lines = [
      ['Shape', 'One read, s', 'Load / read (target)', 'Change / read (target)', 'Peak, MB (target)', 'State, MB'],
    ];
    for (const [name, { query, change, most }] of shapes) {
      // The machine's speed drifts, so each shape has a baseline of its own.
      const read = await secondsToRead(sandbox, 'SELECT * FROM parcels');
      const view = new KeptView(sandbox, name.replaceAll('-', '_'), query);
      const load = await view.load();
      const state = view.stateMegabytes;
      const follow = await view.follow(change);
      await view.drop();
      const line = [
        name,
        rounded(read),
        heldTo(load.cpuSeconds / read, most?.load, '×'),
        heldTo(follow.cpuSeconds / read, most?.change, '×'),
        heldTo(Math.max(load.peakMegabytes, follow.peakMegabytes), MOST_MEGABYTES),
        rounded(state),
      ];
      console.error(line.join(': '));
      lines.push(line);
    }
    return markdownTable(lines);
  });
}

/** The median CPU time in which mysql2 streams a query's rows and drops them. */
async function secondsToRead({ server, name: database }: Sandbox, query: string): Promise<number> {
  const { host, port, user, password } = server.admin;
  const options = { host, port, user, password, database, rowsAsArray: true, dateStrings: true };
  const connection = mysql.createConnection(options);
  const samples: number[] = [];
  try {
    while (samples.length < READS) {
      const before = process.cpuUsage();
      await once(connection.query(query), 'end');
      const used = process.cpuUsage(before);
      samples.push((used.user + used.system) / 1e6);
    }
  } finally {
    connection.destroy();
  }
  return quantile(samples, 0.5);
}

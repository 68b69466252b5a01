// A parcel service: 200 depots, a sender for each ten parcels, and the parcels of the last fifteen months.
import { sequence } from '../../scripts/lib/main-job.ts';
import type { MySqlServer } from '../../scripts/lib/mysql-server.ts';
import { Sandbox } from '../../scripts/lib/sandbox.ts';

const DEPOTS = 200;
const ROWS_PER_INSERT = 100_000;

/** Runs `action` in a database of its own, in which the account may keep views. */
export async function withDatabase<T>(server: MySqlServer, action: (sandbox: Sandbox) => Promise<T>): Promise<T> {
  const sandbox = await Sandbox.create(server);
  try {
    await sandbox.admin.run(`GRANT ALTER, DROP, INDEX ON ${sandbox.name}.* TO ${sandbox.name}`);
    return await action(sandbox);
  } finally {
    await sandbox.close();
  }
}

/** Creates a table, and gives it a row of `values` for each `n` below `count`. No job follows it yet, so none is logged. */
export async function fill(
  { admin }: Sandbox,
  table: string,
  columns: string,
  count: number,
  values: string,
): Promise<void> {
  await admin.run(`SET sql_log_bin = 0; CREATE TABLE ${table} (${columns});
    CREATE TEMPORARY TABLE numbers (i int PRIMARY KEY) SELECT n i FROM ${sequence(Math.min(count, ROWS_PER_INSERT))}`);
  for (let first = 0; first < count; first += ROWS_PER_INSERT)
    await admin.run(
      `INSERT INTO ${table} SELECT ${values} FROM (SELECT ${first} + i n FROM numbers WHERE i < ${count - first}) batch`,
    );
  await admin.run(`DROP TEMPORARY TABLE numbers; ANALYZE TABLE ${table}; SET sql_log_bin = 1`);
}

/** Half of the parcels pass through depot 1, and a sender's parcels are scattered over the whole table. */
export async function fillParcels(sandbox: Sandbox, parcels: number): Promise<void> {
  const senders = Math.ceil(parcels / 10);
  await fill(sandbox, 'depots', 'id int PRIMARY KEY, zone varchar(20)', DEPOTS, "n, CONCAT('Z', n % 9)");
  await fill(sandbox, 'senders', 'id int PRIMARY KEY, town varchar(30)', senders, "n, CONCAT('Town ', n % 300)");
  await fill(
    sandbox,
    'parcels',
    'id bigint PRIMARY KEY, depot int, sender int, fee decimal(12,2), sent datetime, label varchar(40)',
    parcels,
    `n, IF(n % 2 = 0, 1, CRC32(CONCAT('d', n)) % ${DEPOTS}), CRC32(CONCAT('s', n)) % ${senders},
      CRC32(CONCAT('f', n)) % 100000 / 100, CURDATE() - INTERVAL CRC32(CONCAT('t', n)) % (455 * 86400) SECOND, MD5(n)`,
  );
}

// npm run demo [-- --keep]: the main job on a real MySQL, from the migrations to a sink that follows changes.
import assert from 'node:assert/strict';
import { formatTable } from '../src/cli/terminal.ts';
import { messageOf } from '../src/support/errors.ts';
import type { Child } from './lib/child.ts';
import { ANSWER, MAIN_JOB, migrateMainJob, SINK_ROWS } from './lib/main-job.ts';
import { startMySql } from './lib/mysql-server.ts';
import { Sandbox } from './lib/sandbox.ts';
import { eventually, Hopeless } from './lib/wait.ts';

const CHANGES = [
  "INSERT INTO electric_info VALUES (11, 1777, '2023-06-30 11:20', 'TD')",
  "UPDATE electric_info SET event_time = '2023-06-30 12:00' WHERE event_id = 3",
  'DELETE FROM electric_info WHERE user_id = 1555',
];

const interrupted = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));

async function showSink({ admin }: Sandbox): Promise<void> {
  console.log(
    formatTable(
      ['user_id', 'status_sort'],
      (await admin.rows(SINK_ROWS)).map((row) => row.map(String)),
    ),
  );
}

/** Polls until the sink is what `before` was not, and gives how long that took. */
async function timeToChange({ admin }: Sandbox, daemon: Child, before: unknown): Promise<number> {
  const started = performance.now();
  await eventually(
    async () => {
      if (!daemon.isRunning) throw new Hopeless(`The daemon stopped:\n${daemon.output}`);
      assert.notDeepEqual(await admin.rows(SINK_ROWS), before);
    },
    60_000,
    0,
  );
  return performance.now() - started;
}

async function demonstrate(sandbox: Sandbox): Promise<void> {
  await migrateMainJob(sandbox);
  console.log(`Applied the migrations to the database ${sandbox.name}.\n\n$ binfold run examples/electric/job.sql`);
  const daemon = sandbox.binfold('run', MAIN_JOB);
  await timeToChange(sandbox, daemon, []);
  await showSink(sandbox);
  for (const change of CHANGES) {
    const before = await sandbox.admin.rows(SINK_ROWS);
    await sandbox.admin.run(change);
    const delay = await timeToChange(sandbox, daemon, before);
    await sandbox.assertSameRows(SINK_ROWS, ANSWER);
    console.log(`\nmysql> ${change};\nThe sink followed within ${delay.toFixed(1)} ms, and equals MySQL's own answer:`);
    await showSink(sandbox);
  }
  if (!process.argv.includes('--keep')) return;
  const { host, port } = sandbox.server.admin;

  sandbox.write(
    'client.cnf',
    `[client]\nhost=${host}\nport=${port}\nuser=${sandbox.name}\npassword="${sandbox.password}"\n`,
  );
  console.log(
    `\nThe daemon is still running. Connect with\n\n  mysql --defaults-file=${sandbox.folder}/client.cnf ${sandbox.name}\n\nand press Ctrl-C to clean up.`,
  );
  await Promise.race([interrupted, daemon.exitCode]);
}

try {
  const server = await startMySql();
  console.log(`Using MySQL from ${server.origin}.`);
  const sandbox = await Sandbox.create(server, 'electric');
  await Promise.race([demonstrate(sandbox), interrupted]).finally(() => sandbox.close().finally(() => server.stop()));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}

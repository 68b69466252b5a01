import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { ANSWER, generateEvents, MAIN_JOB, migrateMainJob, SINK_ROWS } from '../../scripts/lib/main-job.ts';
import { accounts, useServer } from '../support/rig.ts';

const createRig = useServer({ hasTls: true });

async function mainJob(edit = (job) => job) {
  const rig = await createRig({
    setup: '',
    job: edit(readFileSync(MAIN_JOB, 'utf8')),
    expected: ANSWER,
    actual: SINK_ROWS,
  });
  await migrateMainJob(rig.sandbox);
  return rig;
}

const SAMPLE_ANSWER = [
  ['1222', 'TD,LD,TD,TD'],
  ['1333', 'TD,LD,LD,LD'],
  ['1555', 'TD,LD'],
];

test('gives the sample answer and follows inserts, updates and deletes', async () => {
  const rig = await (await mainJob()).started();
  expect(await rig.sql(SINK_ROWS)).toEqual(SAMPLE_ANSWER);
  await rig.follow(
    "INSERT INTO electric_info VALUES (11, 7, '2030-01-01', 'a#1'), (12, 7, '2030-01-01', 'A'), (13, 7, '1999-01-01', '状😀')",
    "UPDATE electric_info SET status = 'it''s' WHERE event_id = 1",
    'UPDATE electric_info SET user_id = 9223372036854775807 WHERE user_id = 1333',
    'UPDATE electric_info SET event_id = event_id + 100',
    'DELETE FROM electric_info WHERE user_id = 1555',
    'DELETE FROM electric_info',
  );
  expect(await rig.daemon.stop()).toBe(0);
});

test("runs the tutorial's spelling, with a sink in another letter case", async () => {
  const rig = await mainJob((job) =>
    job.replace('SortListAgg(', '`ASI_UDAF$SortListAgg`(').replaceAll('CREATE TABLE', 'CREATE TEMPORARY TABLE'),
  );
  await rig.sql('RENAME TABLE electric_info_sortlistagg TO electric_info_SortListAgg');
  await rig.exits(0, 'run', 'job.sql', '--once');
  expect(await rig.sql('SELECT * FROM electric_info_SortListAgg ORDER BY 1')).toEqual(SAMPLE_ANSWER);
});

test('runs the typed form of SortListAgg, over mysql-cdc and jdbc', async () => {
  const rig = await mainJob((job) =>
    job
      .replace(/SortListAgg\(.*/, 'SortListAgg(status, event_time, event_id)')
      .replace("'mysql'", "'mysql-cdc'")
      .replace(
        /'connector' = 'mysql',[^]*?'port' = .*/,
        () => "'connector' = 'jdbc', 'url' = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/x?useUnicode=true',",
      ),
  );
  rig.scenario.expected = ANSWER.replace('CAST(status AS BINARY)', 'event_id');
  await rig.started();
  await rig.follow("UPDATE electric_info SET event_time = '2024-01-01'");
});

test('loads a table while it is written, and goes on from its state', async () => {
  const rig = await mainJob();
  await generateEvents(rig.sandbox, 30_000, 3000);
  const writers = [0, 1].map((own) =>
    rig.keepWriting((client, n) =>
      client.run(`UPDATE electric_info SET user_id = ${rig.random.below(3000)} WHERE event_id = ${rig.random.below(30_000)};
        DELETE FROM electric_info WHERE event_id = ${rig.random.below(30_000)};
        INSERT INTO electric_info VALUES (${-1 - 2 * n - own}, ${rig.random.below(3000)}, '2024-01-01', 'new')`),
    ),
  );
  await rig.exits(0, 'run', 'job.sql', '--once');
  for (const writer of writers) await writer.stop();
  expect(await rig.exits(0, 'run', 'job.sql', '--once')).toMatch(/Resumed from the local state/);
  await rig.assertExact();
});

test('never shows part of a transaction, nor an older state, through kills', async () => {
  const rig = await (await createRig(accounts())).started();
  const transfers = await rig.startTransfers();
  for (let kill = 0; kill < 6; kill++) {
    await transfers.more(rig.random.below(150));
    await rig.daemon.stop('SIGKILL');
    rig.start();
  }
  await transfers.finish();
  expect(rig.sandbox.children.map(({ output }) => output).join()).not.toMatch(/Rebuilding/);
});

test('does not commit again because of its own commit', async () => {
  const rig = await (await mainJob()).started();
  const commits = async () => Number(await rig.value('SELECT sequence FROM binfold_checkpoints'));
  const before = await commits();
  await rig.follow(
    'DELETE FROM electric_info WHERE event_id = 1',
    'CREATE TABLE other (a int); INSERT INTO other VALUES (1)',
  );
  await rig.follow(
    'UPDATE electric_info SET event_id = 50 WHERE event_id = 2',
    'DELETE FROM electric_info WHERE event_id = 3',
  );
  expect(await commits()).toBe(before + 2);
});

test('refuses a sink with foreign rows until --adopt', async () => {
  const rig = await mainJob();
  await rig.sql("INSERT INTO electric_info_sortlistagg VALUES (1, 'not ours'), (1222, 'nor this')");
  expect(await rig.exits(1, 'run', 'job.sql')).toMatch(/holds rows .* --adopt/);
  expect(await rig.sql("SHOW TABLES LIKE 'binfold%'")).toEqual([]);
  await rig.exits(0, 'run', 'job.sql', '--once', '--adopt');
  await rig.assertExact();
});

test('validate and debug write nothing', async () => {
  const rig = await mainJob();
  expect(await rig.exits(0, 'validate', 'job.sql')).toMatch(/ready to run/);
  const { stdout } = await rig.sandbox.binfold('debug', 'job.sql', '--format', 'json').succeeded();
  expect(JSON.parse(stdout)).toEqual({
    electric_info_sortlistagg: SAMPLE_ANSWER.map(([user_id, status_sort]) => ({ user_id, status_sort })),
  });
  expect(await rig.exits(0, 'debug', 'job.sql')).toContain('│ 1555    │ TD,LD       │');
  expect([await rig.sql(SINK_ROWS), await rig.sql("SHOW TABLES LIKE 'binfold%'")]).toEqual([[], []]);
});

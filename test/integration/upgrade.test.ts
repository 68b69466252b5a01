// What a release stored opens whole: no rebuild, and every operator goes on from its state.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { BINFOLD, ROOT } from '../../scripts/lib/child.ts';
import { randomRow } from '../support/queries.ts';
import { Recording, RELEASE_SERVER } from '../support/release.ts';
import { useServer } from '../support/rig.ts';

const createRig = useServer(RELEASE_SERVER);

async function restored(release, job) {
  const recording = new Recording(release, job);
  const rig = await createRig({ setup: '', job: '', actual: 'SELECT 1', expected: 'SELECT 1' });
  await rig.sql('RESET BINARY LOGS AND GTIDS');
  const args = await recording.restore(rig.sandbox);
  return { rig, args, recording, allExact: () => rig.until(() => recording.assertAnswers(rig.sandbox)) };
}

test.each(['5793c37', '6bf1c9a'])(
  'the state and the tables of %s resume, with every operator that keeps state',
  async (release) => {
    const { rig, args, allExact } = await restored(release, 'tables');

    // The first try dies at the last step of converting the state.
    rig.sandbox.write(
      'crash.cjs',
      `const { prototype } = require(${JSON.stringify(join(ROOT, 'node_modules/better-sqlite3'))});
    const { exec } = prototype;
    prototype.exec = function (sql) { exec.call(this, sql); if (/^DROP/.test(sql)) process.kill(process.pid, 'SIGKILL'); };`,
    );
    await rig.sandbox.spawn([...BINFOLD.toSpliced(1, 0, '--require=./crash.cjs'), 'run', 'job.sql', '--once', ...args])
      .exitCode;
    await rig.started(...args);
    expect(rig.daemon.output).toMatch(/Converting the local state/);

    // A key has its column's name only once this release has listed it again.
    const listed = () => rig.sql("SELECT sink, SUBSTRING_INDEX(row_key, ' = ', -1) FROM binfold_errors ORDER BY 1, 2");
    await allExact();
    expect(await listed()).toEqual([
      ['released.failed', '2'],
      ['released.refused', '3'],
      ['released.refused', '4'],
      ['released.thrown', '1'],
    ]);

    await rig.sql(`DELETE FROM big WHERE id % 7 = 0 OR n < 20 OR id > 890; INSERT INTO big VALUES (5000, 0, 5000);
    UPDATE odd SET n = 8 WHERE id = 2; DELETE FROM odd WHERE id IN (3, 5); DELETE FROM parent WHERE id = 1`);
    for (let round = 0; round < 2; round++) {
      for (let id = round; id < 30; id += 2) {
        const table = rig.random.pick(['l', 'r']);
        await rig.sql(`REPLACE INTO ${table} VALUES (${Object.values(randomRow(rig.random, table, id)).map(String)})`);
      }
      await allExact();
      expect(rig.rebuilds).toEqual([]);
      await rig.daemon.stop(round === 0 ? 'SIGTERM' : 'SIGKILL');
      await rig.started(...args);
      expect(rig.daemon.output).toMatch(/Resumed from the local state/);
    }
    await allExact();
    expect(await listed()).toEqual([
      ['released.refused', '4'],
      ['released.thrown', '1'],
    ]);
    await rig.sql('ALTER TABLE refused MODIFY n INT');
    await rig.until(() => rig.sandbox.assertSameRows('SELECT * FROM refused', 'SELECT * FROM odd'));
    expect(rig.rebuilds).toEqual([]);
  },
);

test('the views of 6bf1c9a resume in their three cohorts, with their collations and their clock', async () => {
  const { rig, allExact } = await restored('6bf1c9a', 'views');
  // 6bf1c9a gave DATE() of a zero timestamp a value that the server does not.
  const firstStart = await rig.exits(0, 'run', 'job.sql', '--once');
  expect(firstStart.match(/"Loading.*|Rebuilding|Something else/g)).toEqual(['"Loading the sources","sinks":"days"}']);
  for (const writes of [
    "DELETE FROM orders WHERE id % 7 = 0; UPDATE customers SET city = 'Oslo', street = 'Gata' WHERE id < 3",
    `UPDATE orders SET total = total + 1, customer = id % 5, placed = NOW(), state = 'paid' WHERE id % 4 = 1;
      UPDATE orders SET detail = '{"ref": "new"}', paid = NULL WHERE id > 70; DELETE FROM customers WHERE id = 5`,
  ]) {
    await rig.started();
    await rig.sql(writes);
    await rig.exits(0, 'wait', 'job.sql');
    await allExact();
    await rig.daemon.stop('SIGKILL');
    expect(rig.daemon.output).toMatch(/Resumed from the local state/);
    expect(rig.daemon.output).not.toMatch(/Loading|Rebuilding|Something else/);
  }
  expect(await rig.sql('SELECT COUNT(*) - COUNT(binfold_row_hash) FROM refs')).toEqual([['0']]);
});

test('the views to which 6bf1c9a gave wrong answers or wrong columns are loaded again, once, and no others', async () => {
  const { rig, allExact } = await restored('6bf1c9a', 'corrected');
  expect(await rig.exits(0, 'run', 'job.sql', '--once')).toContain(
    '"sinks":"moments, years, circles, graded, neighbours, truths, places, streets"',
  );
  await rig.started();
  await rig.sql("DELETE FROM readings WHERE id = 2; INSERT INTO readings (id, n, seen) VALUES (6, 8, '2024-01-03')");
  await allExact();
  expect(rig.daemon.output).not.toMatch(/Loading|Rebuilding/);
  expect(await rig.listed()).toEqual([]);
});

test('so are those that search for accents, add times, or read invisible columns or a stored view', async () => {
  const { rig, allExact } = await restored('6bf1c9a', 'rarely-corrected');
  await rig.started();
  await rig.sql("INSERT INTO sales VALUES (5, 8, '2024-03-01', 'Maß')");
  await allExact();
  expect(rig.daemon.output.match(/"Loading.*|Rebuilding/g)).toEqual([
    '"Loading the sources","sinks":"accented_search, later, matched, wholes"}',
  ]);
});

test("the sink of a job in Flink's SQL whose ties 6bf1c9a broke in two orders is loaded again", async () => {
  const { rig, allExact } = await restored('6bf1c9a', 'ties');
  await rig.started();
  await allExact();
  expect(rig.daemon.output.match(/"Loading.*|Rebuilding/g)).toEqual(['"Loading the sources","sinks":"neighbours"}']);
});

test('a load that 6bf1c9a left unfinished goes on, with the rows that it had set aside', async () => {
  const { rig, recording } = await restored('6bf1c9a', 'unfinished');
  // Only a load that read this row again would see its new kind.
  const setKind = (kind) =>
    rig.sql(`SET sql_log_bin = 0; UPDATE readings SET kind = ${kind} WHERE id = 5999; SET sql_log_bin = 1`);
  await setKind(9);
  expect(await rig.exits(0, 'run', 'job.sql', '--once')).toMatch(/Converting the local state/);
  await setKind(5999 % 7);
  await recording.assertAnswers(rig.sandbox);
});

test('the state of 6bf1c9a is never used without the plan that filled it', async () => {
  const { rig, allExact } = await restored('6bf1c9a', 'ties');
  const folder = join(rig.sandbox.folder, '.binfold/job');
  const plans = readdirSync(folder).filter((name) => name.endsWith('.plan'));
  expect(plans).toHaveLength(1);
  rmSync(join(folder, plans[0]));
  await rig.started();
  await allExact();
  expect(rig.rebuilds).toEqual(['the state is damaged: its plan is missing']);
});

// A job that changes while it runs: views come, change and go, and a source is rebuilt.
import { expect, test } from '@jest/globals';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { sequence } from '../../scripts/lib/main-job.ts';
import { mysqlTable, useServer } from '../support/rig.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';

const createRig = useServer();

const SETUP = `CREATE TABLE sales (id int PRIMARY KEY, shop int NOT NULL, amount int NOT NULL, note varchar(9));
  CREATE TABLE visits (id int PRIMARY KEY, page int NOT NULL);
  INSERT INTO sales SELECT n, n % 7, n, 'x' FROM ${sequence(3000)}; INSERT INTO visits SELECT n, n % 5 FROM ${sequence(3000)}`;
const SHOPS = 'SELECT shop, SUM(amount) amount FROM sales GROUP BY shop';
const PAGES = 'SELECT page, COUNT(*) n FROM visits GROUP BY page';
const NOTES = 'SELECT id, note, amount FROM sales';

async function running(views, ...flags) {
  const rig = await createRig({ setup: SETUP, job: viewsFile(views), expected: SHOPS, actual: 'SELECT * FROM shops' });
  await allowViews(rig.sandbox);
  return rig.started(...flags);
}

async function reload(rig, text, outcome = /Reloaded/g) {
  const count = () => rig.daemon.output.match(outcome)?.length ?? 0;
  const before = count();
  rig.sandbox.write('job.sql', text);
  rig.daemon.process.kill('SIGHUP');
  await rig.until(() => expect(count()).toBe(before + 1));
}

/** `wait` must be enough: nothing is tried twice. */
async function expectAfterWait(rig, views) {
  await rig.exits(0, 'wait', 'job.sql');
  for (const [name, query] of Object.entries(views)) await rig.sandbox.assertSameRows(`SELECT * FROM ${name}`, query);
}

const tablesOf = async (rig) => (await rig.sql('SHOW TABLES')).flat().filter((name) => !/^binfold_[cerv]/.test(name));

test('a new view appears whole and in step with the others, and is kept over a kill', async () => {
  const rig = await running({ shops: SHOPS });
  const writer = rig.keepWriting((client, i) =>
    client.run(`UPDATE sales SET amount = amount + 1 WHERE id = ${i % 3000}`),
  );
  let comparisons = 0;
  const reader = rig.keepWriting(async (client) => {
    const rows = await client
      .rows('SELECT (SELECT SUM(amount) FROM shops), SUM(amount), SLEEP(0.002) FROM notes')
      .catch((error) => expect(error.message).toMatch(/doesn't exist|definition has changed/));
    if (rows) expect([++comparisons, rows[0][1]]).toEqual([comparisons, rows[0][0]]);
  });
  const views = { notes: NOTES, shops: SHOPS };
  await reload(rig, viewsFile(views));
  await rig.until(() => expect(comparisons).toBeGreaterThan(100));
  await Promise.all([writer.stop(), reader.stop()]);
  await expectAfterWait(rig, views);
  await rig.daemon.stop();
  await rig.started();
  await rig.sql("UPDATE sales SET note = 'y', amount = 1 WHERE id < 9");
  await expectAfterWait(rig, views);
  await rig.daemon.stop('SIGKILL');
  await rig.started();
  await expectAfterWait(rig, views);
  expect(rig.daemon.output).not.toMatch(/Loading|Rebuilding|Something else/);
  await rig.exits(0, 'verify', 'job.sql');
});

test("a changed view is swapped in with the user's indexes, once no reader is in the way", async () => {
  const rig = await running({ shops: SHOPS, pages: PAGES });
  await rig.sql('CREATE INDEX by_page ON pages (page DESC); CREATE INDEX by_n ON pages (n)');
  await rig.exits(0, 'wait', 'job.sql');
  const reader = await rig.sandbox.connect();
  await reader.run('BEGIN; SELECT * FROM pages');
  const views = { shops: SHOPS, pages: 'SELECT page, MAX(id) newest FROM visits GROUP BY page' };
  const salesRead = await rig.rowsRead('sales', async () => {
    await reload(rig, viewsFile(views));
    await rig.logged(/cannot be swapped in yet/);
  });
  expect(salesRead).toBe(0);
  await rig.sql('DELETE FROM sales WHERE id < 9');
  await rig.exits(0, 'wait', 'job.sql', '--sink', 'shops');
  await rig.assertExact();
  await rig.exits(1, 'wait', 'job.sql', '--timeout', '0.5');
  await reader.run('COMMIT');
  await expectAfterWait(rig, views);
  expect((await rig.sql('SHOW INDEX FROM pages')).map((row) => row[2])).toEqual(['PRIMARY', 'by_page']);
  expect(rig.daemon.output).toMatch(/`by_n`.*no longer has its column/);
  await rig.sql('DELETE FROM visits WHERE id > 99');
  await expectAfterWait(rig, views);
  expect(await tablesOf(rig)).toEqual(['pages', 'sales', 'shops', 'visits']);
  expect(rig.daemon.output).not.toMatch(/Reloaded[^]*Something else/);
});

test('edits and checks that follow each other closely do not get in the way of swaps', async () => {
  const views = { shops: SHOPS };
  const rig = await running(views);
  const checks = rig.keepWriting(() => rig.exits(0, 'validate', 'job.sql'));
  for (let n = 1; n <= 8; n++) {
    views[`more${n}`] = `SELECT page + ${n} k, COUNT(*) n FROM visits GROUP BY k`;
    await reload(rig, viewsFile(views));
    await rig.logged(new RegExp(`Loaded.*more${n}`));
  }
  await checks.stop();
  await expectAfterWait(rig, views);
  expect(rig.daemon.output.match(/Loading the sources","sinks/g)).toHaveLength(8);
  expect(rig.daemon.output).not.toMatch(/Reconnecting/);
});

test('a short transaction that spans a swap does not find the new table empty', async () => {
  const rig = await running({ shops: SHOPS, pages: PAGES });
  const reader = rig.keepWriting(async (client) => {
    await client.run('START TRANSACTION WITH CONSISTENT SNAPSHOT; DO SLEEP(0.2)');
    const seen = await client.value('SELECT SUM(n) FROM pages').catch(({ message }) => message);
    expect(seen).toMatch(/^3000$|definition has changed/);
    await client.run('COMMIT');
  });
  const pages = 'SELECT id, 1 n FROM visits';
  await reload(rig, viewsFile({ shops: SHOPS, pages }));
  await expectAfterWait(rig, { pages });
  await reader.stop();
});

test('validate says what an edit will do, and a removed view stays, and can come back', async () => {
  const rig = await running({ shops: SHOPS, pages: PAGES });
  const views = { shops: `-- Only the layout.\n${SHOPS.replace(' FROM', '\n  FROM')}`, notes: NOTES };
  rig.sandbox.write('job.sql', viewsFile(views));
  expect(await rig.exits(0, 'validate', 'job.sql')).toMatch(
    /Kept +shops\n +Loaded +notes .*\n +Left behind +\w+\.pages /,
  );
  await reload(rig, viewsFile(views));
  await rig.sql('DELETE FROM visits WHERE id > 9; DROP TABLE IF EXISTS unrelated');
  await expectAfterWait(rig, views);
  expect(await rig.value('SELECT SUM(n) FROM pages')).toBe('3000');
  await rig.sql('TRUNCATE visits; INSERT INTO visits VALUES (1, 1)');
  await reload(rig, viewsFile({ shops: SHOPS, pages: PAGES }));
  await expectAfterWait(rig, { shops: SHOPS, pages: PAGES });
  expect(rig.rebuilds).toEqual([]);
  expect(
    readdirSync(join(rig.sandbox.folder, '.binfold/job')).filter((name) => /^cohort|\.sqlite$/.test(name)),
  ).toHaveLength(1);
});

test('a file with a mistake leaves the running job alone', async () => {
  const rig = await running({ shops: SHOPS }, '--http', '0');
  for (const [text, message] of [
    ['CREATE MATERIALIZED VIEW shops AS SELEC 1', /job.sql:1:35: error/],
    [viewsFile({ shops: SHOPS, other: 'SELECT amont FROM sales' }), /Did you mean 'amount'/],
    [viewsFile({ shops: SHOPS, visits: 'SELECT 1 n' }), /binfold did not create it/],
    [`SET 'pipeline.name' = 'other'; ${viewsFile({ shops: SHOPS })}`, /keeps its name/],
  ]) {
    await reload(rig, text, /was not reloaded/g);
    await rig.logged(message);
    await rig.follow('UPDATE sales SET amount = amount + 1 WHERE id = 1');
  }
  expect(await (await fetch(`${await rig.url()}/metrics`)).text()).toMatch(/^binfold_reload_failed\{.*\} 1$/m);
  expect(rig.daemon.output.match(/Following changes/g)).toHaveLength(1);
});

const FLINK_TABLES = `${mysqlTable('sales', 'id INT, shop INT, amount INT', { 'server-id': '5400' })}
  ${mysqlTable('visits', 'id INT, page INT')} ${mysqlTable('shops', 'shop INT PRIMARY KEY, amount INT')}
  ${mysqlTable('pages', 'page INT PRIMARY KEY, n BIGINT')}`;

async function flinkJob(inserts, rows = '') {
  return createRig({
    setup: `${SETUP}; CREATE TABLE shops (shop int PRIMARY KEY, amount int); CREATE TABLE pages (page int PRIMARY KEY, n bigint); ${rows}`,
    job: FLINK_TABLES + inserts,
    expected: SHOPS,
    actual: 'SELECT * FROM shops',
  });
}

test('a break in one source rebuilds only the sinks that read it, each time', async () => {
  const rig = await (await flinkJob(`INSERT INTO shops ${SHOPS}; INSERT INTO pages ${PAGES}`)).started();
  const salesRead = await rig.rowsRead('sales', async () => {
    for (const change of ['TRUNCATE visits', 'ALTER TABLE visits DROP page, ADD page int NOT NULL DEFAULT 3']) {
      await rig.sql(
        `${change}; REPLACE INTO visits VALUES (1, 7); INSERT INTO sales (id, shop, amount) VALUES (-${change.length}, 1, 1)`,
      );
      await expectAfterWait(rig, { pages: PAGES });
    }
  });
  expect([salesRead, rig.rebuilds.length]).toEqual([0, 2]);
  await rig.assertExact();
  await rig.sql('TRUNCATE sales; DELETE FROM pages');
  await expectAfterWait(rig, { pages: PAGES, shops: SHOPS });
  expect(rig.daemon.output).not.toMatch(/Reconnecting/);
});

test("a Flink job gains and changes a sink, but does not take one with someone else's rows", async () => {
  const shops = `INSERT INTO shops ${SHOPS};`;
  const rig = await (await flinkJob(shops, 'INSERT INTO pages VALUES (99, 1)')).started();
  await reload(rig, `${FLINK_TABLES}${shops} INSERT INTO pages ${PAGES}`, /was not reloaded/g);
  await rig.sql('DELETE FROM pages');
  for (const pages of [PAGES, PAGES.replace('GROUP', 'WHERE page > 2 GROUP')]) {
    const salesRead = await rig.rowsRead('sales', async () => {
      await reload(rig, `${FLINK_TABLES}${shops} INSERT INTO pages ${pages}`);
      await expectAfterWait(rig, { pages });
    });
    expect(salesRead).toBe(0);
    await rig.follow('DELETE FROM sales ORDER BY id LIMIT 5');
  }
  await rig.daemon.stop();
  rig.sandbox.write('job.sql', `${FLINK_TABLES}${shops} INSERT INTO pages ${PAGES}`);
  await rig.exits(0, 'run', 'job.sql', '--once');
  await rig.sandbox.assertSameRows('SELECT * FROM pages', PAGES);
});

test('a kept view goes on with its cascades and its clock when the views around it have gone', async () => {
  const recent = 'SELECT owner, COUNT(*) n FROM pets WHERE born < NOW() GROUP BY owner';
  const rig = await createRig({
    setup: `${SETUP}; CREATE TABLE owners (id int PRIMARY KEY); INSERT INTO owners VALUES (1), (2);
      CREATE TABLE pets (age int, id int PRIMARY KEY, owner int NOT NULL, born datetime, FOREIGN KEY (owner) REFERENCES owners (id) ON DELETE CASCADE);
      INSERT INTO pets VALUES (3, 1, 1, '2020-01-01'), (4, 2, 2, '2020-01-01')`,
    job: viewsFile({ pages: PAGES, ages: 'SELECT MAX(age) age FROM pets', recent }),
    expected: recent,
    actual: 'SELECT * FROM recent',
  });
  await allowViews(rig.sandbox);
  await rig.started();
  const views = { recent, today: 'SELECT id FROM pets WHERE born < CURDATE()' };
  await reload(rig, viewsFile(views));
  await expectAfterWait(rig, views);
  await rig.sql('DROP TABLE visits; DELETE FROM owners WHERE id = 1');
  await expectAfterWait(rig, views);
  expect([rig.rebuilds, rig.daemon.output.match(/"Loading the sources",.*/g)]).toEqual([
    [],
    [expect.stringContaining('"today"')],
  ]);
});

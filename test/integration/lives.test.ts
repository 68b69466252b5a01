// Each view fails and comes back alone, and is loaded again only where its own answer can change.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { useServer } from '../support/rig.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';

const createRig = useServer();

const SETUP = `CREATE TABLE sales (id int PRIMARY KEY, shop int NOT NULL, amount int NOT NULL, kind enum('cash', 'card') NOT NULL);
  CREATE TABLE visits (id int PRIMARY KEY, page int NOT NULL);
  INSERT INTO sales SELECT n, n % 7, n, 1 + n % 2 FROM ${sequence(3000)}; INSERT INTO visits SELECT n, n % 5 FROM ${sequence(3000)}`;
const SHOPS = 'SELECT shop, SUM(amount) amount FROM sales GROUP BY shop';
const PAGES = 'SELECT page, COUNT(*) n FROM visits GROUP BY page';

async function withViews(job) {
  const rig = await createRig({ setup: SETUP, job, expected: SHOPS, actual: 'SELECT * FROM shops' });
  await allowViews(rig.sandbox);
  return rig;
}

async function reload(rig, text, ...flags) {
  const count = () => rig.daemon.output.match(/Reloaded/g)?.length ?? 0;
  const before = count();
  rig.sandbox.write('job.sql', text);
  rig.daemon.process.kill('SIGHUP');
  await rig.until(() => expect(count()).toBe(before + 1));
  await rig.exits(0, 'wait', 'job.sql', ...flags);
}

const statuses = async (rig) => Object.fromEntries(await rig.sql('SELECT name, status FROM binfold_views'));
const hasStatuses = (rig, expected) => rig.until(async () => expect(await statuses(rig)).toEqual(expected));
const isExact = (rig, name, query) => rig.until(() => rig.sandbox.assertSameRows(`SELECT * FROM ${name}`, query));

test.each([
  ['ALTER TABLE visits RENAME COLUMN page TO path', 'ALTER TABLE visits RENAME COLUMN path TO page', /'page'/],
  ['RENAME TABLE visits TO gone', 'RENAME TABLE gone TO visits', /'visits'/],
])('after %s, one view is stale over a restart, and comes back by itself', async (breaking, mending, cause) => {
  const rig = await (await withViews(viewsFile({ shops: SHOPS, pages: PAGES }))).started();
  await rig.exits(0, 'wait', 'job.sql');
  const salesRead = await rig.rowsRead('sales', async () => {
    await rig.sql(breaking);
    await hasStatuses(rig, { shops: 'live', pages: 'stale' });
    await rig.until(async () => expect(await rig.exits(0, 'status', 'job.sql')).toMatch(cause));
  });
  await rig.daemon.stop();
  await rig.started();
  expect([salesRead, rig.daemon.output.match(/Loading|Rebuilding/)]).toEqual([0, null]);
  await rig.follow('DELETE FROM sales WHERE id < 50');
  await rig.exits(0, 'wait', 'job.sql', '--sink', 'shops');
  await rig.exits(1, 'wait', 'job.sql', '--timeout', '0.5');
  expect(await rig.value('SELECT SUM(n) FROM pages')).toBe('3000');
  await rig.sql(`${mending}; DELETE FROM visits WHERE id < 50`);
  await isExact(rig, 'pages', PAGES);
  await hasStatuses(rig, { shops: 'live', pages: 'live' });
});

test('a new name, an index and a new label read no source, and prune drops what was left behind', async () => {
  const kinds = 'SELECT kind, COUNT(*) n FROM sales GROUP BY kind';
  const rig = await (await withViews(viewsFile({ shops: SHOPS, kinds }))).started();
  await rig.exits(0, 'wait', 'job.sql');
  const indexes = async () => (await rig.sql('SHOW INDEX FROM shops')).map((row) => row[2]);
  const salesRead = await rig.rowsRead('sales', async () => {
    await reload(rig, `${viewsFile({ shops: SHOPS, by_kind: kinds })} CREATE INDEX best ON shops (amount DESC);`);
    await rig.until(async () => expect(await indexes()).toEqual(['PRIMARY', 'best']));
    await rig.sql(
      "ALTER TABLE sales MODIFY kind enum('cash', 'card', 'app') NOT NULL; INSERT INTO sales VALUES (-1, 1, 1, 'app')",
    );
    await reload(rig, viewsFile({ shops: SHOPS, by_kind: kinds }));
    await rig.until(async () => expect(await indexes()).toEqual(['PRIMARY']));
  });
  expect(salesRead).toBe(0);
  await isExact(rig, 'by_kind', kinds);
  expect(await statuses(rig)).toEqual({ shops: 'live', kinds: 'removed', by_kind: 'live' });
  expect(await rig.exits(0, 'prune', 'job.sql')).toBe('Dropped kinds\n');
  expect([await rig.sql("SHOW TABLES LIKE '%kind%'"), await statuses(rig)]).toEqual([
    [['by_kind']],
    { shops: 'live', by_kind: 'live' },
  ]);
});

test('an index with a mistake is refused, but a migration that takes its column stops no view', async () => {
  const text = (column) =>
    `${viewsFile({ shops: SHOPS, copied: 'SELECT * FROM visits' })} CREATE INDEX i ON copied (${column});`;
  const rig = await withViews(text('pgae'));
  expect(await rig.exits(2, 'run', 'job.sql', '--once')).toMatch(/Did you mean 'page'/);
  rig.sandbox.write('job.sql', text('page'));
  await rig.started();
  await rig.sql('ALTER TABLE visits RENAME COLUMN page TO path');
  await rig.logged(/Unknown column 'page'/);
  await rig.exits(0, 'wait', 'job.sql');
  await rig.sandbox.assertSameRows('SELECT id, path FROM copied', 'SELECT * FROM visits');
  await rig.daemon.stop();
  await rig.started();
  await rig.follow('DELETE FROM sales WHERE id < 50');
});

test('a view follows only the code that it calls, and a version that fails is held back', async () => {
  const functions = (twice, other) => `import { defineScalar } from 'binfold';
    export const Twice = defineScalar({ args: ['INT'], returns: 'INT', eval: (n: any) => ${twice} });
    export const Other = defineScalar({ args: ['INT'], returns: 'INT', eval: (n: any) => ${other} });`;
  const text = `CREATE FUNCTION Twice AS './f.ts#Twice'; ${viewsFile({ shops: SHOPS, doubled: 'SELECT id, Twice(page) n FROM visits' })}`;
  const rig = await withViews(text);
  rig.sandbox.write('f.ts', functions('2 * n', 'n'));
  await rig.started();
  await rig.exits(0, 'wait', 'job.sql');
  rig.sandbox.write('f.ts', functions('2 * n', 'n + 1'));
  expect(await rig.rowsRead('visits', () => reload(rig, text))).toBe(0);

  rig.sandbox.write('f.ts', functions('n.no.such', 'n'));
  await reload(rig, text, '--sink', 'shops');
  await rig.logged(/The new version fails for 3,000 keys/);
  await rig.sandbox.assertSameRows('SELECT * FROM doubled', 'SELECT id, 2 * page FROM visits');
  await rig.follow('DELETE FROM sales WHERE id < 50');

  rig.sandbox.write('f.ts', functions('3 * n', 'n'));
  await reload(rig, text);
  await rig.sandbox.assertSameRows('SELECT * FROM doubled', 'SELECT id, 3 * page FROM visits');
});

test('views that are added one by one end up with one join and one reader', async () => {
  const joined = (value) =>
    `SELECT shop, ${value} v FROM sales s JOIN visits v ON v.id = s.id AND amount > page GROUP BY shop`;
  const views = { shops: SHOPS, v0: joined('COUNT(*)') };
  const rig = await (await withViews(viewsFile(views))).started('--http', '0');
  for (const [i, value] of ['SUM(amount - page)', 'MAX(kind + 0)'].entries()) {
    views[`v${i + 1}`] = joined(value);
    await reload(rig, viewsFile(views));
  }
  await rig.sql('UPDATE visits SET page = page * 300; DELETE FROM sales WHERE id % 3 = 0');
  for (const [name, query] of Object.entries(views)) await isExact(rig, name, query);
  const metrics = await (await fetch(`${await rig.url()}/metrics`)).text();
  expect(metrics.match(/^binfold_operator_rows_in_total.*"join".*/gm)).toHaveLength(1);
  const readers = `SELECT COUNT(*) FROM information_schema.processlist WHERE command LIKE 'Binlog Dump%' AND user = '${rig.sandbox.name}'`;
  await rig.until(async () => expect(await rig.value(readers)).toBe('1'));
});

test("--adopt takes the name of a table that cron has filled, and keeps that table's rows", async () => {
  const rig = await withViews(viewsFile({ shops: SHOPS }));
  await rig.sql('CREATE TABLE shops (shop int, old int); INSERT INTO shops VALUES (1, 2)');
  expect(await rig.exits(2, 'run', 'job.sql', '--once')).toContain('--adopt');
  await rig.exits(0, 'validate', 'job.sql', '--adopt');
  await rig.exits(0, 'run', 'job.sql', '--once', '--adopt');
  await rig.assertExact();
  expect(await rig.sql('SELECT * FROM shops_before_binfold')).toEqual([['1', '2']]);
});

test("a folder's names resolve in any order, and each mistake is shown in its own file", async () => {
  const rig = await withViews('');
  mkdirSync(join(rig.sandbox.folder, 'reports/old.sql'), { recursive: true });
  rig.sandbox.write('reports/a.sql', 'CREATE MATERIALIZED VIEW shops AS SELECT shop, amont FROM sums -- No semicolon');
  rig.sandbox.write(
    'reports/b.sql',
    `CREATE VIEW sums AS ${SHOPS};\nCREATE MATERIALIZED VIEW pages AS SELECT pgae FROM visits;`,
  );
  expect(await rig.exits(2, 'validate', 'reports')).toMatch(/a.sql:1:48: error.*amont[^]*b.sql:2:42: error.*pgae/);
  rig.sandbox.write('reports/a.sql', viewsFile({ shops: 'SELECT * FROM sums' }));
  rig.sandbox.write('reports/b.sql', `CREATE VIEW sums AS ${SHOPS}`);
  await rig.exits(0, 'run', 'reports', '--once', '--load-rate', '100000');
  await rig.assertExact();
  expect([await rig.sql("SHOW TABLES LIKE 'sums'"), await rig.sql('SELECT job, name FROM binfold_views')]).toEqual([
    [],
    [['reports', 'shops']],
  ]);
  await rig.sql('ALTER TABLE sales DROP shop');
  expect(await rig.exits(1, 'status', 'reports')).toMatch(/reports is not running[^]*Last commit +\d/);
});

test('a change to a total writes only the shares that differ', async () => {
  const shares = 'SELECT id, ROUND(100 * amount / (SELECT SUM(amount) FROM sales), 2) share FROM sales';
  const rig = await withViews(viewsFile({ shops: SHOPS, shares }));
  await rig.sql(`INSERT INTO sales SELECT n + 3000, 1, 1, 1 FROM ${sequence(9000)}`);
  await rig.started('--http', '0');
  const written = async () => {
    await rig.exits(0, 'wait', 'job.sql');
    return Number(
      /^binfold_rows_written_total\S* (\d+)/m.exec(await (await fetch(`${await rig.url()}/metrics`)).text())[1],
    );
  };
  const before = await written();
  await rig.sql('UPDATE sales SET amount = amount + 1 WHERE id = 7');
  expect((await written()) - before).toBeLessThan(10);
  await isExact(rig, 'shares', shares);
});

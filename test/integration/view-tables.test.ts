// The table that binfold makes for a view holds its values unchanged, finds its rows, and is made again where it must be.
import { hash } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { mysqlTable, useServer } from '../support/rig.ts';
import { expectViews, viewsRig } from '../support/views/rig.ts';

const createRig = useServer({
  flags: ['--innodb-default-row-format=COMPACT', '--explicit-defaults-for-timestamp=OFF', '--max-allowed-packet=4M'],
});

const columns = (count, prefix, type) => Array.from({ length: count }, (_, i) => `${prefix}${i} ${type}`).join();
const definitionOf = async (rig, table) => (await rig.sql(`SHOW CREATE TABLE ${table}`))[0][1];

test("no column has its source's behaviour, and making the tables waits for no writer", async () => {
  const views = {
    moments: 'SELECT seen, COUNT(*) n FROM readings GROUP BY seen',
    copied: 'SELECT id, seen, checked, net, gross, state, flags, made FROM readings',
    years: 'SELECT id, YEAR(born) y, COALESCE(made, made) computed FROM readings',
    circles: 'SELECT net * PI() length FROM readings',
    degrees: 'SELECT net * PI() / 180 angle, COUNT(*) n FROM readings GROUP BY 1',
    states: 'SELECT state, COUNT(*) n FROM readings GROUP BY state',
    urls: 'SELECT url, COUNT(*) n FROM readings GROUP BY url',
    gaps: 'SELECT id, top - net gap FROM readings, (SELECT MAX(net) top FROM readings) highest',
    long_rows: 'SELECT * FROM firms JOIN trades ON firm = id',
    full_pages: 'SELECT * FROM forms JOIN fields ON form = id',
  };
  const rig = await viewsRig(
    createRig,
    `SET sql_mode = ''; CREATE TABLE readings (id int PRIMARY KEY, seen timestamp NOT NULL DEFAULT NOW() ON UPDATE NOW(),
      checked timestamp NULL, net int NOT NULL, gross int DEFAULT (net * 2), state enum('open') NOT NULL, flags set('a', 'b'),
      born date, made year, url varchar(255) NOT NULL DEFAULT '/');
    INSERT INTO readings (id, seen, net, state, born, made) SELECT n, '2024-01-01', n, IF(n % 2, 'open', 'lost'),
      ELT(1 + n % 3, '0001-01-01', '1900-01-01', '9999-12-31'), n FROM ${sequence(40)};
    CREATE TABLE firms (id int PRIMARY KEY, ${columns(40, 'f', 'varchar(255)')}) ROW_FORMAT = DYNAMIC;
    CREATE TABLE trades (firm int PRIMARY KEY, ${columns(40, 't', 'varchar(255)')}) ROW_FORMAT = DYNAMIC;
    CREATE TABLE forms (id int PRIMARY KEY, ${columns(30, 'f', "varchar(60) DEFAULT (REPEAT('😀', 60))")}) ROW_FORMAT = DYNAMIC;
    CREATE TABLE fields (form int PRIMARY KEY, ${columns(30, 't', "varchar(60) DEFAULT (REPEAT('😀', 60))")}) ROW_FORMAT = DYNAMIC;
    INSERT INTO firms (id, f1) VALUES (1, 'x'); INSERT INTO trades (firm, t1) VALUES (1, 'y');
    INSERT INTO forms (id) VALUES (1); INSERT INTO fields (form) VALUES (1)`,
    views,
  );
  const writer = await rig.sandbox.connect();
  await writer.run('BEGIN; UPDATE readings SET net = 99 WHERE id = 39');
  await rig.started();
  await expectViews(rig, views);
  await writer.run(`INSERT INTO readings (id, seen, net, state) VALUES (50, '2024-01-01', 3, 'open');
    DELETE FROM readings WHERE id % 3 = 1; COMMIT`);
  await expectViews(rig, views);
  expect(await definitionOf(rig, 'copied')).not.toMatch(/ON UPDATE|DEFAULT (?!NULL|CHARSET)/);
  expect(await rig.listed()).toEqual([]);
  expect(rig.daemon.output).not.toContain('"warn"');
});

test('a result that no table can hold is refused by validate', async () => {
  const rig = await viewsRig(
    createRig,
    `CREATE TABLE a (id int PRIMARY KEY, ${columns(120, 'a', 'text')}) ROW_FORMAT = DYNAMIC;
    CREATE TABLE b (n int PRIMARY KEY, ${columns(120, 'b', 'text')}) ROW_FORMAT = DYNAMIC`,
    { both_sides: 'SELECT * FROM a JOIN b ON id = n' },
  );
  expect(await rig.exits(2, 'validate', 'job.sql')).toMatch(/1:26.*242 columns of 'both_sides' are too many/);
});

test('a row is found without a scan where its key is NULL, long or missing, also after an edit by hand', async () => {
  const views = {
    by_ref: "SELECT detail->>'$.ref' ref, COUNT(*) n FROM notes GROUP BY 1",
    rolled_up: 'SELECT kind, id, COUNT(*) n FROM notes GROUP BY kind, id WITH ROLLUP',
    details: 'SELECT kind, detail, body FROM notes',
    copies: 'SELECT kind FROM notes',
  };
  const rig = await viewsRig(
    createRig,
    `CREATE TABLE notes (id int PRIMARY KEY, kind int, detail json, body mediumtext);
    INSERT INTO notes SELECT n, NULLIF(n % 2, 0), JSON_OBJECT('ref', CONCAT(REPEAT('x', 800), n)), NULL FROM ${sequence(600)};
    UPDATE notes SET body = REPEAT('y', 2500000) WHERE id = 599`,
    views,
  );
  await rig.started();
  const reads = {};
  const counting = Object.keys(views).reduce(
    (action, name) => async () => (reads[name] = await rig.rowsRead(name, action)),
    async () => {
      await rig.sql('DELETE FROM notes WHERE id > 596');
      await rig.exits(0, 'wait', 'job.sql');
    },
  );
  await counting();
  expect(Math.max(...Object.values(reads))).toBeLessThan(20);
  await expectViews(rig, views);

  // The values are right afterwards, but the hashes are another row's or missing.
  await rig.sql(`UPDATE copies SET kind = IF(kind, NULL, 1) ORDER BY binfold_row_id LIMIT 100;
    CREATE TEMPORARY TABLE saved SELECT * FROM by_ref; DELETE FROM by_ref; INSERT INTO by_ref SELECT * FROM saved`);
  await expectViews(rig, views);
  await rig.sql('DELETE FROM notes WHERE id > 2');
  await expectViews(rig, views);
});

test('thousands of rows without a key go in a few statements, and their namesakes and other copies stay', async () => {
  const views = { shares: 'SELECT part, share FROM parts' };
  const rig = await viewsRig(
    createRig,
    `CREATE TABLE parts (id int PRIMARY KEY, part int, share double);
    INSERT INTO parts SELECT n, n, 0 FROM ${sequence(9000)};
    INSERT INTO parts VALUES (9001, 1, 0), (9002, 1, 0), (-1, 2, 0), (-2, 3, -0e0)`,
    views,
  );
  await rig.started();
  const deletes = async () => Number((await rig.sql("SHOW GLOBAL STATUS LIKE 'Com_delete'"))[0][1]);
  const before = await deletes();
  await rig.sql('DELETE FROM parts WHERE id > 0');
  await expectViews(rig, views);
  expect((await deletes()) - before).toBeLessThan(100);
});

test("a user's sink without a key loses a wide row, and one whose double it has rounded", async () => {
  const rig = await createRig({
    setup: `CREATE TABLE notes (id int PRIMARY KEY, body mediumtext, weight double);
      CREATE TABLE bodies (body mediumtext, weight double(12, 3));
      INSERT INTO notes VALUES (1, REPEAT('é', 1200000), 1), (2, 'b', 7.1234567), (3, 'c', -0.0015), (4, 'd', 2)`,
    job: `${mysqlTable('notes', 'id INT, body STRING, weight DOUBLE')} ${mysqlTable('bodies', 'body STRING, weight DOUBLE')}
      INSERT INTO bodies SELECT body, weight FROM notes`,
    expected: 'SELECT LENGTH(body) FROM notes',
    actual: 'SELECT LENGTH(body) FROM bodies',
  });
  await rig.started();
  await rig.followCheaply('DELETE FROM notes WHERE id = 1', 'DELETE FROM notes WHERE id < 4');
});

test('a table that no longer holds its view is made again, and keeps the foreign keys that lead to it', async () => {
  const sums = 'SELECT shop, SUM(amount) amount FROM sales GROUP BY shop';
  const views = { names: 'SELECT id, name FROM sales', rounded: sums, dropped: sums, hidden: sums, intact: sums };
  const rig = await viewsRig(
    createRig,
    `CREATE TABLE sales (id int PRIMARY KEY, shop int NOT NULL, name varchar(5), amount decimal(6, 2));
    INSERT INTO sales SELECT n, n % 3, 'x', n / 4 FROM ${sequence(20)}`,
    views,
  );
  await rig.started();
  const other = (await createRig({ setup: '', job: '', expected: '', actual: '' })).sandbox.name;
  const own = rig.sandbox.name;
  await rig.sql(`CREATE TABLE remarks (shop int PRIMARY KEY, FOREIGN KEY (shop) REFERENCES rounded (shop));
    CREATE TABLE ${other}.remarks (shop int PRIMARY KEY, FOREIGN KEY (shop) REFERENCES ${own}.hidden (shop));
    ALTER TABLE rounded MODIFY amount decimal(10, 0), ADD INDEX (amount); ALTER TABLE hidden MODIFY amount float; ALTER TABLE dropped DROP amount;
    ALTER TABLE intact MODIFY amount decimal(40, 2), ADD note text;
    ALTER TABLE sales MODIFY name varchar(60); UPDATE sales SET name = REPEAT('y', 60), amount = amount + 0.01`);
  await expectViews(rig, views, { intact: 'shop, amount' });
  expect(await definitionOf(rig, 'intact')).toContain('`note`');
  expect(await definitionOf(rig, 'remarks')).toContain('REFERENCES `rounded`');
  expect(await definitionOf(rig, `${other}.remarks`)).toContain('`hidden` (`shop`)');
  expect(await rig.sql("SHOW TABLES LIKE 'binfold_old%'")).toEqual([]);

  await rig.sql(`DROP TABLE ${other}.remarks`);
  await rig.daemon.stop();
  rig.writeViews({ ...views, rounded: 'SELECT name shop, COUNT(*) n FROM sales GROUP BY 1' });
  expect(await rig.exits(2, 'run', 'job.sql', '--once')).toMatch(/remarks.*DROP FOREIGN KEY `remarks_ibfk_1`/);
});

test('a view does not read the table of another view of its job, but may read that of another job', async () => {
  const totals = 'SELECT shop, COUNT(*) n FROM sales GROUP BY shop';
  const best = 'SELECT MAX(n) n FROM totals';
  const rig = await viewsRig(createRig, 'CREATE TABLE sales (id int PRIMARY KEY, shop int NOT NULL)', { totals, best });
  await rig.exits(0, 'run', 'job.sql', '--once');
  rig.writeViews({ second: best }, 'other.sql');
  await rig.exits(0, 'validate', 'other.sql');
  const namesake = await viewsRig(createRig, 'DO 0', { best: best.replace('totals', `${rig.sandbox.name}.totals`) });
  await rig.sql(`GRANT SELECT ON ${rig.sandbox.name}.* TO ${namesake.sandbox.name}`);
  await namesake.exits(0, 'validate', 'job.sql');
  rig.writeViews({ best, totals });
  expect(await rig.exits(0, 'validate', 'job.sql')).not.toMatch(/has changed/);
  rig.writeViews({ totals, best: best.replace('totals', `${rig.sandbox.name}.totals`) });
  expect(await rig.exits(2, 'validate', 'job.sql')).toMatch(/lags behind that view/);
  rig.writeViews({ best });
  expect(await rig.exits(2, 'run', 'job.sql', '--once')).toMatch(/2:22.*'totals' is no longer in the file/);
});

test('the hash that tables store for a row stays the same', async () => {
  const rig = await viewsRig(
    createRig,
    `SET time_zone = '+00:00'; CREATE TABLE kinds AS SELECT 1 n, 2.50 exact, 0.1e0 near, 'it''s é' words, x'00ff' bytes,
      DATE '2024-02-29' day, TIME '-10:00:00.5' span, TIMESTAMP '2024-02-29 10:00:00.250' moment, JSON_ARRAY(1, 'a') list, CAST(NULL AS SIGNED) nothing`,
    { copied: 'SELECT * FROM kinds' },
  );
  await rig.exits(0, 'run', 'job.sql', '--once');
  const literals = String.raw`1,2.50,1e-1,'it\'s é',x'00ff','2024-02-29','-10:00:00.5','2024-02-29 10:00:00.25','[1, \"a\"]',NULL`;
  expect(await rig.value('SELECT LOWER(HEX(binfold_row_hash)) FROM copied')).toBe(
    hash('sha256', literals).slice(0, 32),
  );
});

test('a table that is narrowed where no binlog shows it is made again', async () => {
  const views = { copied: 'SELECT id, amount FROM sales' };
  const rig = await viewsRig(
    createRig,
    'CREATE TABLE sales (id int PRIMARY KEY, amount decimal(6, 2)); INSERT INTO sales VALUES (1, 2.25)',
    views,
  );
  rig.scenario = { ...rig.scenario, actual: 'SELECT * FROM copied', expected: views.copied };
  // Under another name, the server counts as another one.
  await rig.started('--sink-url', rig.sandbox.url.replace('@127.0.0.1', '@localhost'));
  await rig.follow('ALTER TABLE copied MODIFY amount int', 'UPDATE sales SET amount = 3.75');
  expect(rig.daemon.output).toMatch(/'amount' is int, and the view needs decimal\(6,2\)/);
});

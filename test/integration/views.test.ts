import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../scripts/lib/child.ts';
import { sequence } from '../../scripts/lib/main-job.ts';
import { mysqlTable, useServer } from '../support/rig.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';

const createRig = useServer();

const SHOP = `CREATE TABLE customers (id int unsigned PRIMARY KEY, name varchar(20) NOT NULL, city varchar(20) NOT NULL);
  CREATE TABLE orders (id int PRIMARY KEY, customer int unsigned, total decimal(8,2), placed datetime NOT NULL);
  INSERT INTO customers SELECT n, CONCAT('name ', n), ELT(1 + n % 3, 'Köln', 'KOLN', 'Oslo') FROM ${sequence(9)};
  INSERT INTO orders SELECT n, n % 10, n / 4, CURDATE() - INTERVAL n * 11 DAY FROM ${sequence(60)};`;
const SPENDING =
  'SELECT c.id, name, COUNT(o.id) n, SUM(total) spent FROM customers c LEFT JOIN orders o ON customer = c.id GROUP BY c.id';

/** The rig compares the view `v` with `expected`. */
async function shop(queries, expected = queries.v, more = '') {
  const rig = await createRig({ setup: SHOP + more, job: viewsFile(queries), expected, actual: 'SELECT * FROM v' });
  await allowViews(rig.sandbox);
  return rig;
}

test("the README's view is live with one variable and one statement", async () => {
  const [job, query] = /CREATE MATERIALIZED VIEW monthly AS\n([^;]+);/.exec(
    readFileSync(join(ROOT, 'README.md'), 'utf8'),
  );
  const rig = await shop({}, query, "UPDATE customers SET city = 'Lima' WHERE city <> 'Oslo'");
  rig.scenario.actual = 'SELECT * FROM monthly';
  rig.sandbox.write('job.sql', job);
  rig.sandbox.write('.env', `DATABASE_URL=${rig.sandbox.env.DATABASE_URL}\n`);
  delete rig.sandbox.env.DATABASE_URL;
  await rig.started();
  await rig.sql('UPDATE orders SET total = total * 2, placed = placed - INTERVAL 100 DAY WHERE id % 3 = 0');
  await rig.exact();
  expect(await rig.exits(0, 'verify', 'job.sql')).toMatch(/same answer for monthly[^]*monthly equals its query/);
});

test("the table has the server's own types, and the query's key or else an invisible one", async () => {
  const rig = await shop({
    v: SPENDING,
    cities: 'SELECT city, COUNT(*) n FROM customers GROUP BY city',
    totals: 'SELECT total FROM orders',
  });
  await rig.exits(0, 'validate', 'job.sql');
  expect(await rig.sql("SHOW TABLES LIKE 'v'")).toEqual([]);
  await rig.started();
  expect(rig.daemon.output).not.toContain('"warn"');
  await rig.sql(`CREATE TABLE own AS ${SPENDING}`);
  const columnsOf = async (table) => (await rig.sql(`SHOW FULL COLUMNS FROM ${table}`)).map((row) => row.slice(0, 3));
  const keyOf = async (table) =>
    (await rig.sql(`SHOW KEYS FROM ${table} WHERE key_name = 'PRIMARY'`)).map((row) => row[4]);
  expect(await columnsOf('v')).toEqual(await columnsOf('own'));
  expect([await keyOf('v'), await keyOf('cities'), await keyOf('totals')]).toEqual([
    ['id'],
    ['city'],
    ['binfold_row_id'],
  ]);
  await rig.sql("DELETE FROM customers WHERE BINARY city = 'KOLN'");
  await rig.until(async () =>
    expect(await rig.sql('SELECT * FROM cities ORDER BY 1')).toEqual([
      ['Köln', '3'],
      ['Oslo', '3'],
    ]),
  );
});

test("it reads the server's views and earlier ones, and follows a new definition or collation", async () => {
  const rig = await shop(
    { kept: 'SELECT * FROM spending', v: "SELECT MAX(spent), SUM(name = 'NAME 1') n FROM kept" },
    "SELECT MAX(spent), SUM(name = 'NAME 1') FROM spending",
    `CREATE VIEW spending AS ${SPENDING}`,
  );
  await rig.started();
  for (const change of [
    `ALTER VIEW spending AS ${SPENDING.replace('SUM(total)', 'SUM(total + 1)')}`,
    'ALTER TABLE orders ADD note text',
  ]) {
    await rig.sql(change);
    await rig.sql('UPDATE orders SET total = total + 1');
    await rig.exact();
  }
  expect(rig.daemon.output.match(/Rebuilding/g)).toHaveLength(1);
  await rig.sql('ALTER TABLE customers MODIFY name varchar(20) COLLATE utf8mb4_bin NOT NULL');
  await rig.exact();
  expect(await rig.value('SELECT COLLATION(name) FROM kept LIMIT 1')).toBe('utf8mb4_bin');
});

test("rows enter and leave as the server's clock moves, also across a restart", async () => {
  const rig = await shop({
    v: 'SELECT id FROM orders WHERE placed BETWEEN NOW() - INTERVAL 2 SECOND AND NOW() AND id > 50',
  });
  const holds = (ids) => rig.until(async () => expect((await rig.sql('SELECT * FROM v')).flat()).toEqual(ids));
  await rig.started();
  await rig.sql('UPDATE orders SET placed = NOW() + INTERVAL 1 SECOND WHERE id = 55');
  await holds(['55']);
  await rig.daemon.stop('SIGKILL');
  rig.start();
  await holds([]);
  expect(rig.daemon.output).not.toMatch(/Rebuilding/);
});

test('a function of your own runs in a view', async () => {
  const rig = await shop(
    {
      v: 'SELECT customer, SortListAgg(CAST(id AS CHAR), placed) ids, UPPER(Twice(MIN(total))) least FROM orders GROUP BY 1',
    },
    "SELECT customer, GROUP_CONCAT(id ORDER BY placed), CONCAT(MIN(total), 'X', MIN(total)) FROM orders GROUP BY 1",
  );
  rig.sandbox.write(
    'f.ts',
    `import { defineScalar } from 'binfold';
    export const Twice = defineScalar({ args: ['DECIMAL(8, 2)'], returns: 'STRING', eval: (n) => n + 'x' + n });`,
  );
  await rig.exits(0, 'run', 'job.sql', '--once', '--functions', 'f.ts');
  await rig.sandbox.assertSameRows('SELECT * FROM v', rig.scenario.expected);
  expect(await rig.exits(0, 'verify', 'job.sql', '--functions', 'f.ts')).toMatch(
    /function of your own[^]*v equals its query/,
  );
});

test.each([
  ['SELECT id, RAND() r FROM orders', /2:12.*RAND can give another value/],
  ['SELECT totl FROM orders', /2:8.*Did you mean 'total'/],
  ['SELECT id FROM order_s', /2:16.*Did you mean 'orders'/],
  ['SELECT customer, AVG(total) * 100 a FROM orders GROUP BY 1 ORDER BY 2', /2:29.*SUM\(x\) \/ COUNT\(x\)/],
  ['SELECT JSON_ARRAY(total * 2) a FROM orders', /2:8.*computed DECIMAL/],
  ["SELECT ('2024-01-31' + INTERVAL id DAY) + 0 a FROM orders", /2:41.*cannot be used as a number/],
  ['SELECT @least FROM orders', /2:8.*variable/],
  ['SELECT shout(name) n FROM customers', /2:8.*cannot call shout/],
  ['SELECT CEIL(LEAST(name, city)) n FROM customers', /number that this text stands for/],
  ['SELECT GROUP_CONCAT(SQRT(id)) roots FROM orders', /spells a double/],
  ['SELECT id FROM orders WHERE DAYNAME(placed)', /number that this text stands for/],
  ['SELECT id FROM orders WHERE total IN (SELECT JSON_ARRAY(id) FROM customers)', /How JSON meets another type/],
  ['SELECT id FROM orders WHERE total / 3 IN (SELECT id < -1.25 FROM customers)', /a column that is a condition/],
  ['SELECT id FROM customers WHERE name > ALL (SELECT city FROM customers)', /Write this with EXISTS/],
  ['SELECT id, TIMESTAMPDIFF(SECOND, placed, NOW()) age FROM orders', /2:42.*every row each second/],
  ['SELECT customer, SUM(total / 3) s FROM orders GROUP BY 1', /2:18.*SUM\(ROUND\(…, 6\)\)/],
  [
    'SELECT id FROM customers WHERE name = city COLLATE utf8mb4_spanish2_ci',
    /2:37.*utf8mb4_spanish2_ci is not supported/,
  ],
  ['SELECT * FROM customers JOIN orders ON customer = customers.id', /'id' cannot be the name/],
  ['SELECT id FROM orders; CREATE TABLE t (n INT)', /2:24.*holds only/],
])('%s is refused', async (query, message) => {
  const rig = await shop({ v: query });
  expect(await rig.exits(2, 'run', 'job.sql')).toMatch(message);
});

test('a table that binfold did not create is taken only when asked, and a source never', async () => {
  const rig = await shop({ customers: 'SELECT id FROM orders' });
  expect(await rig.exits(2, 'run', 'job.sql')).toMatch(/binfold did not create it/);
  rig.sandbox.write('job.sql', viewsFile({ customers: 'SELECT id FROM customers WHERE id > 3' }));
  expect(await rig.exits(2, 'run', 'job.sql', '--adopt')).toMatch(/is a source of this job/);
  expect(await rig.value('SELECT COUNT(*) FROM customers')).toBe('9');
});

test("init offers the heaviest queries and the server's views", async () => {
  const rig = await shop({}, SPENDING, `CREATE VIEW spending AS ${SPENDING}`);
  await rig.sql(`GRANT SELECT ON performance_schema.* TO ${rig.sandbox.name}`);
  await rig.sql('SELECT customer, AVG(total) mean FROM orders WHERE id > 7 GROUP BY customer');
  await rig.sql('SELECT COUNT(*), RAND() FROM orders');
  expect(await rig.exits(0, 'init', '--views')).toMatch(/RAND can give another value/);
  await rig.exits(0, 'run', 'views.sql', '--once');
  const [, report] = /VIEW (\S+) AS\nSELECT customer, AVG/.exec(
    readFileSync(join(rig.sandbox.folder, 'views.sql'), 'utf8'),
  );
  await rig.sandbox.assertSameRows(
    `SELECT * FROM ${report}`,
    'SELECT customer, AVG(total) FROM orders WHERE id > 7 GROUP BY 1',
  );
  await rig.sandbox.assertSameRows('SELECT * FROM spending_kept', SPENDING);
});

test("validate warns of MySQL's habits in Flink's SQL", async () => {
  const rig = await shop({});
  rig.sandbox.write(
    'job.sql',
    `${mysqlTable('customers', 'id BIGINT, name STRING, city STRING')} ${mysqlTable('orders', 'id INT, customer BIGINT, placed TIMESTAMP(0)')}
    CREATE TABLE o (a STRING, b STRING, c INT, d STRING) WITH ('connector' = 'print');
    INSERT INTO o SELECT city, DATE_FORMAT(MIN(placed), '%d.%m.%Y'), AVG(o.id / 2), LISTAGG(name)
    FROM orders o JOIN customers c ON customer = c.id GROUP BY city`,
  );
  const warnings = (await rig.exits(0, 'validate', 'job.sql')).match(/warning: .*/g).join('\n');
  for (const part of ["'dd.MM.yyyy'", 'AVG of integers', 'Dividing integers', "compares 'city' under utf8mb4_"])
    expect(warnings).toContain(part);
  expect(warnings).not.toContain("'name'");
});

test('--sink-url puts the tables elsewhere, under another account', async () => {
  const query =
    "SELECT c.id, name, total / 3 third, DATE(placed) day, TIME(placed) time, UNHEX('41') raw FROM customers c JOIN orders o USING (id)";
  const [rig, other] = [await shop({ v: query }), await createRig({ setup: '', job: '', expected: '', actual: '' })];
  const flags = ['job.sql', '--sink-url', other.sandbox.url];
  for (const change of ['DO 0', 'UPDATE orders SET total = total + 1']) {
    await rig.sql(change);
    await rig.exits(0, 'run', ...flags, '--once');
    await rig.sandbox.assertSameRows(`SELECT * FROM ${other.sandbox.name}.v`, query);
  }
  expect(await rig.exits(0, 'verify', ...flags)).toContain('same answer for v');
  expect(await rig.sql("SHOW TABLES LIKE 'v'")).toEqual([]);
});

test("the server's settings decide what a view means", async () => {
  const query = `SELECT "customer" || '\\n' a, SUM(total) / 7 b, GROUP_CONCAT(id ORDER BY id) c, WEEK(MIN(placed)) d, customer - 5 e,
    MAX(UNIX_TIMESTAMP(placed)) f FROM "orders" GROUP BY customer`;
  const rig = await shop({ v: query });
  const settings = {
    sql_mode: "'ANSI_QUOTES,PIPES_AS_CONCAT,NO_UNSIGNED_SUBTRACTION,NO_BACKSLASH_ESCAPES'",
    div_precision_increment: 9,
    group_concat_max_len: 7,
    default_week_format: 3,
    time_zone: "'-03:30'",
  };
  const set = (scope, valueOf) =>
    rig.sql(`SET ${Object.keys(settings).map((name) => `${scope} ${name} = ${valueOf(name)}`)}`);
  await rig.sql(`SET ${Object.keys(settings).map((name) => `@${name} = @@GLOBAL.${name}`)}`);
  try {
    for (const scope of ['GLOBAL', 'SESSION']) await set(scope, (name) => settings[name]);
    await rig.started();
  } finally {
    await set('GLOBAL', (name) => `@${name}`);
  }
});

test('a zero date that may count as NULL is listed', async () => {
  const rig = await shop(
    { v: 'SELECT id FROM orders WHERE placed IS NULL' },
    undefined,
    "SET sql_mode = ''; UPDATE orders SET placed = 0 WHERE id = 3",
  );
  await rig.exits(1, 'run', 'job.sql', '--once');
  expect(await rig.listed()).toEqual([[expect.stringContaining('3'), '', expect.stringContaining('zero date')]]);
});

test("with 'binfold.moving-time', rows of a job in Flink's SQL enter and leave as the clock moves", async () => {
  const rig = await createRig({
    setup: `CREATE TABLE offers (id int PRIMARY KEY, starts timestamp NULL); CREATE TABLE current_offers (id int PRIMARY KEY)`,
    job: `SET 'binfold.moving-time' = 'true'; ${mysqlTable('offers', 'id INT, starts TIMESTAMP_LTZ(0)')}
      ${mysqlTable('current_offers', 'id INT PRIMARY KEY')}
      INSERT INTO current_offers SELECT id FROM offers
      WHERE starts BETWEEN CURRENT_TIMESTAMP - INTERVAL '1' HOUR AND NOW() AND CAST(starts AS DATE) <= CURRENT_DATE`,
    expected: 'SELECT id FROM offers WHERE starts BETWEEN NOW() - INTERVAL 1 HOUR AND NOW()',
    actual: 'SELECT id FROM current_offers',
  });
  await rig.started();
  await rig.sql('INSERT INTO offers VALUES (1, NOW() - INTERVAL 3596 SECOND), (2, NOW() + INTERVAL 6 SECOND)');
  for (const ids of [[['1']], [['2']]])
    await rig.until(async () => expect(await rig.sql(rig.scenario.actual)).toEqual(ids));
  expect(rig.rebuilds).toEqual([]);
});

test('a number in JSON that is only spelled anew reaches the table', async () => {
  const expected = 'SELECT id, CAST(body AS JSON) document FROM notes';
  const rig = await createRig({
    setup: `CREATE TABLE notes (id int PRIMARY KEY, body text); INSERT INTO notes VALUES (1, '[1.0]'), (2, '-0.0')`,
    job: viewsFile({ documents: expected }),
    expected,
    actual: 'SELECT * FROM documents',
  });
  await allowViews(rig.sandbox);
  await rig.started();
  await rig.followCheaply("UPDATE notes SET body = '[1]' WHERE id = 1", "UPDATE notes SET body = '0.0' WHERE id = 2");
});

test('the recipe for purging keeps the totals, also through a rebuild', async () => {
  const read = (name) => readFileSync(join(ROOT, 'examples/archive', name), 'utf8');
  const rig = await createRig({
    setup: `CREATE TABLE orders (id int PRIMARY KEY, total decimal(8,2) NOT NULL, placed date NOT NULL); ${read('setup.sql')}
      INSERT INTO orders SELECT n, n, '2022-01-01' + INTERVAL n DAY FROM ${sequence(1000)}; CREATE TABLE ever SELECT * FROM orders`,
    job: read('views.sql'),
    expected: 'SELECT YEAR(placed), COUNT(*), SUM(total) FROM ever GROUP BY 1',
    actual: 'SELECT * FROM yearly',
  });
  await allowViews(rig.sandbox);
  await rig.started();
  for (const before of ['2022-06-01', '2023-06-01']) {
    await rig.sandbox.admin.run(`SET @before = '${before}'; ${read('purge.sql')}`);
    await rig.exits(0, 'wait', 'job.sql');
    await rig.assertExact();
  }
  await rig.daemon.stop();
  await rig.exits(0, 'run', 'job.sql', '--once', '--rebuild');
  await rig.assertExact();
  expect(await rig.value('SELECT MIN(placed) FROM orders')).toBe('2023-06-01');
});

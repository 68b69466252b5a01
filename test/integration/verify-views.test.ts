// `verify` holds each view against the server's own answer: it excuses what MySQL is free to choose, and nothing else.
import { expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { parseDatabaseUrl } from '../../src/connectors/mysql/url/database-url.ts';
import { crossCheck } from '../../src/runtime/inspect/cross-check/cross-check.ts';
import { withScope } from '../../src/support/abort.ts';
import { silentLogger } from '../../src/support/logger.ts';
import { isMariaDb, useServer } from '../support/rig.ts';
import { viewsDefiner } from '../support/views/define.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';

const createRig = useServer({});

// The server meets the rows in the order of `id`, in which the greatest texts come first. binfold prefers the least.
const SETUP = `CREATE TABLE t (id int PRIMARY KEY, shop int NOT NULL, city varchar(9) NOT NULL, name varchar(9) CHARACTER SET latin1,
    amount decimal(8,2), share double, light float, flags bit(9), born year, took time(2), paid timestamp(3) NULL, day date, raw varbinary(4));
  INSERT INTO t SELECT n, n % 3, ELT(1 + n % 4, 'köln', 'oslo', 'KOLN', 'OSLO'), CONCAT('é', 99 - n), n DIV 5, (n * 37 % 11 - 5) / 10e0, n / 7, n * 9,
    1990 + n, SEC_TO_TIME(n * 9000 - 50000), FROM_UNIXTIME(1720000000 + n * 7000), DATE '2024-01-01' + INTERVAL n DAY, CHAR(255 - n) FROM ${sequence(33)} ORDER BY n`;

const SAME = {
  all_types: 'SELECT * FROM t',
  mixed_scales:
    'SELECT id, CASE WHEN id > 1 THEN amount ELSE 0 END a, IFNULL(NULL, amount) b, IF(id % 2, 7, amount) c FROM t',
  mixed_times: "SELECT id, IF(id % 2, day, paid) a, IF(id % 2, took, TIME '01:00:00') b FROM t",
  converted: "SELECT id, CONCAT(name, '!') a, CONVERT(name USING utf8mb4) b FROM t",
  with_options: 'SELECT HIGH_PRIORITY SQL_BUFFER_RESULT SQL_CALC_FOUND_ROWS id FROM t ORDER BY id LIMIT 3',
  over_options: 'SELECT MAX(id) n FROM with_options',
  by_day: 'SELECT DATE(paid) day, COUNT(*) n FROM t GROUP BY 1',
};

const FREE = {
  spelled: 'SELECT city, COUNT(*) n FROM t GROUP BY city',
  spelled_rollup: 'SELECT city, shop, COUNT(*) n FROM t GROUP BY city, shop WITH ROLLUP',
  extreme: 'SELECT MIN(city) least FROM t',
  limited: 'SELECT amount, name FROM t ORDER BY amount LIMIT 7',
  unordered: 'SELECT name FROM t LIMIT 2 OFFSET 1',
  numbered: 'SELECT name, ROW_NUMBER() OVER (ORDER BY shop) n, RANK() OVER (ORDER BY shop) r FROM t',
  shifted: 'SELECT name, LAG(name) OVER w a, FIRST_VALUE(name) OVER w b FROM t WINDOW w AS (ORDER BY shop)',
  first_of_each:
    'SELECT shop, name FROM (SELECT shop, name, ROW_NUMBER() OVER (PARTITION BY shop ORDER BY amount) n FROM t) r WHERE n = 1',
  listed: "SELECT shop, CONCAT('<', GROUP_CONCAT(name), '>') a, GROUP_CONCAT(DISTINCT city) b FROM t GROUP BY shop",
  listed_with_ties: 'SELECT GROUP_CONCAT(name ORDER BY shop) names FROM t',
  listed_from_sorted: 'SELECT GROUP_CONCAT(name) a, GROUP_CONCAT(id) b FROM (SELECT * FROM t ORDER BY name) sorted',
  whole_window: `SELECT id, FIRST_VALUE(name) OVER w a, LAST_VALUE(-id) OVER w b, LAG(id) OVER w c FROM t
    WINDOW w AS (ORDER BY shop RANGE BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)`,
  twins_first: 'SELECT city FROM t ORDER BY shop LIMIT 1',
  cut: 'SELECT GROUP_CONCAT(REPEAT(name, 30)) names FROM t',
  cancelled: 'SELECT SUM(share) total FROM t',
  ...(isMariaDb
    ? {}
    : {
        any_value: 'SELECT shop, ANY_VALUE(name) name FROM t GROUP BY shop',
        in_json: "SELECT JSON_OBJECT('all', JSON_ARRAYAGG(name)) a, JSON_OBJECTAGG(shop, id) b FROM t",
      }),
};

async function withViews(job) {
  const rig = await createRig({ setup: SETUP, job });
  await allowViews(rig.sandbox);
  return rig;
}

test("a right table is called right, in a job's own zone too, and a view that the server fails on stops no other", async () => {
  const failing = { overflows: 'SELECT id, id * 9223372036854775807 n FROM t' };
  const rig = await withViews(`SET 'table.local-time-zone' = 'GMT+9'; ${viewsFile({ ...SAME, ...FREE })}`);
  await rig.exits(0, 'run', 'job.sql', '--once');
  const output = await rig.exits(0, 'verify', 'job.sql');
  for (const name of Object.keys(SAME)) expect(output).toContain(`same answer for ${name}.\n`);
  for (const name of Object.keys(FREE)) expect(output).toMatch(new RegExp(`same answer for ${name}\\b`));
  expect(output).toContain('limited, apart from what MySQL is free to choose in name.');

  rig.sandbox.write('job.sql', viewsFile({ ...failing, limited: FREE.limited }));
  await rig.exits(1, 'run', 'job.sql', '--once');
  await rig.sql("UPDATE limited SET name = 'edited' WHERE amount = 1 LIMIT 1");
  expect(await rig.exits(1, 'verify', 'job.sql')).toMatch(
    /overflows was not compared.*out of range[^]*same answer for limited[^]*\(id = 2\) cannot be[^]*name = "edited"\) is in the sink/,
  );
});

/** Holds binfold's answers to some queries against the server's answers to others. */
function outcomesOf({ sandbox }, pairs, prefix = '') {
  const define = viewsDefiner(parseDatabaseUrl(sandbox.url));
  const textOf = (side) => prefix + viewsFile(Object.fromEntries(pairs.map((pair, i) => [`v${i}`, pair[side]])));
  return withScope(new AbortController().signal, async (signal) => {
    const [own, others] = [await define(textOf(0), signal), await define(textOf(1), signal)];
    const namesakeOf = (table) => others.views.find(({ name }) => name === table.name.text).sink.table;
    const snapshot = async (...args) => {
      const taken = await others.snapshot(...args);
      return { ...taken, answerFor: (table) => taken.answerFor(namesakeOf(table)) };
    };
    return (await crossCheck({ ...own, snapshot }, silentLogger, signal)).map(({ outcome }) => outcome);
  });
}

test('a difference that no choice explains is found, also beside a choice', async () => {
  const changed = (query, from, to) => [query, query.replace(from, to)];
  const pairs = [
    changed('SELECT id, UPPER(city) city FROM t WHERE id = 1', 'UPPER', 'LOWER'),
    changed(FREE.spelled, 'COUNT(*)', 'COUNT(*) + 1'),
    changed(FREE.limited, 'LIMIT 7', 'LIMIT 8'),
    changed(FREE.limited, 'BY amount', 'BY amount DESC'),
    changed('SELECT amount, name FROM t ORDER BY amount, id LIMIT 7', 'id LIMIT', 'id DESC LIMIT'),
    changed(FREE.numbered, 'RANK', 'DENSE_RANK'),
    changed(FREE.listed, 'FROM t', 'FROM t WHERE id <> 20'),
    changed('SELECT GROUP_CONCAT(name ORDER BY id) names FROM t', 'BY id', 'BY id DESC'),
    changed(FREE.cancelled, 'SUM(share)', 'SUM(share) + 1e-9'),
    changed('SELECT id, shop, COUNT(*) n FROM t GROUP BY id', 'id, shop', 'id, shop + 1 shop'),
  ];
  const outcomes = await outcomesOf(await withViews(''), pairs);
  expect(outcomes.map(({ kind }) => kind)).toEqual(pairs.map(() => 'different'));
  expect(outcomes[0].examples).toEqual([
    { row: [1, 'oslo'], onlyIn: 'server' },
    { row: [1, 'OSLO'], onlyIn: 'binfold' },
  ]);
});

test('no verdict is given where the rows follow from a choice, or the server lacks the zone', async () => {
  const summed = 'SELECT COUNT(*) n FROM (SELECT name FROM t ORDER BY shop LIMIT 2) few WHERE name > "é8"';
  const hours = 'SELECT id, HOUR(paid) a, HOUR(FROM_UNIXTIME(id)) b FROM t';
  const pairs = [
    [summed, summed],
    [hours, hours.replace('HOUR(paid)', 'HOUR(paid) + 1')],
    ['SELECT id FROM t', 'SELECT -id id FROM t'],
  ];
  expect(await outcomesOf(await withViews(''), pairs, "SET 'table.local-time-zone' = 'Europe/Oslo';")).toMatchObject([
    { kind: 'unknown', reason: expect.stringMatching(/free to choose/) },
    { kind: 'unknown', reason: expect.stringMatching(/lacks the time zone Europe\/Oslo/) },
    { kind: 'different' },
  ]);
});

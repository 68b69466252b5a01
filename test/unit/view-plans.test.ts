// A view gets the plan that the same text gets in Flink's SQL, and a condition on the clock keeps few rows.
import { expect, test } from '@jest/globals';
import { loadFilterOf } from '../../src/connectors/mysql/source/load-filter.ts';
import { list } from '../../src/planner/explain/describe-expr.ts';
import { explain } from '../../src/planner/explain/explain.ts';
import { inputsFirst } from '../../src/planner/plan.ts';
import { Decimal } from '../../src/types/decimal.ts';
import { PlannedJob } from '../support/planned.ts';
import { planOfViews, schemaOf } from '../support/planned-views.ts';

const TABLES = {
  orders: `id bigint KEY, customer int, country int, price decimal(12,2), units int, huge decimal(30,10), note varchar(40),
    state enum('new','paid'), placed datetime, paid timestamp, due date`,
  customers: 'id int KEY, city varchar(30)',
  countries: 'id int KEY, region varchar(20)',
};
const SIZES = { orders: 1_000_000, customers: 100_000, countries: 200, clock: 1 };
const STAR = 'FROM orders JOIN countries c ON country = c.id';

const plan = (...queries) => planOfViews(TABLES, queries, SIZES);
const steps = (chosen, kind) =>
  inputsFirst(chosen.sinks.map(({ input }) => input)).filter((node) => node.kind === kind);
const firstKeys = (query) => list(steps(plan(query), 'aggregate')[0].keys);

test.each([
  [`SELECT region, COUNT(*) ${STAR} GROUP BY region`, 'country'],
  [`SELECT SUM(price * units), AVG(price * (1 - price)) ${STAR}`, 'country'],
  [`SELECT SUM(worth) FROM (SELECT IF(units > 1, price * units, 0) worth ${STAR}) sales`, 'country'],
  [`SELECT state, MAX(region), SUM(units) ${STAR} GROUP BY state`, 'country, state'],
  [`SELECT YEAR(placed), COUNT(*) ${STAR} GROUP BY 1`, 'country, day_number(placed)'],
  // A part of this sum could overflow, and the hours of a year are too many.
  [`SELECT SUM(huge * price) ${STAR}`, ''],
  [`SELECT HOUR(placed), COUNT(*) ${STAR} GROUP BY 1`, 'HOUR(as_micros(placed))'],
])('the first grouping of %s is by: %s', (query, keys) => expect(firstKeys(query)).toBe(keys));

test.each([
  ['placed > CURDATE() - INTERVAL 1 YEAR', 'city', 'day_number(placed), city'],
  ['placed > CURDATE() - INTERVAL 1 YEAR', "DATE_FORMAT(placed, '%Y-%m'), city", 'day_number(placed), city'],
  ['paid BETWEEN CURDATE() - INTERVAL 7 DAY AND CURDATE()', 'city', 'day_mark(paid), city'],
  ['due < NOW()', 'city', 'due, city'],
  // These would have about as many groups as orders.
  ['placed > NOW() - INTERVAL 1 YEAR', 'city', undefined],
  ['placed > CURDATE()', 'customer', undefined],
])('%s, grouped by %s, follows a sum by %s', (condition, keys, early) => {
  const chosen = plan(
    `SELECT SUM(price) FROM orders JOIN customers c ON c.id = customer WHERE ${condition} GROUP BY ${keys}`,
  );
  const [{ inputs }] = steps(chosen, 'join').filter(({ threshold }) => threshold !== undefined);
  const [grouping] = inputsFirst([inputs[0]]).filter(({ kind }) => kind === 'aggregate');
  expect(grouping && list(grouping.keys)).toBe(early);
});

test.each(['orders JOIN customers c', 'customers c JOIN orders'])('the days of %s are stored once', (tables) => {
  const chosen = plan(
    `SELECT city, SUM(price) FROM ${tables} ON c.id = customer WHERE placed > CURDATE() GROUP BY city`,
  );
  expect(explain(chosen)).toContain('state: none, since the groups below are in order of placed');
});

test.each([
  ['YEAR(placed), city', 'SUM(price)', 'customer, price, YEAR(placed)'],
  ['CHAR_LENGTH(note), city', 'SUM(price)', 'customer, price, CHAR_LENGTH(note)'],
  // These would be kept beside the column.
  ['YEAR(placed), city', 'MAX(placed)', 'customer, placed'],
  ['CHAR_LENGTH(note), city', 'MIN(note)', 'customer, note'],
])('by %s, for %s, a join keeps: %s', (keys, totals, kept) => {
  const chosen = plan(`SELECT ${totals} FROM orders JOIN customers c ON c.id = customer GROUP BY ${keys}`);
  const [{ inputs }] = steps(chosen, 'join');
  expect(inputs[0].fields.map(({ name }) => name).join(', ')).toBe(kept);
});

test('a threshold with more digits passes the rows in the order of their own column', () => {
  const tables = { items: 'id int KEY, price decimal(4,2)', limits: 'id int KEY, least decimal(30,10)' };
  const chosen = planOfViews(tables, ['SELECT id FROM items WHERE price > (SELECT MAX(least) FROM limits)']);
  expect(explain(chosen)).toContain('state: the rows by price;');
  const job = new PlannedJob(chosen);
  const [items, limits] = ['items', 'limits'].map(
    (name) => chosen.sources.find(({ table }) => table.name.text.endsWith(name)).table.name.text,
  );
  for (const [id, cents] of [999n, 1000n, 1001n, 9999n].entries()) job.change(items, [id, new Decimal(cents, 2)]);
  const passing = [-(10n ** 25n), 9996n * 10n ** 7n, 10n ** 11n, 10_005n * 10n ** 7n, 10n ** 25n].map((least, id) => {
    job.change(limits, [id, new Decimal(least, 10)]);
    return job.rows().length;
  });
  expect(passing).toEqual([4, 3, 2, 2, 0]);
});

test('a date that is read from text still meets the clock in order', () => {
  const chosen = plan('SELECT id FROM orders WHERE CAST(note AS DATETIME) > NOW()');
  expect(steps(chosen, 'join').map(({ threshold }) => threshold)).toEqual([1]);
});

test.each([
  ["UPPER(region) = 'NORTH'", 'inner'],
  ["region LIKE 'n%'", 'inner'],
  ['c.id + 1', 'inner'],
  ["CONCAT_WS('', region) = ''", 'left'],
])('WHERE %s leaves a join %s', (condition, join) => {
  const chosen = plan(`SELECT units FROM orders LEFT JOIN countries c ON country = c.id WHERE ${condition}`);
  expect(steps(chosen, 'join')[0].join).toBe(join);
});

const zeros = (name) => `OR (MONTH(\`${name}\`) * DAYOFMONTH(\`${name}\`) > 0) IS NOT TRUE`;

test.each([
  ["orders WHERE note IN ('Brand#1', 'it''s')", "`note` IN ('Brand#1','it\\'s')"],
  ["orders WHERE state = 'PAID'", "CONCAT(`state`) = 'PAID'"],
  ["orders WHERE placed < '2024-01-31 12:00'", "`placed` < TIMESTAMP '2024-01-31 12:00:00'"],
  ["orders WHERE paid > '2024-01-31'", "`paid` >= TIMESTAMP '2024-01-28 00:00:00'"],
  ["orders WHERE DATE(placed) < '2024-01-31'", `\`placed\` <= TIMESTAMP '2024-02-03 00:00:00' ${zeros('placed')}`],
  [
    "(SELECT due FROM orders UNION ALL SELECT due FROM orders) twice WHERE due >= '2024-01-31'",
    "`due` >= TIMESTAMP '2024-01-28 00:00:00'",
  ],
  ["orders WHERE note COLLATE utf8mb4_general_ci = 'a'", undefined],
  ["orders WHERE due = '2024-02-00'", undefined],
  ["orders WHERE paid < '2040-01-01'", undefined],
])('the load of %s asks for %s', (from, asked) => {
  const filter = loadFilterOf(
    { read: schemaOf('orders', TABLES.orders).columns },
    plan(`SELECT 1 FROM ${from}`).sources,
  );
  expect(filter).toEqual(asked && expect.stringContaining(`(${asked})`));
});

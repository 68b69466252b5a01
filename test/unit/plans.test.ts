// The plans that the optimizer chooses, and what they keep from going wrong.
import { expect, test } from '@jest/globals';
import { explain } from '../../src/planner/explain/explain.ts';
import { nodesOf } from '../../src/planner/plan.ts';
import { Decimal } from '../../src/types/decimal.ts';
import { planOf, PlannedJob } from '../support/planned.ts';

const TABLES = `CREATE TABLE orders (id INT PRIMARY KEY NOT ENFORCED, country INT, item INT, amount INT, price DECIMAL(8, 2), share DOUBLE);
  CREATE TABLE countries (id INT PRIMARY KEY NOT ENFORCED, region INT);
  CREATE TABLE items (id INT PRIMARY KEY NOT ENFORCED, weight INT);
  CREATE TABLE one (a BIGINT); CREATE TABLE other (a BIGINT); CREATE TABLE two (a BIGINT, b DECIMAL(38, 6));`;
const SIZES = { orders: 1_000_000, countries: 200, items: 5000 };

const plan = (inserts, sizes = SIZES) => planOf(TABLES + inserts, sizes);
const steps = (chosen, kind) => nodesOf(chosen.sinks.map(({ input }) => input)).filter((node) => node.kind === kind);
const tablesBelow = (node) =>
  nodesOf([node])
    .flatMap(({ table }) => table?.name.text ?? [])
    .sort();
const order = (id, { country = 1, amount = id, price = null, share = null } = {}) => [
  id,
  country,
  1,
  amount,
  price && Decimal.from(price),
  share,
];

test.each([
  'countries c, items i, orders o WHERE o.country = c.id AND o.item = i.id',
  'countries c, items i, orders o WHERE o.country + 1 = c.id AND o.item - 1 = i.id',
  'countries c, orders o WHERE (o.country = c.id AND region = 1 AND amount > 5) OR (o.country = c.id AND region = 2)',
])('no cross join where a condition connects the sides: %s', (from) => {
  const joins = steps(plan(`INSERT INTO one SELECT amount FROM ${from}`), 'join');
  expect(new Set(joins.map(({ keys }) => keys.length))).toEqual(new Set([1]));
});

test.each([
  ['region = 3', ['countries', 'orders']],
  ['weight = 3', ['items', 'orders']],
])('the join that leaves the fewest rows comes first: %s', (test, first) => {
  const chosen = plan(
    `INSERT INTO one SELECT amount FROM orders o JOIN countries c ON country = c.id JOIN items i ON item = i.id WHERE ${test}`,
  );
  expect(tablesBelow(steps(chosen, 'join').at(-1))).toEqual(first);
});

test('a fact table is counted before its join only where it is much larger than the other', () => {
  const query = 'INSERT INTO one SELECT COUNT(*) FROM orders JOIN countries c ON country = c.id GROUP BY region';
  expect(steps(plan(query), 'aggregate').map(tablesBelow)).toEqual([['countries', 'orders'], ['orders']]);
  expect(steps(plan(query, { orders: 300, countries: 200 }), 'aggregate')).toHaveLength(1);
});

test('partial sums and means have the types and the range of the whole', () => {
  const job = new PlannedJob(
    plan('INSERT INTO two SELECT SUM(amount) + AVG(amount), AVG(price) FROM orders JOIN countries c ON country = c.id'),
  );
  expect(steps(job.plan, 'aggregate')).toHaveLength(2);
  for (const id of [1, 2]) job.change('countries', [id, 0]);
  for (const id of [1, 2]) job.change('orders', order(id, { amount: 2e9, price: '0.01' }));
  expect([job.rows(), job.failures]).toEqual([[], [1]]);
  job.change('orders', order(3, { country: 2, amount: -2e9, price: '0.02' }));
  job.change('orders', order(4, { country: 2, amount: -2e9 + 7 }));
  expect([job.rows(), job.failures]).toEqual([['8,0.013333'], [0]]);
});

test.each([
  'SELECT amount FROM (SELECT amount FROM orders JOIN countries c ON country = c.id LIMIT 9) WHERE 6 / amount > 0',
  'SELECT amount FROM (SELECT amount + 0 AS amount FROM orders JOIN countries c ON country = c.id) WHERE 6 / amount > 0',
  'SELECT SUM(6 / amount) FROM orders JOIN countries c ON country = c.id',
  'SELECT amount FROM orders JOIN countries c ON country = c.id JOIN items i ON item = i.id AND weight / amount > 0 WHERE weight = 6',
])('what can fail never meets a row that the query keeps from it: %s', (query) => {
  const job = new PlannedJob(plan(`INSERT INTO one ${query}`));
  job.change('countries', [1, 0]);
  job.change('items', [1, 6]);
  job.change('orders', order(1, { country: 9, amount: 0 }));
  job.change('orders', order(2));
  expect([job.rows().length, job.failures]).toEqual([1, [0]]);
});

test('a pair that fails is listed and withdrawn, whichever side of a range changes', () => {
  const job = new PlannedJob(
    plan('INSERT INTO one SELECT amount FROM orders JOIN countries c ON amount > 6 / region AND region / country > 0'),
  );
  const changes = [
    ['countries', [1, 0]],
    ['countries', [2, 1]],
    ['orders', order(1, { country: 0 })],
    ['orders', order(9, { country: 0 })],
  ];
  for (const [table, row] of changes) job.change(table, row);
  expect([job.rows(), job.failures]).toEqual([[], [3]]);
  for (const [table, row] of changes) job.change(table, row, -1);
  expect([job.rows(), job.failures]).toEqual([[], [0]]);
});

test.each(['amount > (SELECT AVG(amount) FROM orders)', '2 * (SELECT AVG(share) FROM orders) <= share'])(
  'a threshold that moves meets only the rows that it passes: %s',
  (test) => {
    const job = new PlannedJob(plan(`INSERT INTO one SELECT COUNT(*) FROM orders WHERE ${test}`));
    const skewed = (id) => order(id, { share: id % 2 ? 0 : id });
    for (let id = 1; id <= 2000; id++) job.change('orders', skewed(id));
    const [[before], moved] = [job.rows(), job.rowsMoved];
    job.change('orders', order(0, { amount: 9000, share: 9000 }));
    expect(Number(before) - Number(job.rows()[0])).toBe(3);
    expect(job.rowsMoved - moved).toBeLessThan(40);
  },
);

test('a threshold over groups finds them in their own table, and meets only those that it passes', () => {
  const chosen = plan(`INSERT INTO one SELECT SUM(n) FROM (SELECT amount, COUNT(*) n FROM orders GROUP BY amount) g
    WHERE amount > (SELECT MAX(region) FROM countries)`);
  expect(explain(chosen)).toContain('state: none, since the groups below are in order of amount');
  const job = new PlannedJob(chosen);
  job.change('countries', [1, 100]);
  for (let id = 1; id <= 2000; id++) job.change('orders', order(id, { amount: id % 1000 }));
  const [[before], moved] = [job.rows(), job.rowsMoved];
  job.change('countries', [2, 103]);
  expect([before, job.rows()[0]].map(Number)).toEqual([1798, 1792]);
  expect(job.rowsMoved - moved).toBeLessThan(40);
});

test('a threshold takes -0 for 0, and lets nothing pass while it is NaN', () => {
  const job = new PlannedJob(
    plan('INSERT INTO one SELECT id FROM orders WHERE share >= (SELECT MAX(share) FROM orders WHERE id > 5)'),
  );
  for (const [id, share] of [-0, 1, NaN, -1].entries()) job.change('orders', order(id, { share }));
  const answers = [
    [0, 1],
    [NaN, 1],
    [NaN, -1],
  ].map(([share, weight]) => (job.change('orders', order(9, { share }), weight), job.rows()));
  expect(answers).toEqual([['0', '1', '9'], [], ['0', '1', '9']]);
});

test('views over one join keep it once, and each lists what fails in it', () => {
  const from = 'FROM orders JOIN countries c ON 6 / country = c.id';
  const job = new PlannedJob(
    plan(`INSERT INTO one SELECT SUM(amount) ${from} GROUP BY region; INSERT INTO other SELECT MAX(item) ${from};`),
  );
  expect(steps(job.plan, 'join')).toHaveLength(1);
  job.change('countries', [6, 0]);
  job.change('orders', order(4));
  job.change('orders', order(5, { country: 0 }));
  expect([job.rows(0), job.rows(1), job.failures]).toEqual([['4'], ['1'], [1, 1]]);
  expect(explain(job.plan)).toMatch(/Inner join on .* \[shared 1\]\n[^]*\[shared 1\], as above/);
});

test('views that begin a comma join alike share no cross product', () => {
  const view = (sink, test) =>
    `INSERT INTO ${sink} SELECT amount FROM countries c, items i, orders o WHERE o.country = c.id AND o.item = i.id AND ${test};`;
  const joins = steps(plan(view('one', 'amount > 5') + view('other', 'amount < 5')), 'join');
  expect(joins.map(({ keys }) => keys.length)).toEqual([1, 1, 1, 1]);
});

test('views share the joins that come out alike, and a named join whatever they ask of it', () => {
  const from = 'FROM countries c, items i, orders o WHERE o.country = c.id AND o.item = i.id';
  const alike = plan(`INSERT INTO one SELECT amount ${from}; INSERT INTO other SELECT region ${from}`);
  const named = plan(`CREATE VIEW sales AS SELECT amount, region ${from};
    INSERT INTO one SELECT amount FROM sales WHERE region = 1; INSERT INTO other SELECT amount FROM sales WHERE amount > 9`);
  expect([alike, named].map((chosen) => steps(chosen, 'join').length)).toEqual([2, 2]);
});

test('views with one subquery each get their own threshold', () => {
  const view = (sink, column) =>
    `INSERT INTO ${sink} SELECT id FROM orders WHERE ${column} > (SELECT MAX(region) FROM countries);`;
  const joins = steps(plan(view('one', 'amount') + view('other', 'item')), 'join');
  expect(joins.map(({ threshold }) => threshold)).toEqual([1, 1]);
});

test('the joins of a correlated subquery are ordered too', () => {
  const chosen = plan(`INSERT INTO one SELECT (SELECT MIN(amount) FROM orders, countries c, items
    WHERE item = i.id AND country = c.id AND region = items.id AND weight = 3) FROM items i`);
  expect(tablesBelow(steps(chosen, 'join').at(-1))).toEqual(['countries', 'items']);
});

test.each([
  ['', ['orders']],
  ['AND region = 3', ['countries', 'orders']],
])('IN is tested before a join, unless that leaves fewer rows: %s', (test, tested) => {
  const chosen = plan(
    `INSERT INTO one SELECT region FROM orders JOIN countries c ON country = c.id WHERE item IN (SELECT id FROM items) ${test}`,
  );
  expect(tablesBelow(steps(chosen, 'join').find(({ join }) => join === 'mark').inputs[0])).toEqual(tested);
});

test.each([
  ['JOIN countries c ON country = c.id AND amount > COALESCE(region, 5)', 'amount', true],
  ['JOIN countries c ON country = c.id', 'COALESCE(region, 5)', true],
  ['LEFT JOIN countries c ON country = c.id', 'COALESCE(region, 5)', false],
  ['JOIN countries c ON country = c.id', 'COALESCE(5 / region, 5)', false],
])('a small side computes its own values, where that is safe: %s for %s', (join, item, isEarly) => {
  const [{ inputs }] = steps(plan(`INSERT INTO one SELECT ${item} FROM orders ${join}`), 'join');
  expect(inputs[1].fields.some(({ name }) => name.startsWith('COALESCE'))).toBe(isEarly);
});

test('an OVER keeps only the columns that it or a later step reads', () => {
  const chosen = plan(`INSERT INTO one SELECT amount FROM
    (SELECT *, ROW_NUMBER() OVER (PARTITION BY country ORDER BY id) AS place FROM orders WHERE price > 1) WHERE place = 1`);
  expect(steps(chosen, 'over')[0].input.fields.map(({ name }) => name)).toEqual(['id', 'country', 'amount']);
});

test('two calls of RAND stay two', () => {
  const draw = 'SELECT RAND_INTEGER(2000000000) FROM countries';
  const job = new PlannedJob(
    plan(
      `INSERT INTO one ${draw} UNION ALL ${draw} UNION ALL SELECT RAND_INTEGER(2000000000) - RAND_INTEGER(2000000000) FROM countries UNION ALL VALUES (0)`,
    ),
  );
  job.change('countries', [1, 0]);
  expect(new Set(job.rows()).size).toBe(4);
});

test('a correlated subquery with several rows fails only the rows that ask for it', () => {
  const job = new PlannedJob(
    plan('INSERT INTO one SELECT (SELECT amount FROM orders WHERE country = c.id) FROM countries c'),
  );
  for (const [id, country] of [1, 2, 2].entries()) job.change('orders', order(id, { country }));
  job.change('countries', [1, 0]);
  expect([job.rows(), job.failures]).toEqual([['0'], [0]]);
  job.change('countries', [2, 0]);
  expect([job.rows(), job.failures]).toEqual([['0'], [1]]);
});

test.each([
  ['SELECT (SELECT SUM(region) FROM items) FROM countries', /SUM reads only columns of the query around it/],
  [
    'SELECT (SELECT COUNT(*) FROM items WHERE weight = region) FROM countries GROUP BY id',
    /'region' must be in GROUP BY/,
  ],
  [
    'SELECT 1 FROM countries c FULL JOIN items i ON region IN (SELECT id FROM orders)',
    /FULL JOIN cannot have a subquery/,
  ],
  ['SELECT 1 FROM countries c LEFT JOIN items i ON id IN (SELECT item FROM orders)', /'id'.*(ambiguous|both|several)/],
  ['WITH w AS (SELECT region FROM items) SELECT (SELECT MAX(region) FROM w) FROM countries', /Unknown column 'region'/],
])('refused: %s', (query, reason) => {
  expect(() => plan(`INSERT INTO one ${query}`)).toThrow(reason);
});

test('explain gives names, sizes and what costs more than its change', () => {
  const text = explain(
    plan(
      'INSERT INTO two SELECT region AS area, MAX(amount + region) AS most FROM orders JOIN countries c ON country = c.id GROUP BY region',
    ),
  );
  expect(text).toMatch(/MAX\(\(amount \+ region\)\) AS most keeps/);
  expect(text).toMatch(
    /size: about 1,000,000 rows, 22.9 MB\n.*warning: a change from countries meets about 5,000 rows/,
  );
  expect(explain(plan('INSERT INTO one SELECT weight FROM countries, items', {}))).toMatch(
    /^(?![^]*size:)[^]*warning: a change from items meets every row/,
  );
});

test('the plan of stacked views grows with their text', () => {
  const views = Array.from({ length: 60 }, (_, i) => {
    const below = i === 0 ? 'countries' : `v${i - 1}`;
    return `CREATE VIEW v${i} AS SELECT id, CASE WHEN region > 1 THEN region WHEN region > 0 THEN region ELSE region END AS region FROM ${below};`;
  });
  const chosen = plan(`${views.join('')} INSERT INTO one SELECT region FROM v59 WHERE region > 0`);
  expect(explain(chosen).length).toBeLessThan(60 * 1500);
});

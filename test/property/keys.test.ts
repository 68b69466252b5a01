// The warning that a sink's key may repeat is given wherever it can, and not for the usual joins and rankings.
import { expect, test } from '@jest/globals';
import Database from 'better-sqlite3';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { planJob } from '../../src/planner/plan-job.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { Random } from '../../src/support/random.ts';
import { TimeZone } from '../../src/types/time-zone.ts';

const TABLES =
  'CREATE TABLE f (id BIGINT PRIMARY KEY, d INT, v INT); CREATE TABLE d (id BIGINT PRIMARY KEY, d INT, v INT);';

/** The query's first column is the sink's key. */
function warns(query) {
  const sql = `${TABLES} CREATE TABLE s (a BIGINT PRIMARY KEY, b BIGINT); INSERT INTO s ${query}`;
  const environment = {
    registry: new FunctionRegistry(),
    zone: TimeZone.UTC,
    traitsOf: () => ({ insertOnly: false, metadata: {} }),
  };
  return planJob(parseJob(sql), environment).warnings.length > 0;
}

const chain = Array.from({ length: 60 }, (_, i) => `LEFT JOIN d d${i + 1} ON d${i}.d = d${i + 1}.id`).join(' ');

test.each([
  'SELECT f.id, d.v FROM f JOIN d ON f.d = d.id',
  'SELECT f.id, d.v FROM d JOIN f ON d.id = f.d',
  'SELECT f.id, d.v FROM d, f WHERE d.id = f.d AND d.v > f.v',
  'SELECT f.id, d.v FROM f LEFT JOIN d ON f.d = d.id AND d.v > f.v',
  'SELECT f.id, d.v FROM d RIGHT JOIN f ON f.d = d.id',
  'SELECT d.id, f.v FROM f JOIN d ON f.id = d.id',
  'SELECT d.id, SUM(f.v) FROM f JOIN d ON f.d = d.id GROUP BY d.id, d.v',
  'SELECT d, COUNT(*) FROM f GROUP BY d',
  'SELECT id, n FROM (SELECT id, ROW_NUMBER() OVER (PARTITION BY d ORDER BY v) AS n FROM f) WHERE n <= 3',
  'SELECT id, v FROM f ORDER BY v LIMIT 3',
  `SELECT d0.id, d60.v FROM f d0 ${chain}`,
])('no warning for %s', (query) => expect(warns(query)).toBe(false));

test('where there is no warning, no key repeats', () => {
  let trusted = 0;
  for (let seed = 1; seed <= 600; seed++) {
    const random = new Random(seed);
    const column = (...tables) => `${random.pick(tables)}.${random.pick(['id', 'id', 'd', 'v'])}`;
    const relation = (depth) => {
      if (depth === 0) return random.pick(['f', 'd']);
      const join = `FROM ${relation(random.below(depth))} x ${random.pick(['', 'LEFT', 'RIGHT', 'FULL'])} JOIN ${relation(random.below(depth))} y
        ON ${column('x')} = ${column('y')} ${random.pick(['', `AND ${column('x')} <= ${column('y')}`])}`;
      const [id, d, v] = [0, 1, 2].map(() => column('x', 'y'));
      return random.oneIn(3)
        ? `(SELECT ${id} AS id, ${d} AS d, COUNT(*) AS v ${join} GROUP BY ${id}, ${d})`
        : `(SELECT ${id} AS id, ${d} AS d, ${v} AS v ${join})`;
    };
    const query = `SELECT id, v FROM ${relation(2)} z`;
    if (warns(query)) continue;
    trusted++;
    const sqlite = new Database().exec(TABLES);
    for (let id = 0; id < 12; id++)
      for (const table of ['f', 'd'].filter(() => !random.oneIn(4)))
        sqlite.exec(`INSERT INTO ${table} VALUES (${id}, NULLIF(${random.below(6)}, 0), ${random.below(6)})`);
    const repeated = sqlite.prepare(`SELECT id FROM (${query}) GROUP BY id HAVING COUNT(*) > 1`).all();
    expect({ query, repeated }).toEqual({ query, repeated: [] });
  }
  expect(trusted).toBeGreaterThan(50);
});

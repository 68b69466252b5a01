// Draws a sink's definition and a life for its job: writes, DDL, rebuilds, restarts and other people's edits.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer({});
const { BINFOLD_SEED: seed = '1', BINFOLD_RUNS: runs = '12' } = process.env;

const name = fc.constantFrom('a', 'A', 'á', 'b', 'c', 'd');
const [id, value] = [fc.nat(9), fc.nat(4)];

const sinks = fc.record({
  key: fc.constantFrom('PRIMARY KEY (name)', 'id int AUTO_INCREMENT PRIMARY KEY, UNIQUE (name)', 'KEY (name)'),
  collation: fc.constantFrom('utf8mb4_bin', 'utf8mb4_general_ci'),
  // No two groups have the same first id, but one may take it over from another. Totals do repeat.
  unique: fc.subarray(['first_id', 'total']),
});

const write = fc.oneof(
  {
    weight: 4,
    arbitrary: fc
      .tuple(id, name, value)
      .map(([id, name, v]) => `REPLACE INTO t (id, name, v) VALUES (${id}, '${name}', ${v})`),
  },
  id.map((id) => `DELETE FROM t WHERE id = ${id}`),
  fc
    .tuple(name, name)
    .map(([a, b]) => `UPDATE t SET name = IF(name = '${a}', '${b}', '${a}') WHERE name IN ('${a}', '${b}')`),
);

const event = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.array(write, { minLength: 1, maxLength: 6 }).map((all) => `BEGIN; ${all.join('; ')}; COMMIT`),
  },
  fc.constantFrom(
    'ALTER TABLE t ADD added_N int DEFAULT 7 FIRST',
    "ALTER TABLE t COMMENT 'N', ADD INDEX by_N (v)",
    'ALTER TABLE t MODIFY name varchar(10N) COLLATE utf8mb4_bin NOT NULL',
    'ALTER TABLE s ADD note_N int',
  ),
  fc.constantFrom(
    'TRUNCATE t',
    'CREATE TABLE n_N LIKE t; INSERT INTO n_N SELECT * FROM t WHERE v > 1; RENAME TABLE t TO o_N, n_N TO t',
    'lose the state',
  ),
  fc.constantFrom('SIGKILL', 'SIGTERM'),
  fc.constantFrom(
    'DELETE FROM s LIMIT 1',
    'UPDATE IGNORE s SET total = 99 LIMIT 1',
    "INSERT IGNORE INTO s (name, total, first_id) VALUES ('b', 1, 1)",
    'DELETE FROM binfold_errors',
  ),
  { weight: 3, arbitrary: fc.constant('compare') },
);

/** The sink holds each row of the answer, except those that are listed and do clash with one that it holds. */
async function assertExact(rig, { key, collation, unique }) {
  const answer = (await rig.sql('SELECT name, SUM(v), MIN(id) FROM t GROUP BY name')).map(String);
  const held = (await rig.sql('SELECT name, total, first_id FROM s')).map(String);
  const missing = answer.filter((row) => !held.includes(row));
  expect([...held, ...missing].sort()).toEqual(answer.sort());
  expect((await rig.listed()).length).toBe(missing.length);
  const folded = (text) =>
    collation.endsWith('_ci') && !key.startsWith('KEY') ? text.normalize('NFD')[0].toLowerCase() : text;
  const clash = ([name, total], [other, otherTotal]) =>
    folded(name) === folded(other) || (unique.includes('total') && total === otherTotal);
  expect(missing.filter((row) => !held.some((other) => clash(row.split(','), other.split(','))))).toEqual([]);
}

async function live(sink, events) {
  const { key, collation, unique } = sink;
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, name varchar(9) COLLATE utf8mb4_bin NOT NULL, v int);
      CREATE TABLE s (name varchar(9) COLLATE ${collation} NOT NULL, total int, first_id int, ${[key, ...unique.map((column) => `UNIQUE (${column})`)]})`,
    job: `${mysqlTable('t', 'id INT, name STRING, v INT')}${mysqlTable('s', `name STRING${key.startsWith('KEY') ? '' : ' PRIMARY KEY'}, total INT, first_id INT`)}
      INSERT INTO s SELECT name, SUM(v), MIN(id) FROM t GROUP BY name`,
    actual: 'SELECT 1',
    expected: 'SELECT 1',
  });
  await rig.started();
  const mayRebuild = events.some((event) => /TRUNCATE|RENAME|lose/.test(event));
  for (const [i, event] of [...events, 'compare'].entries()) {
    if (event === 'compare') {
      await rig.until(() => assertExact(rig, sink), 20_000);
    } else if (/^SIG|^lose/.test(event)) {
      await rig.daemon.stop(event === 'SIGTERM' ? event : 'SIGKILL');
      if (event === 'lose the state') rmSync(join(rig.sandbox.folder, '.binfold'), { recursive: true, force: true });
      rig.start();
    } else {
      await rig.sql(event.replace(/(?<=[_0'])N\b/g, String(i + 10)));
    }
    if (!mayRebuild) expect(rig.rebuilds).toEqual([]);
  }
  await rig.daemon.stop();
}

test('whatever keys a sink has and whatever befalls its job, it ends exact', async () => {
  const lives = fc.asyncProperty(sinks, fc.array(event, { maxLength: 30, size: 'max' }), live);
  await fc.assert(lives, { seed: Number(seed), numRuns: Number(runs), includeErrorInReport: true });
}, 3_600_000);

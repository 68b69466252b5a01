// Random inserts, updates and deletes. After every commit the sink must hold what SQLite computes from scratch.
import { expect, test } from '@jest/globals';
import Database from 'better-sqlite3';
import { Random } from '../../src/support/random.ts';
import { testJob } from '../../src/testing.ts';
import {
  columnNames,
  COLUMNS,
  EVENT_TIME,
  QUERIES,
  randomQuery,
  randomRow,
  SUBQUERY_QUERIES,
} from '../support/queries.ts';

async function compare(flink, plain, seed, commits) {
  const random = new Random(seed);
  const sqlite = new Database().exec(`CREATE TABLE l (${COLUMNS.l}); CREATE TABLE r (${COLUMNS.r})`);
  const oracle = sqlite.prepare(plain).raw();
  const columns = columnNames(oracle.columns().length).map((name) => `${name} BIGINT`);
  const sql = `CREATE TABLE l (${COLUMNS.l}, ${EVENT_TIME}); CREATE TABLE r (${COLUMNS.r}); CREATE TABLE answer (${columns.join()}); INSERT INTO answer ${flink}`;
  const tables = ['l', 'r'].filter((table) => new RegExp(`(FROM|JOIN|TABLE) ${table}\\b`).test(flink));
  await testJob(sql, {}, (job) => {
    for (let commit = 0; commit < commits; commit++) {
      for (let left = random.below(6); left > 0; left--) {
        const [table, id] = [random.pick(tables), random.below(16)];
        job.delete(table, ...sqlite.prepare(`DELETE FROM ${table} WHERE id = ? RETURNING *`).all(id));
        // Tables fill at first, and drain towards the end.
        if (random.below(commits) < commit * 1.5 - commits / 2) continue;
        const row = randomRow(random, table, id);
        sqlite.prepare(`INSERT INTO ${table} VALUES (${Object.keys(row).fill('?').join()})`).run(Object.values(row));
        job.insert(table, row);
      }
      const found = job.rows('answer').map((row) => Object.values(row).join());
      expect({ flink, seed, commit, rows: found.sort(), errors: job.errors() }).toEqual({
        flink,
        seed,
        commit,
        rows: oracle.all().map(String).sort(),
        errors: [],
      });
    }
  });
  sqlite.close();
}

test.each([...QUERIES, ...SUBQUERY_QUERIES])('$name', async ({ flink, plain }) => {
  for (let seed = 1; seed <= 4; seed++) await compare(flink, plain, seed, 50);
});

test('generated queries', async () => {
  for (let seed = 1; seed <= 150; seed++) {
    const query = randomQuery(new Random(seed));
    await compare(query, query, seed, 15);
  }
});

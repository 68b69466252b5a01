// Random queries over random tables give SQLite's answer with each of the optimizer's passes, and without it.
import { expect, test } from '@jest/globals';
import Database from 'better-sqlite3';
import { PASSES } from '../../src/planner/optimize/optimize.ts';
import { digestOf } from '../../src/planner/store/stored-plan.ts';
import { Random } from '../../src/support/random.ts';
import { planOf, PlannedJob } from '../support/planned.ts';
import { randomReport, randomReportRow, REPORT_COLUMNS, REPORT_TABLES } from '../support/random-reports.ts';

const QUERIES = Number(process.env.BINFOLD_RANDOM_QUERIES ?? 120);
const DECLARATIONS = `${REPORT_TABLES.map((table) => `CREATE TABLE ${table} (${REPORT_COLUMNS});`).join('')}
  CREATE TABLE answer (id BIGINT, k BIGINT, v BIGINT);`;
/** It needs streams, and has a test of its own. */
const CHECKED = [...new Set(PASSES)].filter(({ name }) => name !== 'findTimeBounds');

/** Returns the names of the passes that made a difference to the plan. */
function compare(seed) {
  const random = new Random(seed);
  const query = randomReport(random);
  const sizes = Object.fromEntries(REPORT_TABLES.map((table) => [table, 10 ** (1 + random.below(5))]));
  const planWith = (passes) => planOf(`${DECLARATIONS} INSERT INTO answer ${query}`, sizes, passes);
  const whole = planWith(PASSES);
  const partial = CHECKED.map((pass) => [pass.name, planWith(PASSES.filter((other) => other !== pass))]).filter(
    ([, plan]) => digestOf(plan) !== digestOf(whole),
  );
  const jobs = [['nothing', whole], ['any pass', planWith([])], ...partial].map(([without, plan]) => ({
    without,
    job: new PlannedJob(plan),
  }));

  const sqlite = new Database().exec(REPORT_TABLES.map((table) => `CREATE TABLE ${table} (id, k, v);`).join(''));
  const oracle = sqlite.prepare(query).raw();
  for (let commit = 0; commit < 6; commit++) {
    for (let left = commit === 0 ? 16 : 4; left > 0; left--) {
      const [table, id] = [random.pick(REPORT_TABLES), random.below(7)];
      const old = sqlite.prepare(`DELETE FROM ${table} WHERE id = ? RETURNING *`).raw().get(id);
      const row = random.oneIn(5) ? undefined : randomReportRow(random, id);
      if (row) sqlite.prepare(`INSERT INTO ${table} VALUES (?, ?, ?)`).run(row);
      for (const { job } of jobs) {
        if (old) job.change(table, old, -1);
        if (row) job.change(table, row);
      }
    }
    const rows = oracle.all().map(String).sort();
    for (const { without, job } of jobs)
      expect({ seed, query, without, rows: job.rows(), failures: job.failures }).toEqual({
        seed,
        query,
        without,
        rows,
        failures: [0],
      });
  }
  sqlite.close();
  return partial.map(([name]) => name);
}

test('no pass changes an answer, and each changes some plans', () => {
  const effective = Array.from({ length: QUERIES }, (_, i) => compare(i + 1)).flat();
  expect(
    CHECKED.map(({ name }) => name).filter((name) => effective.filter((other) => other === name).length < 3),
  ).toEqual([]);
}, 3_600_000);

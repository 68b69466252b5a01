// In both dialects, random queries over random tables give one answer with each of the optimizer's passes and without it.
import { describe, expect, test } from '@jest/globals';
import Database from 'better-sqlite3';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { bindJob } from '../../src/planner/bind/bind-job.ts';
import { withMovingTime } from '../../src/planner/bind/flink-clock-words.ts';
import { PASSES } from '../../src/planner/optimize/optimize.ts';
import { choosePlan } from '../../src/planner/plan-job.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { Random } from '../../src/support/random.ts';
import { LocalDateTime } from '../../src/types/temporal.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { bindQueries, SESSION } from '../support/planned-views.ts';
import { PlannedJob, throughStore } from '../support/planned.ts';
import { randomReport, randomReportRow, REPORT_TABLES } from '../support/random-reports.ts';
import {
  momentOfLoad,
  randomMoment,
  randomSummary,
  randomSummaryRow,
  SUMMARY_SIZES,
  SUMMARY_TABLES,
} from '../support/random-summaries.ts';

const QUERIES = Number(process.env.BINFOLD_RANDOM_QUERIES ?? 60);
const ZONE = TimeZone.named('Europe/Berlin');
/** It needs streams, and has a test of its own. */
const CHECKED = [...new Set(PASSES)].filter(({ name }) => name !== 'findTimeBounds');

const inFlinkTypes = (columns) =>
  columns
    .replace('KEY', 'PRIMARY KEY NOT ENFORCED')
    .replace(/\btimestamp\b/, 'TIMESTAMP_LTZ(0)')
    .replace('datetime', 'TIMESTAMP');

/** `tables` has MySQL's types, and the query has `width` columns. */
const BINDERS = {
  mysql: (tables, query) => bindQueries(tables, [query], { ...SESSION, zone: ZONE }),
  flink(tables, query, width) {
    const names = Array.from({ length: width }, (_, i) => `column_${i}`);
    const sql = `${Object.entries(tables)
      .map(([name, columns]) => `CREATE TABLE ${name} (${inFlinkTypes(columns)});`)
      .join('')}
      CREATE TABLE answer (${names.map((name) => `${name} STRING`)});
      INSERT INTO answer SELECT ${names.map((name) => `CAST(${name} AS STRING)`)} FROM (${query}) q (${names})`;
    const traitsOf = () => ({ insertOnly: false, metadata: {} });
    return bindJob(withMovingTime(parseJob(sql)), { registry: new FunctionRegistry(), zone: ZONE, traitsOf });
  },
};

/** Gives a job without any pass, one with all, and one without each pass that makes a difference to the plan. */
function jobsOf(bound, sizes) {
  const tableSizes = new Map(bound.sources.map((table) => [table, sizes[table.name.text]]));
  const planWith = (passes) => choosePlan(bound, tableSizes, passes);
  const whole = planWith(PASSES);
  const stepsOf = ({ stateNames }) => [...stateNames.values()].join();
  const partial = CHECKED.map((pass) => [pass.name, planWith(PASSES.filter((other) => other !== pass))]).filter(
    ([, plan]) => stepsOf(plan) !== stepsOf(whole),
  );
  return [['any pass', planWith([])], ['nothing', whole], ...partial].map(([without, plan]) => ({
    without,
    job: new PlannedJob(throughStore(bound, plan)),
  }));
}

function replaceRow(jobs, table, old, row) {
  for (const { job } of jobs) {
    if (old) job.change(table, old, -1);
    if (row) job.change(table, row);
  }
}

function expectRows(jobs, rows, context) {
  for (const { without, job } of jobs)
    expect({ ...context, without, rows: job.rows(), failures: job.failures }).toEqual({
      ...context,
      without,
      rows,
      failures: [0],
    });
}

/** SQLite gives the answer. */
function compareReport(dialect, seed) {
  const random = new Random(seed);
  const query = randomReport(random);
  const tables = Object.fromEntries(REPORT_TABLES.map((table) => [table, 'id int KEY, k int, v int']));
  const sizes = Object.fromEntries(REPORT_TABLES.map((table) => [table, 10 ** (1 + random.below(5))]));
  const jobs = jobsOf(BINDERS[dialect](tables, query, 3), sizes);

  const sqlite = new Database().exec(REPORT_TABLES.map((table) => `CREATE TABLE ${table} (id, k, v);`).join(''));
  const oracle = sqlite.prepare(query).raw();
  for (let commit = 0; commit < 6; commit++) {
    for (let left = commit === 0 ? 16 : 4; left > 0; left--) {
      const [table, id] = [random.pick(REPORT_TABLES), random.below(7)];
      const old = sqlite.prepare(`DELETE FROM ${table} WHERE id = ? RETURNING *`).raw().get(id);
      const row = random.oneIn(5) ? undefined : randomReportRow(random, id);
      if (row) sqlite.prepare(`INSERT INTO ${table} VALUES (?, ?, ?)`).run(row);
      replaceRow(jobs, table, old, row);
    }
    expectRows(jobs, oracle.all().map(String).sort(), { seed, query });
  }
  sqlite.close();
  return jobs;
}

/** The plan as it was typed gives the answer, which other tests hold against real servers. */
function compareSummary(dialect, seed) {
  const random = new Random(seed);
  const { query, width } = randomSummary(random, dialect);
  const jobs = jobsOf(BINDERS[dialect](SUMMARY_TABLES, query, width), SUMMARY_SIZES);
  const held = new Map();
  const put = (table, id, row) => {
    replaceRow(jobs, table, held.get(table + id), row);
    held.set(table + id, row);
  };
  const write = (table, id) => put(table, id, randomSummaryRow(random, table, id, ZONE, dialect));
  const setClock = (now) => put('clock', 0, [now, LocalDateTime.ofEpochSecond(now.epochSecond)]);
  if (!random.oneIn(4)) setClock(momentOfLoad(ZONE));
  for (let id = 0; id < 24; id++)
    for (const table of id < 3 ? ['sales', 'shops', 'items'] : ['sales']) write(table, id);
  for (let commit = 0; commit < 5; commit++) {
    setClock(randomMoment(random, ZONE));
    write('sales', random.below(24));
    put('sales', random.below(24), undefined);
    write(random.pick(['shops', 'items']), random.below(4));
    expectRows(jobs.slice(1), jobs[0].job.rows(), { seed, query });
  }
  return jobs;
}

describe.each(Object.keys(BINDERS))('%s', (dialect) => {
  test('no pass changes an answer, and each changes some plans', () => {
    const effective = Array.from({ length: QUERIES }, (_, i) => [
      ...compareReport(dialect, i + 1),
      ...(i % 2 === 0 ? compareSummary(dialect, i + 1) : []),
    ]).flatMap((jobs) => jobs.map(({ without }) => without));
    expect(
      CHECKED.map(({ name }) => name).filter((name) => effective.filter((other) => other === name).length < 3),
    ).toEqual([]);
  }, 3_600_000);
});

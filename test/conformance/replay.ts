// Runs a recorded case on binfold.
import { readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { ROOT } from '../../scripts/lib/child.ts';
import { Registry } from '../../src/connectors/registry.ts';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { defineFlinkJob } from '../../src/jobs/flink-sql/front-end.ts';
import { plannerAfter } from '../../src/planner/bind/bind-job.ts';
import { choosePlan } from '../../src/planner/plan-job.ts';
import { evaluate } from '../../src/runtime/inspect/evaluate.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { JobError } from '../../src/support/errors.ts';
import { silentLogger } from '../../src/support/logger.ts';
import { describeType } from '../../src/types/sql-type.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { jobSource } from '../support/formats.ts';
import { throughStore } from '../support/planned.ts';

const FOLDER = join(ROOT, 'test', 'conformance');
const linesOf = (...path) =>
  readFileSync(join(FOLDER, ...path), 'utf8')
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('--'));

export const CASES = readdirSync(join(FOLDER, 'cases')).flatMap((file) => {
  const answers = new Map(
    linesOf('answers', `${parse(file).name}.jsonl`).map((line) => [JSON.parse(line).sql, JSON.parse(line)]),
  );
  let prelude = '';
  return linesOf('cases', file).flatMap((sql) => {
    if (!/^(SET|CREATE) /.test(sql)) return [{ sql, prelude, recorded: answers.get(sql) }];
    prelude += `${sql};\n`;
    return [];
  });
});

/** Declared lengths are not enforced and nullability is only a hint, so neither is compared. */
function comparable(type) {
  return type
    .replace(/ NOT NULL| \*\w+\*/g, '')
    .replace(/(VAR)?CHAR\(\d+\)/g, 'STRING')
    .replace(/(VAR)?BINARY\(\d+\)/g, 'BYTES')
    .replace(/INTERVAL (YEAR|MONTH)\b.*/, 'INTERVAL MONTHS')
    .replace(/INTERVAL (DAY|HOUR|MINUTE|SECOND)\b.*/, 'INTERVAL MILLIS');
}

const inOrder = (rows) => rows.map((row) => JSON.stringify(row)).sort();

/** Where binfold differs on purpose: what it has to say instead. */
export const OUR_ANSWERS = new Map(
  linesOf('our-answers.jsonl')
    .map((line) => JSON.parse(line))
    .map(({ sql, types, rows }) => [sql, rows ? { types, rows: inOrder(rows) } : 'an error']),
);

export function flinkSays({ recorded }) {
  return recorded.error ? 'an error' : { types: recorded.types.map(comparable), rows: inOrder(recorded.rows) };
}

/** It runs on its plan as that comes back from being stored, so that every kind of call has to survive that. */
export async function binfoldSays({ sql, prelude }) {
  const query = /^\(?(SELECT|WITH|VALUES) /.test(sql) ? sql : `SELECT ${sql}`;
  const registry = new FunctionRegistry();
  try {
    const traitsOf = (table) => new Registry({}).traitsOf(table);
    const planner = plannerAfter(parseJob(prelude), { registry, zone: TimeZone.UTC, traitsOf });
    const { fields } = planner.query(parseJob(`INSERT INTO result ${query}`)[0].query);
    const list = (spell) => fields.map((_, i) => spell(`c${i}`)).join();
    const text = `${prelude} CREATE TABLE result (${list((name) => `${name} STRING`)}) WITH ('connector' = 'blackhole');
      INSERT INTO result SELECT ${list((name) => `CAST(${name} AS STRING)`)} FROM (${query}) AS query (${list(String)})`;
    const job = defineFlinkJob(jobSource(text, FOLDER), silentLogger);
    const bound = job.bind(job.views);
    const plan = throughStore(bound, choosePlan(bound));
    const connected = { plan, ...job.connect(plan, { views: [] }) };
    const [{ rows, problems }] = await evaluate(job, connected, silentLogger, new AbortController().signal);
    return problems.length > 0
      ? 'an error'
      : { types: fields.map(({ type }) => comparable(describeType(type))), rows: inOrder(rows) };
  } catch (error) {
    if (error instanceof JobError) return 'an error';
    throw error;
  }
}

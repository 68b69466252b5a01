// The queries that views can have, each in SQL and as plain code that computes its answer from scratch.
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { bindJob } from '../../src/planner/bind/bind-job.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { TimeZone } from '../../src/types/time-zone.ts';

/** Each has the columns g and v. */
export const SOURCES = ['t', 'u', 'w'];

/** Gives the result for each value of the first column, by that value as text. */
function grouped(rows, aggregate) {
  const groups = new Map();
  for (const [key, value] of rows) groups.set(String(key), [...(groups.get(String(key)) ?? []), value]);
  return new Map([...groups].map(([key, values]) => [key, aggregate(values)]));
}

const count = (values) => values.length;
const sum = (values) => values.reduce((a, b) => a + b);

/** A query `reads` some tables, and `needsValues` of those whose column v it uses. */
export const QUERIES = {
  sums: {
    sql: 'SELECT g, SUM(v) FROM t GROUP BY g',
    reads: ['t'],
    needsValues: ['t'],
    answer: ({ t }) => grouped(t, sum),
  },
  counts: {
    sql: 'SELECT g, COUNT(*) FROM t GROUP BY g',
    reads: ['t'],
    needsValues: [],
    answer: ({ t }) => grouped(t, count),
  },
  // This shares its first step with `counts`.
  sizes: {
    sql: 'SELECT n, COUNT(*) FROM (SELECT g, COUNT(*) n FROM t GROUP BY g) GROUP BY n',
    reads: ['t'],
    needsValues: [],
    answer: ({ t }) =>
      grouped(
        [...grouped(t, count).values()].map((size) => [size]),
        count,
      ),
  },
  joined: {
    sql: 'SELECT t.g, SUM(u.v) FROM t JOIN u ON t.g = u.g GROUP BY t.g',
    reads: ['t', 'u'],
    needsValues: ['u'],
    answer: ({ t, u }) =>
      grouped(
        t.flatMap(([group]) => u.filter(([other]) => other === group)),
        sum,
      ),
  },
  least: {
    sql: 'SELECT g, MIN(v) FROM u GROUP BY g',
    reads: ['u'],
    needsValues: ['u'],
    answer: ({ u }) => grouped(u, (values) => Math.min(...values)),
  },
  greatest: {
    sql: 'SELECT g, MAX(v) FROM w GROUP BY g',
    reads: ['w'],
    needsValues: ['w'],
    answer: ({ w }) => grouped(w, (values) => Math.max(...values)),
  },
};

/** It has one sink for each query, of the same name. */
export const BOUND = bindJob(
  parseJob(
    [
      ...SOURCES.map((name) => `CREATE TABLE ${name} (g INT, v INT)`),
      ...Object.entries(QUERIES).flatMap(([name, { sql }]) => [
        `CREATE TABLE \`${name}\` (k BIGINT PRIMARY KEY, n BIGINT)`,
        `INSERT INTO \`${name}\` ${sql}`,
      ]),
    ].join(';'),
  ),
  { registry: new FunctionRegistry(), zone: TimeZone.UTC, traitsOf: () => ({ insertOnly: false, metadata: {} }) },
);

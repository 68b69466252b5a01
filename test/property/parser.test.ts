import { expect, test } from '@jest/globals';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { planJob } from '../../src/planner/plan-job.ts';
import { MAX_JOB_CHARACTERS } from '../../src/sql/limits.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { JobError, problemsIn } from '../../src/support/errors.ts';
import { Random } from '../../src/support/random.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { CASES } from '../conformance/replay.ts';

const plan = (text) =>
  planJob(parseJob(text), {
    registry: new FunctionRegistry(),
    zone: TimeZone.UTC,
    traitsOf: () => ({ insertOnly: false, metadata: {} }),
  });
const wordsOf = (text) => text.match(/'[^']*'|\w+|\S/g);

test('any text gives a plan or an error with a place', () => {
  const random = new Random(1);
  const words = [...CASES.flatMap(({ sql }) => wordsOf(sql)), "'", '`', '/*', '\0', '😀', '1e999'];
  const crashes = new Map();
  for (let run = 0; run < 10_000; run++) {
    const { prelude, sql } = random.pick(CASES);
    const parts = wordsOf(`CREATE VIEW v AS ${/^\(?(SELECT|WITH|VALUES) /.test(sql) ? '' : 'SELECT'} ${sql}`);
    for (let edits = 1 + random.below(2); edits > 0; edits--)
      parts.splice(random.below(parts.length), random.below(2), ...(random.oneIn(4) ? [] : [random.pick(words)]));
    const text = `${prelude} ${parts
      .join(' ')
      .replace(/([<>|!=]) ([=>|])/g, '$1$2')
      .replace(/(\d) \. (\d)/g, '$1.$2')}; CREATE TABLE o (n BIGINT); INSERT INTO o SELECT COUNT(*) FROM v`;
    try {
      plan(text);
    } catch (error) {
      for (const problem of problemsIn(error))
        if (!(problem instanceof JobError && problem.at <= text.length)) crashes.set(String(problem), parts.join(' '));
    }
  }
  expect([...crashes]).toEqual([]);
});

const select = (expression) =>
  `CREATE TABLE t (a INT); CREATE TABLE o (a INT); INSERT INTO o SELECT ${expression} FROM t`;
const views = (count, query) =>
  `CREATE TABLE v0 (a INT); CREATE TABLE o (a INT); ${Array.from({ length: count }, (_, i) => `CREATE VIEW v${i + 1} AS ${query(`v${i}`)};`).join('')} INSERT INTO o SELECT * FROM v${count}`;

test.each([
  ['parentheses', select(`${'('.repeat(50_000)}a${')'.repeat(50_000)}`)],
  ['a chain of operators', select(`a${' + a'.repeat(100_000)}`)],
  ['signs', select(`${'- '.repeat(100_000)}a`)],
  ['types', select(`CAST(a AS ${'ARRAY<'.repeat(50_000)}`)],
  ['subqueries', select(`a FROM ${'(SELECT a FROM '.repeat(20_000)}`)],
  ['a chain of views', views(20_000, (view) => `SELECT DISTINCT a FROM ${view}`)],
  ['views that double', views(60, (view) => `SELECT a FROM ${view} UNION ALL SELECT a FROM ${view}`)],
  ['size', ' '.repeat(MAX_JOB_CHARACTERS + 1)],
])('past the limit on %s comes a refusal', (_, text) => {
  const message = expect.stringMatching(/limit|more than|at most|too /);
  expect(() => plan(text)).toThrow(expect.objectContaining({ constructor: JobError, message }));
});

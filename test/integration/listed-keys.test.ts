// A key that is left out of a view is shown by the user's own values, whichever step has failed on it.
import { expect, test } from '@jest/globals';
import { useServer } from '../support/rig.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';

const createRig = useServer({});

const HUGE = '9223372036854775807';
const FUNCTIONS = `import { defineAggregate } from 'binfold';
  export const Picky = defineAggregate({ args: ['INT NOT NULL'], returns: 'INT', createAccumulator: () => ({ sum: 0 }),
    accumulate(acc, n) { acc.sum += n; }, retract(acc, n) { acc.sum -= n; },
    getValue(acc) { if (acc.sum === 2) throw new Error('not two'); return acc.sum; } });`;

const VIEWS = [
  ['in_row', `SELECT id, n * ${HUGE} v FROM t`, 'id = 2'],
  ['in_argument', `SELECT city, day, SUM(n * ${HUGE}) v FROM t GROUP BY city, day`, 'city = "Köln", day = 2024-01-31'],
  ['in_result', 'SELECT Picky(n) v FROM t GROUP BY city', 'city = "Köln"'],
  ['after_group', `SELECT CONCAT(city, '!') label, MAX(n) * ${HUGE} v FROM t GROUP BY city`, 'city = "Köln"'],
  [
    'in_rollup',
    `SELECT city, SUM(n * ${HUGE}) v FROM t GROUP BY city WITH ROLLUP`,
    'city = "Köln", `grouping set` = 0',
  ],
  ['in_window', `SELECT id, SUM(n * ${HUGE}) OVER (PARTITION BY city) v FROM t`, 'city = "Köln"'],
  ['in_join', `SELECT a.id FROM t a JOIN t b ON a.city = b.city AND a.n * ${HUGE} = b.id`, 'id = 2'],
];

test('binfold_errors, the log and status name the columns and show no weights, and a mended key leaves', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE t (id int PRIMARY KEY, city varchar(9) NOT NULL, day date NOT NULL, n int NOT NULL);
      INSERT INTO t VALUES (1, 'Oslo', '2024-01-31', 0), (2, 'Köln', '2024-01-31', 2)`,
    job: viewsFile(Object.fromEntries(VIEWS)),
  });
  await allowViews(rig.sandbox);
  rig.sandbox.write('f.ts', FUNCTIONS);
  const log = await rig.exits(1, 'run', 'job.sql', '--once', '--functions', 'f.ts');
  const listed = await rig.sql("SELECT SUBSTRING_INDEX(sink, '.', -1), row_key FROM binfold_errors");
  const rolledUp = ['in_rollup', 'city = NULL, `grouping set` = 1'];
  expect(listed.sort()).toEqual([...VIEWS.map(([name, , key]) => [name, key]), rolledUp].sort());
  expect(log).toContain(JSON.stringify('city = "Köln", day = 2024-01-31'));
  expect(await rig.exits(1, 'status', 'job.sql', '--functions', 'f.ts')).toContain('.in_result (city = "Köln") v: ');
  await rig.sql('UPDATE t SET n = 0');
  await rig.exits(0, 'run', 'job.sql', '--once', '--functions', 'f.ts');
  expect(await rig.listed()).toEqual([]);
});

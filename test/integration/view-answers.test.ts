// The server is the oracle. BINFOLD_RANDOM_MINUTES goes on with fresh seeds for that long.
import { expect, test } from '@jest/globals';
import { Random } from '../../src/support/random.ts';
import { isMariaDb, useServer } from '../support/rig.ts';
import { allowViews, Oracle } from '../support/views/oracle.ts';
import { filled, randomView, TEMPLATES } from '../support/views/random-views.ts';
import { randomWrite, tablesSql } from '../support/views/tables.ts';

const createRig = useServer();
const MINUTES = Number(process.env.BINFOLD_RANDOM_MINUTES ?? 0);

async function check(seed, viewsOf) {
  const random = new Random(seed);
  const { sandbox } = await createRig({ setup: tablesSql(random), job: '', expected: '', actual: '' });
  await allowViews(sandbox);
  const [oracle, views] = [new Oracle(sandbox), viewsOf(random)];
  await oracle.check(views, Array.from({ length: 25 }, () => randomWrite(random)).join(';'));
  expect({ seed, differences: oracle.differences }).toEqual({ seed, differences: [] });
  expect(oracle.counts.same).toBeGreaterThan(0.7 * views.length);
}

const randomViews = (random) => Array.from({ length: 120 }, () => randomView(random));

test('each function and operator, on edge values', () =>
  check(1, (random) =>
    Object.values(TEMPLATES)
      .flat()
      .map((template) => ({ query: filled(`SELECT id, ${template} v FROM t`, 0, random) })),
  ));

test(
  'random queries',
  async () => {
    await check(2, randomViews);
    for (const end = Date.now() + MINUTES * 60_000; Date.now() < end;) await check(Date.now() % 1e9, randomViews);
  },
  (MINUTES + 5) * 60_000,
);

test('random texts are grouped and sorted as each collation has it', async () => {
  const random = new Random(3);
  const pool = [
    ...' \t_-!aAáäbBzZ09ßsSæ~{`@',
    ...Array.from({ length: 60 }, () => String.fromCodePoint(0xa0 + random.below(0x2f00))),
  ];
  const text = () =>
    Array.from({ length: random.below(4) }, () => random.pick(random.oneIn(3) ? pool : pool.slice(0, 24))).join('');
  const { sandbox } = await createRig({
    setup: 'CREATE TABLE t (id int PRIMARY KEY, word varchar(9))',
    job: '',
    expected: '',
    actual: '',
  });
  await allowViews(sandbox);
  await sandbox.admin.run(`INSERT INTO t VALUES ${Array.from({ length: 1500 }, (_, id) => `(${id}, '${text()}')`)}`);
  const own = isMariaDb ? ['nopad_bin', 'general_nopad_ci'] : ['0900_ai_ci', '0900_as_ci', '0900_as_cs', '0900_bin'];
  const collations = [
    ...[...own, 'bin', 'general_ci', 'unicode_520_ci'].map((name) => `utf8mb4_${name}`),
    'latin1_swedish_ci',
    'latin1_german2_ci',
    'latin1_bin',
  ];
  const views = collations.map((name) => {
    const word = `CONVERT(word USING ${name.replace(/_.*/, '')}) COLLATE ${name}`;
    return {
      query: `SELECT id, DENSE_RANK() OVER (ORDER BY ${word}) place, HEX(UPPER(${word})) upper, ${word} LIKE '%a_' alike FROM t`,
    };
  });
  const oracle = new Oracle(sandbox);
  await oracle.check(views, 'DELETE FROM t WHERE id % 7 = 0');
  expect([oracle.differences, oracle.counts.same]).toEqual([[], views.length]);
});

// The server is the oracle. BINFOLD_RANDOM_MINUTES goes on with fresh seeds for that long.
import { expect, test } from '@jest/globals';
import { Random } from '../../src/support/random.ts';
import { useServer } from '../support/rig.ts';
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

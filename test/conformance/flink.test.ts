import { expect, test } from '@jest/globals';
import { isListed } from './differences.ts';
import { binfoldSays, CASES, flinkSays, OUR_ANSWERS } from './replay.ts';

test.each(CASES.filter(({ sql }) => !isListed(sql)))('as on Flink: $sql', async (one) => {
  expect(await binfoldSays(one)).toEqual(flinkSays(one));
});

test.each(CASES.filter(({ sql }) => isListed(sql)))('listed as different: $sql', async (one) => {
  expect(await binfoldSays(one)).toEqual(OUR_ANSWERS.get(one.sql));
  expect(OUR_ANSWERS.get(one.sql)).not.toEqual(flinkSays(one));
});

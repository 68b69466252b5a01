import { expect, test } from '@jest/globals';
import { isListed } from './differences.ts';
import { binfoldSays, CASES, flinkSays } from './replay.ts';

test.each(CASES.filter(({ sql }) => !isListed(sql)))('as on Flink: $sql', async (one) => {
  expect(await binfoldSays(one)).toEqual(flinkSays(one));
});

test.each(CASES.filter(({ sql }) => isListed(sql)))('listed as different: $sql', async (one) => {
  expect(await binfoldSays(one)).not.toEqual(flinkSays(one));
});

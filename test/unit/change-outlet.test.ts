import { expect, test } from '@jest/globals';
import { ChangeOutlet } from '../../src/connectors/local/change-outlet.ts';

test('a row that a stream gives again is published again, and a rebuild publishes its difference', async () => {
  const commits = [];
  const outlet = new ChangeOutlet(async (retracted, inserted) => void commits.push({ retracted, inserted }), new Map());
  const commit = (isLoad, ...names) => {
    outlet.write(names.map((key) => ({ key, row: [key], copies: 1, heldRow: [key], heldCopies: 0 })));
    return outlet.commit(isLoad);
  };
  await commit(true, 'a', 'b');
  await commit(false, 'a');
  await commit(true, 'a', 'c');
  expect(commits).toEqual([
    { retracted: [], inserted: [['a'], ['b']] },
    { retracted: [], inserted: [['a']] },
    { retracted: [['a'], ['b']], inserted: [['c']] },
  ]);
});

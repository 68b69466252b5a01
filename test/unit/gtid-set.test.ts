import { expect, test } from '@jest/globals';
import { GtidSet } from '../../src/connectors/mysql/binlog/gtid-set.ts';

const [A, B] = ['aaaaaaaa-0000-0000-0000-000000000001', 'bbbbbbbb-0000-0000-0000-000000000002'];

test('a transaction that fills a gap joins two intervals', () => {
  const set = GtidSet.parse(`${B}:7,\n${A.toUpperCase()}:1-3:5-6:night:2`);
  set.add({ source: A, number: 4 });
  expect(set.toString()).toBe(`${A}:1-6,${A}:night:2,${B}:7`);
});

test.each([
  [`${A}:1-9`, `${A}:2-3:9`, true],
  [`${A}:1-4:6-9`, `${A}:4-6`, false],
  [`${A}:1-9`, `${A}:tag:1`, false],
  [`${A}:1`, '', true],
  ['0-1-10,1-2-5', '0-3-9', true],
  ['0-1-10', '0-1-10,1-2-1', false],
])('%s includes %s: %s', (set, other, includes) => {
  expect(GtidSet.parse(set).includes(GtidSet.parse(other))).toBe(includes);
});

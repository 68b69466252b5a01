import { expect, test } from '@jest/globals';
import { ChildRows } from '../../src/connectors/mysql/source/child-rows.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { Decimal } from '../../src/types/decimal.ts';

test("each copy of a parent's rows comes back as it was, and no other parent's", () => {
  const rows = new ChildRows(new StateStore(new MemoryBackend()), 'children');
  const priced = [1, Decimal.from('2.50'), 'é'];
  const plain = [2, null, ''];
  for (const row of [plain, priced, priced]) rows.addLoaded('7', row);
  rows.addLoaded('70', plain);
  Array.from(rows.settle());
  rows.add('7', plain, 1);

  const found = [];
  for (let row; (row = rows.firstOf('7')); rows.add('7', row, -1)) found.push(row);
  expect(found).toEqual([priced, priced, plain, plain]);
  expect(rows.firstOf('70')).toEqual(plain);
  expect(() => rows.add('7', plain, -1)).toThrow();
});

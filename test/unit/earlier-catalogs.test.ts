// 6bf1c9a stored only the names of the columns that the account could see.
import { expect, test } from '@jest/globals';
import { upgradeCatalog } from '../../src/upgrade/earlier-catalogs.ts';

const ORDERS = {
  database: 'sales',
  name: 'orders',
  columnNames: ['id', 'shop'],
  read: [{ name: 'shop' }],
  foreignKeys: [],
  sources: [0],
  hasGeneratedKey: false,
};

const upgrade = (stored, today) => upgradeCatalog([{ ...ORDERS, ...stored }], async () => [{ ...ORDERS, ...today }]);

test.each([
  ['still has no grant', {}, ['card']],
  ['has been granted since, and passed for the column of an index', { hasHiddenColumns: true }, []],
])('a table is read again where a column before one in use %s', async (_, stored, ungranted) => {
  const { misread } = await upgrade(stored, { columnNames: ['id', 'card', 'shop'], ungranted });
  expect(misread).toMatchObject([{ name: 'orders' }]);
});

test.each([
  ['stands after those in use', { hasHiddenColumns: true }, ['id', 'shop', 'card'], ['card']],
  ['was added while the job was stopped', {}, ['id', 'card', 'shop'], []],
])(
  'a table resumes, and is not looked at again, where an unknown column %s',
  async (_, stored, columnNames, ungranted) => {
    const { tables, misread } = await upgrade(stored, { columnNames, ungranted });
    expect(tables).toMatchObject([{ columnNames: ['id', 'shop'] }]);
    expect(misread).toEqual([]);
    expect((await upgradeCatalog(tables, async () => [])).tables).toBe(tables);
  },
);

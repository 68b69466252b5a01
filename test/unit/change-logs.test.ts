import { describe, expect, test } from '@jest/globals';
import { readFile } from '../support/formats.ts';

const lines = (messages) => messages.map((message) => JSON.stringify(message)).join('\n');
const KEYED = 'id INT, n INT NOT NULL, PRIMARY KEY (id) NOT ENFORCED';

describe('Debezium', () => {
  const read = (columns, ...messages) => readFile('debezium-json', columns, lines(messages));
  const [one, two, moved] = [
    { id: 1, n: 10 },
    { id: 2, n: 20 },
    { id: 2, n: 21 },
  ];
  const [created, updated] = [[one, two].map((after) => ({ op: 'c', after })), { op: 'u', before: two, after: moved }];

  test.each([
    ['messages that come again', [...created, updated, ...created, updated]],
    ['a compacted log', [created[0], updated, { op: 'd', before: { id: 3, n: 1 } }]],
    ['an update without its old row', [...created, { op: 'u', before: null, after: moved }]],
    [
      'a delete with the key alone',
      [...created, updated, { op: 'c', after: { id: 3, n: 1 } }, { op: 'd', before: { id: 3 } }],
    ],
    [
      'an update of the key',
      [created[0], { op: 'c', after: { id: 3, n: 1 } }, { op: 'u', before: { id: 3, n: 1 }, after: moved }],
    ],
  ])('a key holds one row after %s', async (_, messages) => {
    expect(await read(KEYED, ...messages)).toEqual([
      ['1', '10'],
      ['2', '21'],
    ]);
  });

  test('a retraction takes back the metadata that its row had', async () => {
    const columns =
      "id INT, n INT, at_ms TIMESTAMP_LTZ(3) METADATA FROM 'source.timestamp', db STRING METADATA FROM 'source.database'";
    const stamped = [...created, updated, { op: 'd', before: one }].map((message, i) => ({
      ...message,
      source: { ts_ms: i, db: 'shop' },
    }));
    expect(await read(columns, ...stamped)).toEqual([['2', '21', '1970-01-01 00:00:00.002', 'shop']]);
  });

  test('TRUNCATE stops the job, also where bad records are skipped', async () => {
    const options = { 'debezium-json.ignore-parse-errors': true };
    await expect(readFile('debezium-json', KEYED, lines([...created, { op: 't' }]), options)).rejects.toThrow(
      /:3 removes .*TRUNCATE/,
    );
  });

  const withSchema = (field, v) => ({
    schema: { fields: [{ field: 'after', fields: [{ field: 'v', ...field }] }] },
    payload: { op: 'c', after: { v } },
  });
  const decimal = (scale) => ({ type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale } });
  const time = (name) => ({ name: `io.debezium.time.${name}` });

  test.each([
    ['DECIMAL(12,2)', decimal('2'), 'B88=', '19.99'],
    ['DECIMAL(12,4)', decimal('2'), '+w==', '-0.0500'],
    ['DECIMAL(12,2)', decimal('2'), '1234', '-26588.24'],
    ['DECIMAL(12,2)', decimal('2'), 19.99, '19.99'],
    ['DOUBLE', decimal('2'), 'AIA=', '1.28'],
    ['BIGINT', decimal('0'), 'AIA=', '128'],
    ['STRING', decimal('2'), 'B88=', 'B88='],
    ['DECIMAL(9,3)', { name: 'io.debezium.data.VariableScaleDecimal' }, { scale: 3, value: 'B88=' }, '1.999'],
    ['INT', { type: 'bytes', name: 'io.debezium.data.Bits' }, 'AQI=', '513'],
    ['DATE', time('Date'), -1, '1969-12-31'],
    ['INT', time('Date'), 19844, '19844'],
    ['TIME(0)', time('MicroTime'), 28_800_000_000, '08:00:00'],
    ['TIME(0)', { name: 'org.apache.kafka.connect.data.Time' }, 28_800_000, '08:00:00'],
    ['TIMESTAMP(6)', time('Timestamp'), -1, '1969-12-31 23:59:59.999000'],
    ['TIMESTAMP(6)', time('MicroTimestamp'), 1, '1970-01-01 00:00:00.000001'],
    ['TIMESTAMP(9)', time('NanoTimestamp'), 1, '1970-01-01 00:00:00.000000001'],
    ['TIMESTAMP(0)', time('ZonedTimestamp'), '2024-05-01T08:00:00Z', '2024-05-01 08:00:00'],
  ])('%s with the schema %j reads %j', async (type, field, sent, text) => {
    expect(await read(`v ${type}`, withSchema(field, sent))).toEqual([[text]]);
  });

  test.each([
    ['DATE', 19844, '2024-05-01'],
    ['TIME(0)', 28_800_000_000, '08:00:00'],
    ['TIMESTAMP(3)', 1714550400250, '2024-05-01 08:00:00.250'],
    ['TIMESTAMP(3)', 1714550400250001, '2024-05-01 08:00:00.250'],
    ['DECIMAL(9,2)', '19.99', '19.99'],
  ])('%s without a schema reads %j', async (type, v, text) => {
    expect(await read(`v ${type}`, { op: 'c', after: { v } })).toEqual([[text]]);
  });

  test.each([
    ['DECIMAL(9,2)', { op: 'c', after: { v: 'B88=' } }, /without its scale.*schemas.enable/],
    ['TIMESTAMP(6)', { op: 'c', after: { v: 1714550400250 } }, /milliseconds or microseconds/],
    ['STRING', { op: 'c', after: { v: '__debezium_unavailable_value' } }, /left the value out/],
    ['DECIMAL(3,2)', withSchema(decimal('2'), 'B88='), /does not read as DECIMAL/],
    ['INT', withSchema({ type: 'bytes' }, '1234'), /binary/],
    ['TIME(0)', withSchema(time('MicroTime'), 90_000_000_000), /no time of day/],
    ['DATE', withSchema(time('Date'), 9e15), /does not read as DATE/],
  ])('%s refuses %j', async (type, message, cause) => {
    await expect(read(`v ${type}`, message)).rejects.toThrow(cause);
  });
});

describe('Canal', () => {
  const insert = (id) => ({ type: 'INSERT', database: 'shop', table: 'sales', data: [{ id, n: 1 }] });
  const around = (type, table, sql, options = {}) =>
    readFile(
      'canal-json',
      KEYED,
      lines([insert(1), { type, database: 'shop', table, sql, isDdl: type !== 'QUERY' }, insert(2)]),
      options,
    );

  test.each([
    ['QUERY', '', "GRANT SELECT ON shop.* TO 'reports'"],
    ['QUERY', 'sales', 'DELETE FROM sales WHERE id = 7'],
    ['CREATE', 'sales', 'CREATE TABLE sales (id int)'],
    ['ALTER', 'sales', "ALTER TABLE sales ADD note text COMMENT 'DROP PARTITION', ADD INDEX (n)"],
    ['ALTER', 'sales', 'ALTER TABLE sales ADD PARTITION (PARTITION p9 VALUES LESS THAN (9))'],
    ['ERASE', '_sales_del', 'DROP TABLE _sales_del'],
    ['TRUNCATE', 'other', 'TRUNCATE other'],
    ['QUERY', '', 'DROP DATABASE other'],
  ])('passes over %s of %j: %s', async (type, table, sql) => {
    expect(await around(type, table, sql)).toHaveLength(2);
  });

  test.each([
    ['ERASE', 'sales', 'DROP TABLE `sales` /* generated by server */'],
    ['ERASE', 'other', 'DROP TABLE other, shop.Sales'],
    ['TRUNCATE', 'sales', ''],
    ['RENAME', 'archive', 'RENAME TABLE sales TO archive'],
    ['ALTER', 'sales', 'ALTER TABLE sales DROP PARTITION p0'],
    ['ALTER', 'other', 'ALTER TABLE other EXCHANGE PARTITION p0 WITH TABLE sales'],
    ['CREATE', 'sales', 'CREATE OR REPLACE TABLE sales (id int)'],
    ['QUERY', '', 'DROP DATABASE shop'],
  ])('never skips %s of %j: %s', async (type, table, sql) => {
    const options = { 'canal-json.ignore-parse-errors': true, 'canal-json.table.include': 'sales' };
    await expect(around(type, table, sql, options)).rejects.toThrow(/:2 removes or replaces rows/);
  });

  test('a key holds one row, with the metadata of its message', async () => {
    const columns = "origin STRING METADATA FROM 'table', id INT, n INT, PRIMARY KEY (id) NOT ENFORCED";
    expect(await readFile('canal-json', columns, lines([insert(1), insert(1)]))).toEqual([['sales', '1', '1']]);
  });
});

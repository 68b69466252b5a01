import { describe, expect, test } from '@jest/globals';
import { Random } from '../../src/support/random.ts';
import { isMariaDb, mysqlTable, useServer } from '../support/rig.ts';

const random = new Random(7);
const doubles = Array.from({ length: 400 }, (_, i) =>
  (
    (random.below(10 ** (1 + (i % 15))) + 1) *
    10 ** (i % 3 ? random.below(50) - 30 : random.below(580) - 300)
  ).toExponential(),
);
const label = (count) => Array.from({ length: count }, (_, i) => `'l${i}'`).join();
const text = (charset, ...samples) => [
  `varchar(20) CHARACTER SET ${charset}`,
  'STRING',
  ...samples.map((sample) => `'${sample}'`),
];

/** The MySQL type, the declared type, and values. */
const COLUMNS = [
  ['tinyint', 'TINYINT', -128, 127],
  ['tinyint(1)', 'BOOLEAN', 0, 1],
  ['tinyint unsigned zerofill', 'INT', 255, 7],
  ['smallint', 'SMALLINT', -32768, 32767],
  ['smallint unsigned', 'INT', 65535],
  ['mediumint', 'INT', -8388608, -1, 8388607],
  ['mediumint unsigned', 'INT', 16777215],
  ['int', 'INT', -2147483648, 2147483647],
  ['int unsigned', 'BIGINT', 4294967295],
  ['bigint', 'BIGINT', '-9223372036854775808', '9223372036854775807', '-999999999999999'],
  ['bigint unsigned', 'DECIMAL(20, 0)', '18446744073709551615', 0],
  ['decimal(65,30)', 'STRING', `-${'9'.repeat(35)}.${'9'.repeat(30)}`, '0.000000000000000000000000000001', 0],
  ['decimal(18,9)', 'DECIMAL(18, 9)', '-123456789.987654321', '0.5'],
  ['decimal(4,4)', 'DECIMAL(10, 6)', '-0.0001', '0.9999'],
  ['float', 'FLOAT', '0.1', '3.402823466e38', '1e-45', '16777217'],
  ['float(7,3)', 'FLOAT', '1234.567'],
  ['double', 'DOUBLE', '0.1', '-1.7976931348623157e308', '5e-324', '1e22'],
  ['bit(1)', 'BOOLEAN', 0, 1],
  ['bit(13)', 'INT', 8191, 256],
  ['bit(64)', 'BYTES', '0xFFFFFFFFFFFFFFFF', 1],
  ['year', 'INT', 0, 1901, 2155],
  ['date', 'DATE', "'0000-00-00'", "'2024-00-15'", "'9999-12-31'", "'2023-02-31'"],
  ['date', 'STRING', "'0000-00-00'", "'0001-01-01'"],
  ['time', 'TIME', "'23:59:59'", "'00:00:00'"],
  ['time(1)', 'STRING', "'-00:00:00.1'", "'-01:02:03.9'", "'838:59:59'"],
  ['time(4)', 'STRING', "'-838:59:58.9999'", "'-00:00:01'", "'100:00:00.0001'"],
  ['time(6)', 'STRING', "'-00:00:00.000001'", "'12:00:00.999999'"],
  ['datetime', 'TIMESTAMP(0)', "'0000-00-00 00:00:00'", "'9999-12-31 23:59:59'"],
  ['datetime(3)', 'TIMESTAMP(6)', "'1969-12-31 23:59:59.999'", "'2024-03-10 02:30:00.01'"],
  ['datetime(6)', 'STRING', "'0000-00-00 00:00:00'", "'1000-01-01 00:00:00.000001'"],
  [
    'timestamp(6) NULL',
    'TIMESTAMP_LTZ(6)',
    "'0000-00-00 00:00:00'",
    "'2038-01-19 00:00:00.999999'",
    "'1970-01-02 00:00:00'",
  ],
  ['timestamp(2) NULL', 'TIMESTAMP(2)', "'0000-00-00 00:00:00'", "'2024-06-01 00:00:00.25'"],
  ['char(3)', 'STRING', "'a  '", "''", "' 😀'"],
  ['char(255)', 'STRING', "REPEAT('😀', 255)", "'x'"],
  ['char(4) CHARACTER SET utf16', 'STRING', "'a😀 '"],
  ['varchar(70)', 'STRING', "'a '", `'\\0\\n\\Z\\\\''"%?'`, '_utf8mb4 0xEFBBBF78'],
  ['tinytext', 'STRING', "'tiny'"],
  ['longtext', 'STRING', "REPEAT('ab', 40000)"],
  text('latin1', '€ÿ\u0081'),
  text('gbk', '中文a', '丂誠\\\\'),
  text('gb2312', '汉字'),
  text('big5', '許功蓋'),
  text('sjis', 'ｱ表ソ'),
  text('ujis', 'ｱあ丂'),
  text('euckr', '한글'),
  text('cp1251', 'Жук'),
  text('ucs2', 'é中'),
  text('utf16le', '😀a'),
  text('utf32', '😀a'),
  text('utf8mb3', 'é中'),
  text('ascii', 'plain'),
  ['binary(3)', 'BYTES', '0x00', '0x000100', '0x202020'],
  ['varbinary(300)', 'BYTES', "''", '0xFF00'],
  ['mediumblob', 'BYTES', '0x00275C'],
  [
    "enum('a,b','it''s','back\\\\slash','', 'what?', '😀', '😎')",
    'STRING',
    "'a,b'",
    "'it''s'",
    "'back\\\\slash'",
    "'😀'",
    "'what?'",
    "'😎'",
  ],
  [`enum(${label(300)})`, 'STRING', "'l299'", "'l0'"],
  ["enum('é','ü') CHARACTER SET latin1", 'STRING', "'ü'"],
  [`set(${label(64)})`, 'STRING', "''", "'l63,l0,l8'"],
  ['geometry', 'BYTES', "ST_GeomFromText('POLYGON((0 0, 1 0, 1 1, 0 0))')", "ST_GeomFromText('POINT(1 2)', 4326)"],
  ['point', 'BYTES', 'POINT(0.1, -2)'],
  [
    'json',
    'STRING',
    `'{"bb": [], "a": {"é": "\\\\u0001\\\\"\\\\\\\\/\\\\t😀"}, "c": [true, false, null, -32768, 65535, 70000, -9223372036854775808, 18446744073709551615, 1.0, -0.0]}'`,
    `'[${doubles.join()}]'`,
    "JSON_OBJECT('big', REPEAT('x', 70000), 'n', 70000, 'in', JSON_ARRAY(1))",
    "'null'",
  ],
  ...(isMariaDb
    ? []
    : [
        text('gb18030', '中😀€ß'),
        [
          'json',
          'STRING',
          "JSON_ARRAY(DATE '2024-01-02', TIME '-01:02:03.5', TIMESTAMP '2024-01-02 03:04:05', x'00ff', CAST(REPEAT('a', 99) AS BINARY), 1.50, 123456789012345678901.5)",
        ],
      ]),
];

const list = (spell) => COLUMNS.map(([own, declared], i) => spell(`c${i}`, own, declared)).join(', ');
const inexact = /^(float|double)/;
// MySQL 5.7 prints the line breaks of a binary value inside JSON unescaped.
const printed = (name, own) => (own === 'json' ? `REPLACE(${name}, CHAR(10), CONCAT(CHAR(92), 'n'))` : name);
const EXACTLY = list((name, own) =>
  inexact.test(own) ? `${name} * 1e0` : `CONCAT('${name} ', HEX(CAST(${printed(name, own)} AS BINARY)))`,
);
const ROWS = Math.max(...COLUMNS.map((column) => column.length)) - 1;

function insert(firstId) {
  const rows = Array.from(
    { length: ROWS },
    (_, row) => `(${firstId + row}, ${COLUMNS.map((column) => column[row + 2] ?? 'NULL').join()})`,
  );
  return `INSERT INTO source VALUES ${rows.join()}`;
}

const SOURCE = `SET sql_mode = 'ALLOW_INVALID_DATES', time_zone = '-03:00'; CREATE TABLE source (id int PRIMARY KEY, ${list((name, own) => `${name} ${own}`)}); ${insert(10)};`;
const DECLARED = list((name, _, declared) => `${name} ${declared}`);

describe('with server, session and process in different time zones', () => {
  const createRig = useServer({ flags: ['--default-time-zone=+05:45', '--sql-mode=TRADITIONAL'] });

  test.each([
    ['with a key', 'id INT PRIMARY KEY', ''],
    ['without a key', 'id INT', 'ALTER TABLE copy DROP PRIMARY KEY'],
  ])('every type is copied bit for bit to a sink %s', async (_, id, change) => {
    const rig = await createRig({
      setup: `${SOURCE} CREATE TABLE copy LIKE source; ${change}`,
      job: `${mysqlTable('source', `id INT, ${DECLARED}`)}${mysqlTable('copy', `${id}, ${DECLARED}`)} INSERT INTO copy SELECT * FROM source`,
      expected: `SELECT id, ${EXACTLY} FROM source`,
      actual: `SELECT id, ${EXACTLY} FROM copy`,
    });
    rig.sandbox.env.TZ = 'Pacific/Chatham';
    await rig.started();
    // The update retracts, through the binlog, rows that came from the snapshot.
    await rig.followCheaply(insert(20), 'UPDATE source SET id = id + 100', 'DELETE FROM source WHERE id > 115');
    expect(await rig.listed()).toEqual([]);
    await rig.exits(0, 'verify', 'job.sql');
  });

  test("a timestamp reads in the job's zone, else in the server's", async () => {
    const job = `${mysqlTable('t', 'at TIMESTAMP(0)')}${mysqlTable('shown', 'at STRING, seconds BIGINT')} INSERT INTO shown SELECT CAST(at AS STRING), UNIX_TIMESTAMP(at) FROM t`;
    const rig = await createRig({
      setup: 'CREATE TABLE t (at timestamp); INSERT INTO t VALUES (FROM_UNIXTIME(86400))',
      job,
    });
    for (const [prefix, at] of [
      ['', '1970-01-02 05:45:00'],
      ["SET 'table.local-time-zone' = 'America/New_York';", '1970-01-01 19:00:00'],
    ]) {
      rig.sandbox.write('job.sql', prefix + job);
      expect(
        JSON.parse((await rig.sandbox.binfold('debug', 'job.sql', '--format', 'json').succeeded()).stdout),
      ).toEqual({ shown: [{ at, seconds: '86400' }] });
    }
  });
});

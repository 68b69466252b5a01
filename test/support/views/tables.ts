// Two tables with a column of each kind, and the awkward values of each.
import { Random } from '../../../src/support/random.ts';

const TEXTS = `'' | ' ' | 'a' | 'A' | 'a ' | 'á' | 'ab' | 'Ab' | 'a\\tb' | 'a\\t' | 'b' | 'ß' | 'ss' | 'Straße' | 'é,e,E' | 'æ' | '12' | ' 7.5x' | '-3e2' | '1.9'
  | 'a%_b' | 'x, y,z' | '2024-02-29' | '2023-12-31 23:59:59.5' | 'the quick fox' | 'Ÿ€'`;
const WIDE = `${TEXTS} | '李' | '😀a' | 'й' | 'й' | 'l·' | 'ǅ' | 'İı'`;

/** By name: the type, and its values. */
export const COLUMNS = {
  tiny: ['tinyint', '-128 | -1 | 0 | 1 | 2 | 3 | 7 | 127'],
  whole: ['int', '-2147483648 | -15 | -5 | 0 | 1 | 2 | 5 | 25 | 1000 | 2147483647'],
  counter: ['int unsigned', '0 | 1 | 2 | 7 | 100 | 1700000000 | 4294967295'],
  big: ['bigint', '-9007199254740993 | -7 | 0 | 1 | 3 | 20240229 | 9007199254740993'],
  huge: ['bigint unsigned', '0 | 1 | 5 | 9223372036854775808 | 18446744073709551615'],
  money: ['decimal(12,2)', '-1234.55 | -0.50 | -0.01 | 0 | 0.10 | 1 | 2.50 | 3.33 | 99.99 | 9999999999.99'],
  fine: ['decimal(30,10)', '-2.5 | 0 | 0.0000000001 | 0.3333333333 | 7 | 12345678901234567890.0123456789'],
  measure: ['double', '-2.5 | -1e-7 | 0 | 0.125 | 0.5 | 1 | 1.5 | 1234.5625 | 1e15'],
  word: ['varchar(30)', WIDE],
  general: ['varchar(30) COLLATE utf8mb4_general_ci', WIDE],
  unicode: ['varchar(30) COLLATE utf8mb4_unicode_ci', WIDE],
  exact: ['varchar(30) COLLATE utf8mb4_bin', WIDE],
  latin: ['varchar(30) CHARACTER SET latin1', TEXTS],
  code: ['char(30) CHARACTER SET utf8mb3', TEXTS],
  bytes: ['varbinary(30)', "'' | 'a' | 'A' | 'a ' | '12' | x'00' | 'é'"],
  state: ["enum('new','paid','Done','1')", "'new' | 'paid' | 'Done' | '1'"],
  tags: ["set('b','a','c')", "'' | 'a' | 'b,a' | 'c'"],
  flag: ['bit(3)', '0 | 1 | 5'],
  era: ['year', '1901 | 1999 | 2024'],
  day: [
    'date',
    "'1000-01-01' | '1969-12-31' | '2021-01-03' | '2023-01-01' | '2024-01-31' | '2024-02-29' | '2024-12-30' | '9999-12-31'",
  ],
  moment: [
    'datetime',
    "'1970-01-01 00:00:00' | '2020-12-31 12:00:00' | '2024-01-31 00:00:00' | '2024-02-29 23:59:59' | '2024-03-31 02:30:05'",
  ],
  precise: ['datetime(3)', "'2023-12-31 23:59:59.500' | '2024-01-31 00:00:00.000' | '2024-02-29 11:07:09.049'"],
  stamp: ['timestamp NULL', "'1970-01-02 00:00:00' | '2024-01-31 00:00:00' | '2024-10-27 01:30:00'"],
  span: ['time', "'-838:59:59' | '-00:00:01' | '00:00:00' | '09:05:07' | '23:59:59' | '100:00:00'"],
  document: [
    'json',
    `'null' | 'true' | '3' | '2.5' | '"a"' | '"12"' | '[]' | '[1, [2], "a", {"a": 1}]' | '{"a": 1.0, "b": [1, 2]}' | '{"a": "A", "bb": {"a": null}, "c": "é\\\\n"}' | '{"a": 7}'`,
  ],
};

export function valueFor(column: string, random: Random): string {
  return random.oneIn(9) ? 'NULL' : random.pick(COLUMNS[column][1].split(/\s+\| /));
}

const rowOf = (id, random) => `(${id}, ${Object.keys(COLUMNS).map((column) => valueFor(column, random))})`;

export function tablesSql(random: Random): string {
  const columns = Object.entries(COLUMNS).map(([name, [type]]) => `${name} ${type}`);
  return Object.entries({ t: 80, u: 25 })
    .map(
      ([name, rows]) => `CREATE TABLE ${name} (id int PRIMARY KEY, ${columns});
        INSERT INTO ${name} VALUES ${Array.from({ length: rows }, (_, id) => rowOf(id, random))}`,
    )
    .join(';');
}

export function randomWrite(random: Random): string {
  const [table, id] = random.oneIn(3) ? ['u', random.below(30)] : ['t', random.below(90)];
  return random.oneIn(5)
    ? `DELETE FROM ${table} WHERE id = ${id}`
    : `REPLACE INTO ${table} VALUES ${rowOf(id, random)}`;
}

import { expect, test } from '@jest/globals';
import { withoutPlaces } from '../../src/sql/build.ts';
import { isViewsFile, parseViewsFile } from '../../src/sql/mysql/parse-views.ts';
import { runWith } from '../support/folder.ts';

const queryOf = (text) => parseViewsFile(`CREATE MATERIALIZED VIEW v AS ${text}`, new Set()).views[0].query;

test.each([
  ['NOT a = b', 'NOT (a = b)'],
  ['! a = b', '(NOT a) = b'],
  ['a || b && c XOR d', 'a OR ((b AND c) XOR d)'],
  ['a | b & c << 1 + 2 * 3 ^ 4', 'a | (b & (c << (1 + (2 * (3 ^ 4)))))'],
  ['a--1', 'a - (-1)'],
  ['\'a\' "b" # note\n', "'ab'"],
  ["b'1000001'", '0x41'],
])('%s is read as %s', (typed, meant) => {
  expect(withoutPlaces(queryOf(`SELECT ${typed}`))).toBe(withoutPlaces(queryOf(`SELECT ${meant}`)));
});

test('a ROLLUP has the limit of any grouping sets', () => {
  expect(() => queryOf(`SELECT 1 FROM t GROUP BY ${Array(4096).fill('a')} WITH ROLLUP`)).toThrow(/4096 grouping sets/);
});

test("a job in Flink's SQL may speak of views", () => {
  expect(isViewsFile("/*\nCREATE MATERIALIZED VIEW v */ SET 'a' = 'CREATE MATERIALIZED VIEW \\'; SET 'b' = '?'")).toBe(
    false,
  );
});

test.each([
  ['as typed', (text) => text],
  ['with a BOM and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['as UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('a file of views is known %s, and asks for its server', async (_, saved) => {
  const files = { 'v.sql': saved('-- Note\ncreate materialized view v as\nSELECT 1 n') };
  expect(await runWith(files, ['run', 'v.sql'])).toMatchObject({
    code: 2,
    output: expect.stringContaining('DATABASE_URL='),
  });
});

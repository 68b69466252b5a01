import { expect, test } from '@jest/globals';
import { readFile } from '../support/formats.ts';

const PEOPLE = 'name STRING, city STRING';
const ANN_AND_BOB = [
  ['Ann', 'Leeds'],
  ['Bob', 'York'],
];
const SKIP = { 'csv.ignore-parse-errors': true };

test.each([
  ['no header', 'Ann,Leeds\nBob,York'],
  ['a header in another order', 'city,name\nLeeds,Ann\nYork,Bob\n'],
  ['extra columns', 'id,Name,age, CITY \n1,Ann,30,Leeds\n2,Bob,,York\n'],
  ['a separator after each line', 'name,city,\nAnn,Leeds,\nBob,York,\n'],
  ['a separator after the header alone', 'name,city,\nAnn,Leeds\nBob,York\n'],
  ['a separator after the rows alone', 'name,city\nAnn,Leeds,\nBob,York,\n'],
  ['a separator after each line, and no header', 'Ann,Leeds,\nBob,York,\n'],
  ['rows of separators alone', ',\nname,city\nAnn,Leeds\n,\nBob,York\n,,\n'],
  ['a header that comes again', 'name,city\nAnn,Leeds\nname,city\nBob,York\n'],
  ['a space after each separator', 'name, city\nAnn, Leeds\nBob, "York"\n'],
  ['spaces after quotes', '"name" ,"city"\n"Ann" ,Leeds\nBob,"York" \n'],
])('with %s', async (_, text) => {
  expect(await readFile('csv', PEOPLE, text)).toEqual(ANN_AND_BOB);
});

test('a header may spell a name with spaces', async () => {
  expect(await readFile('csv', 'user_id INT, n INT', 'N,User ID\n1,2')).toEqual([['2', '1']]);
});

test('a row whose text is a name is no header', async () => {
  expect(await readFile('csv', 'name STRING, n INT', 'name,5')).toEqual([['name', '5']]);
});

test('each file of a folder has its own header', async () => {
  const files = { 'a.csv': 'name,city\nAnn,Leeds', 'b.csv': 'city,name\nYork,Bob' };
  expect(await readFile('csv', PEOPLE, files)).toEqual(ANN_AND_BOB);
});

test('a quoted cell may run over lines', async () => {
  expect(await readFile('csv', PEOPLE, 'Ann,"1 High St\n\nLeeds, ""UK"""\nBob,York')).toEqual([
    ['Ann', '1 High St\n\nLeeds, "UK"'],
    ['Bob', 'York'],
  ]);
});

test('a date that starts with its year may have slashes, dots or a midnight', async () => {
  const text = '2024/05/01,2024/5/1 8:30:00\n2024.05.01,2024.05.01 08:30:00\n2024-05-01 00:00:00,2024-05-01T08:30:00';
  expect(await readFile('csv', 'd DATE, t TIMESTAMP(0)', text)).toEqual(
    Array(3).fill(['2024-05-01', '2024-05-01 08:30:00']),
  );
});

test.each([
  [PEOPLE, 'Report\nname,city\nAnn,Leeds', /:1 .*above the header in line 2, like a title/],
  [PEOPLE, 'Report,\n,\nname,city\nAnn,Leeds', /:1 .*above the header in line 3/],
  ['n INT', 'Title\nn\n1', /:1 .*above the header in line 2/],
  [PEOPLE, 'name,town\nAnn,Leeds', /header in line 1 lacks the column 'city'/],
  [PEOPLE, 'name,city,city\nAnn,Leeds,York', /header in line 1 repeats the column 'city'/],
  [PEOPLE, 'name,city\nAnn,Leeds\nSmith, Bob,', /:3 .*3 cells, but the header has 2/],
  [PEOPLE, 'name;city\nAnn;Leeds', /:1 .*csv.field-delimiter/],
  [PEOPLE, 'Ann,"Leeds\nBob,York\nCy,12" north', /:1 .*quote is never closed/],
  [PEOPLE, 'Ann,Leeds\n"Bob" Smith,York', /:2 .*quote stands inside/],
  ['d DATE', '01/02/2024', /:1 .*DATE, such as 2024-01-31/],
  ['d DATE', '2024-05-01 08:00:00', /:1 .*does not read as DATE/],
])('%s: %j is refused', async (columns, text, message) => {
  await expect(readFile('csv', columns, text)).rejects.toThrow(message);
});

test.each([
  ['a title', 'Report\ncity,name\nLeeds,Ann\nYork,Bob'],
  ['a quote that is never closed', 'Cy,"Hull\nAnn,Leeds\nBob,York'],
  ['two stray quotes', 'Cy,"Hull\nAnn,Leeds\nBob,"York"'],
])('skipping %s loses no other row', async (_, text) => {
  expect(await readFile('csv', PEOPLE, text, SKIP)).toEqual(ANN_AND_BOB);
});

test('a header that lacks a column is not skipped', async () => {
  await expect(readFile('csv', PEOPLE, 'name,town\nAnn,Leeds', SKIP)).rejects.toThrow(/lacks the column 'city'/);
});

import { expect, test } from '@jest/globals';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runWith } from '../support/folder.ts';
import { readFile } from '../support/formats.ts';

const job = (
  format,
  options = '',
) => `CREATE TABLE t (name STRING, n INT) WITH ('connector' = 'filesystem', 'path' = 'data', 'format' = '${format}'${options});
  CREATE TABLE o (name STRING, n INT) WITH ('connector' = 'print'); INSERT INTO o SELECT * FROM t`;
const debug = (files) => runWith(files, ['debug', 'job.sql', '--format', 'json']);

const LINES = {
  csv: ['"é, ""x""",1', 'b,2'],
  json: ['{"name":"é, \\"x\\"","n":1}', '{"name":"b","n":2}'],
  'debezium-json': [
    '{"op":"r","after":{"name":"é, \\"x\\"","n":1}}',
    '{"payload":{"op":"c","after":{"name":"b","n":2}}}',
  ],
};
const SAVED = {
  clean: (lines) => `${lines.join('\n')}\n`,
  'with a BOM, CRLF and blank lines': (lines) => `\ufeff${lines.join('\r\n\r\n')}`,
  'as UTF-16': (lines) => Buffer.from(`\ufeff${lines.join('\r\n')}`, 'utf16le'),
};

test.each(Object.keys(LINES).flatMap((format) => Object.keys(SAVED).map((how) => [format, how])))(
  '%s, saved %s',
  async (format, how) => {
    expect(await readFile(format, 'name STRING, n INT', { only: SAVED[how](LINES[format]) })).toEqual([
      ['b', '2'],
      ['é, "x"', '1'],
    ]);
  },
);

test.each([
  ['csv', 'c,x'],
  ['csv', 'c,1,2'],
  ['json', '{"n":'],
  ['json', '{"n":"x"}'],
  ['debezium-json', '{"op":"u","after":{"n":1}}'],
])('in %s, the line %s is reported with its place, or skipped', async (format, bad) => {
  const data = [LINES[format][0], '', bad, LINES[format][1]].join('\n');
  expect(await debug({ 'job.sql': job(format), data })).toMatchObject({
    code: 1,
    output: expect.stringMatching(/data:3|[Ll]ine 3 of \S*data/),
  });
  const { stdout } = await debug({ 'job.sql': job(format, `, '${format}.ignore-parse-errors' = 'true'`), data });
  expect(JSON.parse(stdout).o).toHaveLength(2);
});

test('lines and characters may lie across the pieces in which a file is read', async () => {
  const names = Array.from({ length: 9000 }, (_, n) => (n % 7 ? `é€${n}` : `two\nlines${n}`));
  const text = names.map((name, n) => `"${name}",${n}`.replace('\n', '\r\n')).join('\r\n');
  const expected = names.map((name, n) => [name, String(n)]).sort();
  // The first piece ends at each place of a line in turn.
  for (let shift = 0; shift < 20; shift++) {
    const start = `${' '.repeat((64 << 10) - shift - 2)}\r\n`;
    expect(await readFile('csv', 'name STRING, n INT', `${start}"a\r\n€",1\r\nb,2\rc,3`)).toEqual([
      ['a\n€', '1'],
      ['b', '2'],
      ['c', '3'],
    ]);
  }
  expect(await readFile('csv', 'name STRING, n INT', { only: Buffer.from(`\ufeff${text}`, 'utf16le') })).toEqual(
    expected,
  );
  await expect(readFile('csv', 'name STRING, n INT', `${text}\nx,y`)).rejects.toThrow(
    `data:${text.split('\n').length + 1} `,
  );
  await expect(readFile('csv', 'name STRING', { only: Buffer.of(0x61, 0xc3) })).rejects.toThrow('not all UTF-8');
  await expect(readFile('csv', 'name STRING', `a\n${'x'.repeat(17 << 20)}`)).rejects.toThrow('line 2 is longer');
});

test('a whole number may have an exponent, whatever else its record holds', async () => {
  expect(await readFile('json', 'n BIGINT, d DECIMAL(3, 1)', '{"n":1.0E7,"d":1}\n{"N":-25e0}')).toEqual([
    ['-25', null],
    ['10000000', '1.0'],
  ]);
  await expect(readFile('json', 'n BIGINT', '{"n":15e-1}')).rejects.toThrow("'15e-1' does not read as BIGINT");
});

test.each([
  ['SELECT r.b FROM t WHERE r.a = 1', ['x', 'y']],
  ['SELECT r.b FROM t UNION ALL SELECT CAST(r AS STRING) FROM t', ['(1, x)', '(1, y)', 'x', 'y']],
  ['SELECT CAST(COUNT(DISTINCT r) + MAX(r.a) AS STRING) FROM t', ['3']],
  ['SELECT one.r.b FROM t one JOIN t other ON one.r = other.r WHERE other.r.a = 1', ['x', 'y']],
])('%s gets the members that it uses, and the others are checked too', async (query, expected) => {
  const read = (text) => readFile('json', 'r ROW<a INT, b STRING>, n INT', text, {}, query, 'v STRING');
  expect((await read('{"r":{"a":1,"b":"x"}}\n{"R":{"a":1,"b":"y"}}')).flat()).toEqual(expected);
  await expect(read('{"r":{"a":"?","b":"x"}}')).rejects.toThrow("in r, in a, '?' does not read as INT");
  await expect(read('{"r":{"a":1},"n":"?"}')).rejects.toThrow("in n, '?' does not read as INT");
});

test.each([
  ['json', '{"n":1,"NAME":"a"}'],
  ['debezium-json', '{"op":"c","after":{"n":1,"NAME":"a"}}'],
  ['canal-json', '{"type":"INSERT","data":[{"n":1,"NAME":"a"}]}'],
])('in %s, a member stands for a column in another letter case, unless it has one of its own', async (format, line) => {
  expect(await readFile(format, 'n INT, N INT, name STRING', line)).toEqual([['1', null, 'a']]);
});

test('datagen into print', async () => {
  const sql = `CREATE TABLE t (n INT) WITH ('connector' = 'datagen', 'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '2000');
    CREATE TABLE o (n INT) WITH ('connector' = 'print'); INSERT INTO o SELECT SUM(n) FROM t`;
  expect(await runWith({ 'job.sql': sql }, ['run', 'job.sql', '--memory', '1M'])).toMatchObject({
    code: 0,
    stdout: '+I[2001000]\n',
  });
});

test('a file is looked up, also under the older names of its options', async () => {
  const sql = `CREATE TABLE t (n INT, now AS PROCTIME()) WITH ('connector' = 'filesystem', 'path' = 'data', 'format' = 'csv');
    CREATE TABLE names (n BIGINT, name STRING) WITH ('connector.type' = 'filesystem', 'connector.path' = 'names', 'format.type' = 'csv');
    CREATE TABLE o (n INT, name STRING) WITH ('connector' = 'print');
    INSERT INTO o SELECT t.n, name FROM t LEFT JOIN names FOR SYSTEM_TIME AS OF t.now s ON t.n = s.n`;
  const { stdout } = await debug({ 'job.sql': sql, data: '1\n2\n3\n', names: '1,one\n2,two\n2,deux\n' });
  expect(
    JSON.parse(stdout)
      .o.map(({ n, name }) => `${n} ${name}`)
      .sort(),
  ).toEqual(['1 one', '2 deux', '2 two', '3 null']);
});

test('a partitioned sink has a folder for each value, and no file where its rows have gone', async () => {
  const out = mkdtempSync(join(tmpdir(), 'binfold-'));
  const sql = job('json').replace(
    "WITH ('connector' = 'print')",
    `PARTITIONED BY (name) WITH ('connector' = 'filesystem', 'path' = '${out}', 'format' = 'csv', 'sink.rolling-policy.check-interval' = '1min')`,
  );
  const written = async (names) => {
    const data = names.map((name, n) => JSON.stringify({ name, n })).join('\n');
    expect(await runWith({ 'job.sql': sql, data }, ['run', 'job.sql'])).toMatchObject({ code: 0 });
    const files = readdirSync(out, { recursive: true }).filter((path) => path.endsWith('.csv'));
    return Object.fromEntries(files.map((path) => [path, readFileSync(join(out, path), 'utf8')]));
  };
  expect(await written(['a', '../x:y', null, 'a'])).toEqual({
    'name=a/part-o.csv': '0\n3\n',
    'name=..%2Fx%3Ay/part-o.csv': '1\n',
    'name=__DEFAULT_PARTITION__/part-o.csv': '2\n',
  });
  expect(await written(['a'])).toEqual({ 'name=a/part-o.csv': '0\n' });
  rmSync(out, { recursive: true });
});

test('PARTITIONED BY is refused elsewhere', async () => {
  const sql = job('csv').replace('n INT) WITH', 'n INT) PARTITIONED BY (n) WITH');
  expect(await debug({ 'job.sql': sql, data: '' })).toMatchObject({
    code: 2,
    output: expect.stringContaining('takes PARTITIONED BY'),
  });
});

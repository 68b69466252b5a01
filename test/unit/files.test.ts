import { expect, test } from '@jest/globals';
import { runWith } from '../support/folder.ts';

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
    const { stdout } = await debug({ 'job.sql': job(format), data: SAVED[how](LINES[format]) });
    expect(JSON.parse(stdout).o).toEqual([
      { name: 'é, "x"', n: '1' },
      { name: 'b', n: '2' },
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

test('datagen into print', async () => {
  const sql = `CREATE TABLE t (n INT) WITH ('connector' = 'datagen', 'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '2000');
    CREATE TABLE o (n INT) WITH ('connector' = 'print'); INSERT INTO o SELECT SUM(n) FROM t`;
  expect(await runWith({ 'job.sql': sql }, ['run', 'job.sql', '--memory', '1M'])).toMatchObject({
    code: 0,
    stdout: '+I[2001000]\n',
  });
});

// Each job gives the same rows on Flink as on binfold.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import Database from 'better-sqlite3';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { BINFOLD, Child, ROOT } from '../../scripts/lib/child.ts';
import { freePort } from '../../scripts/lib/mysql-server.ts';
import { rowsOfDebug, rowsPrinted } from '../../scripts/lib/printed.ts';
import { FLINK_RELEASE } from '../../src/flink/connector-jars.ts';
import { Random } from '../../src/support/random.ts';
import { JAVA, toolchain } from '../support/flink/cluster.ts';
import { runWith } from '../support/folder.ts';
import { columnNames, COLUMNS, EVENT_TIME, QUERIES, randomRow } from '../support/queries.ts';

const file = (path, format = 'debezium-json') =>
  `WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = '${format}')`;
const into = (name, columns, query) =>
  `CREATE TABLE \`${name}\` (${columns}) WITH ('connector' = 'print'); INSERT INTO \`${name}\` ${query};\n`;

function changesOf(table) {
  const [random, rows] = [new Random(table.charCodeAt(0)), new Map()];
  const lines = Array.from({ length: 60 }, () => {
    const id = random.below(16);
    const before = rows.get(id);
    const after = rows.set(id, before && random.oneIn(3) ? undefined : randomRow(random, table, id)).get(id);
    return JSON.stringify({ before, after, op: before ? (after ? 'u' : 'd') : 'c' });
  });
  return lines.join('\n');
}

const CHANGING = { 'l.jsonl': changesOf('l'), 'r.jsonl': changesOf('r') };
const TABLES = `CREATE TABLE l (${COLUMNS.l}, ${EVENT_TIME}) ${file('l.jsonl')}; CREATE TABLE r (${COLUMNS.r}) ${file('r.jsonl')};`;

function operatorJob(queries) {
  const sqlite = new Database().exec(`CREATE TABLE l (${COLUMNS.l}); CREATE TABLE r (${COLUMNS.r})`);
  const columnsOf = (plain) => columnNames(sqlite.prepare(plain).columns().length).map((name) => `${name} BIGINT`);
  return {
    ...CHANGING,
    'job.sql': TABLES + queries.map(({ name, flink, plain }) => into(name, columnsOf(plain), flink)).join(''),
  };
}

const VALUES = [
  ['BOOLEAN', 'TRUE'],
  ['TINYINT', '-128'],
  ['SMALLINT', '32767'],
  ['BIGINT', '-9223372036854775807'],
  ['FLOAT', '0.1'],
  ['DOUBLE', '-0E0'],
  ['DECIMAL(38, 10)', '-9999999999999999999999999999.0000000001'],
  ['CHAR(3)', "'é😀 '"],
  ['BYTES', "x'00ff'"],
  ['DATE', "DATE '0001-01-01'"],
  ['TIME(0)', "TIME '23:59:59'"],
  ['TIME(6)', "TIME '23:59:59.000001'"],
  ['TIMESTAMP(9)', "TIMESTAMP '1969-12-31 23:59:59.000000001'"],
  ['TIMESTAMP_LTZ(6)', "TIMESTAMP '2024-10-27 02:30:00.000001'"],
  ['ARRAY<ROW<a TIME(3), b INT>>', "ARRAY[ROW(TIME '01:02:03.456', CAST(NULL AS INT))]"],
  ['MAP<STRING, ARRAY<INT>>', "MAP['a', ARRAY[1, CAST(NULL AS INT)]]"],
];

const FUNCTIONS = `import { readFileSync } from 'node:fs';
  import { setTimeout } from 'node:timers/promises';
  import { defineAggregate, defineScalar, MapView } from 'binfold';
  export const Show = defineScalar({ args: ['ANY'], returns: 'STRING',
    eval: (value) => JSON.stringify(value, (_, part) => typeof part === 'bigint' ? part + 'n' : part instanceof Map ? [...part] : Object.is(part, -0) ? '-0' : part) });
  let greeting;
  export const Greet = defineScalar({ args: ['INT'], returns: 'STRING', eval: (n) => greeting + n,
    async open(context) { await setTimeout(5); setInterval(() => {}, 1000); greeting = readFileSync(context.getCachedFile('hello'), 'utf8'); },
    close() { process.stdout.write('closed\\n'.repeat(Number('binfoldGuest' in globalThis))); } });
  export const NoRetract = defineAggregate({ args: ['INT NOT NULL'], returns: 'INT', createAccumulator: () => ({ most: 0 }),
    accumulate(acc, n) { acc.most = Math.max(acc.most, n); }, getValue: (acc) => acc.most });
  export const Spread = defineAggregate({ args: ['INT NOT NULL'], returns: 'INT', createAccumulator: () => new MapView(),
    accumulate(view, id) { for (let i = 0; i < 100; i++) view.set(i * 100 + id, true); },
    retract(view, id) { for (let i = 0; i < 100; i++) view.delete(i * 100 + id); }, getValue: (view) => view.size + view.lastKey() });`;

const JOBS = {
  'operators 1': operatorJob(QUERIES.slice(0, 24)),
  'operators 2': operatorJob(QUERIES.slice(24)),
  functions: {
    ...CHANGING,
    'functions.ts': FUNCTIONS,
    'hello.txt': 'hello ',
    'times.csv': '2024-01-01 00:00:01,5\n2024-01-01 00:00:02,7\n2024-01-01 00:01:00,1\n',
    'job.sql': `SET 'table.local-time-zone' = 'Europe/Berlin'; SET 'pipeline.cached-files' = 'name:hello,path:hello.txt'; ${TABLES}
      CREATE TABLE times (ts TIMESTAMP(3), n INT, WATERMARK FOR ts AS ts) ${file('times.csv', 'csv')};
      ${into(
        'types',
        VALUES.map((_, i) => `c${i} STRING`),
        `SELECT ${VALUES.map((_, i) => `Show(c${i})`)} FROM (VALUES (${VALUES.map(([type, value]) => `CAST(${value} AS ${type})`)})) AS v (${columnNames(VALUES.length)}) JOIN r ON id < 3`,
      )}
      ${into('opened', 'g STRING', 'SELECT Greet(v) FROM l')}
      ${into('folded', 'k INT, a INT, b INT, c STRING, d DOUBLE, e STRING', "SELECT k, NoRetract(t), Spread(id), SortListAgg(CAST(v AS STRING), t, id), AVG(v / 7E0), LISTAGG(CAST(id AS STRING), '-' ORDER BY t DESC, id) FROM l GROUP BY k")}
      ${into('nothing', 'n BIGINT, a INT', 'SELECT COUNT(*), NoRetract(t) FROM l WHERE id > 99')}
      ${into('of windows', 'a INT', "SELECT NoRetract(10 - n) FROM (SELECT MAX(n) AS n FROM TABLE(TUMBLE(TABLE times, DESCRIPTOR(ts), INTERVAL '1' HOUR)) GROUP BY window_start, window_end)")}`,
  },
};

const EXAMPLES = readdirSync(join(ROOT, 'examples')).filter(
  (name) => !['electric', 'deploy', 'archive'].includes(name),
);
const NAMES = [...EXAMPLES, ...Object.keys(JOBS)];
const folder = mkdtempSync(join(tmpdir(), 'binfold-'));
const jarOf = (name) => join(folder, name, 'out', 'job.jar');
/** By Flink's release. */
const printed = {};
const FLINK_TWO = '2.2.0';
/** The operators' many queries are most of the time that a release takes, so the later one runs the other jobs. */
const JOBS_OF = { [FLINK_RELEASE]: NAMES, [FLINK_TWO]: NAMES.filter((name) => !name.startsWith('operators')) };

async function classPathOfFlinkTwo() {
  const [pom, list] = [join(ROOT, 'test/conformance/recorder/pom.xml'), join(folder, 'class-path')];
  const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath';
  await new Child([
    'mvn',
    '-q',
    '-B',
    '-f',
    pom,
    `-Dflink.version=${FLINK_TWO}`,
    `-Dmdep.outputFile=${list}`,
    goal,
  ]).succeeded();
  return readFileSync(list, 'utf8');
}

function binfold(name, ...args) {
  const cwd = join(folder, name);
  const functions = existsSync(join(cwd, 'functions.ts')) ? ['--functions', 'functions.ts'] : [];
  return new Child([...BINFOLD, ...args, 'job.sql', ...functions], { cwd }).succeeded();
}

beforeAll(async () => {
  const { lib } = await toolchain();
  cpSync(join(ROOT, 'examples'), folder, { recursive: true });
  for (const [name, files] of Object.entries(JOBS)) {
    mkdirSync(join(folder, name));
    for (const [path, text] of Object.entries(files)) writeFileSync(join(folder, name, path), text);
  }
  for (const name of NAMES) await binfold(name, 'flink', '--out', 'out');
  const classPaths = { [FLINK_RELEASE]: join(lib, '*'), [FLINK_TWO]: await classPathOfFlinkTwo() };
  const runOn = async ([release, classPath]) => {
    const jars = JOBS_OF[release].map(jarOf);
    const runner = [
      ...JAVA,
      '-cp',
      [classPath, ...jars].join(delimiter),
      join(ROOT, 'test/support/flink/RunJobs.java'),
    ];
    printed[release] = (await new Child([...runner, ...jars]).succeeded()).stdout.split(/^JOB /m);
  };
  await Promise.all(Object.entries(classPaths).map(runOn));
}, 900_000);
afterAll(() => rmSync(folder, { recursive: true }));

test.each(NAMES)('%s', async (name) => {
  const expected = rowsOfDebug((await binfold(name, 'debug', '--format', 'json')).stdout);
  expect(expected.length).toBeGreaterThan(0);
  for (const release of Object.keys(JOBS_OF).filter((own) => JOBS_OF[own].includes(name))) {
    const output = printed[release].find((part) => part.startsWith(jarOf(name)));
    expect([release, output.match(/^FAILED.*/gm)]).toEqual([release, null]);
    expect([release, rowsPrinted(output)]).toEqual([release, expected]);
    expect(/^closed$/m.test(output)).toBe(name === 'functions');
  }
});

test.each([
  [into('o', 'a DOUBLE', 'SELECT RAND() FROM l'), /would call RAND again/],
  [into('o', 'a TIME(3)', "SELECT TIME '01:02:03.456' FROM l"), /do not keep all of a TIME\(3\)/],
  [into('o', 'a BIGINT', "SELECT COUNT(*) FROM l GROUP BY MAP['a', k]"), /equal maps/],
  [`CREATE TABLE o (a INT) ${file('out', 'json')}; INSERT INTO o VALUES (1)`, /only appends/],
])('what would differ is refused: %s', async (sql, reason) => {
  const result = await runWith({ ...CHANGING, 'job.sql': TABLES + sql }, ['flink', 'job.sql', '--out', 'out']);
  expect(result).toMatchObject({ code: 2, output: expect.stringMatching(reason) });
});

test('a missing Java and a missing cluster are named', async () => {
  const run = (args, env?) =>
    new Child([...BINFOLD, 'flink', 'job.sql', ...args], { cwd: join(folder, 'revenue'), env });
  const [noJava, noCluster] = [run(['--local'], { PATH: folder }), run(['--submit', `127.0.0.1:${await freePort()}`])];
  expect([await noJava.exitCode, await noCluster.exitCode]).toEqual([1, 1]);
  expect(noJava.output).toMatch(/needs a JDK 17.*java is not on PATH/);
  expect(noCluster.output).toMatch(/No Flink cluster answers at 127.*ECONNREFUSED/);
});

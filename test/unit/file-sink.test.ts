import { afterEach, expect, test } from '@jest/globals';
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { eventually } from '../../scripts/lib/wait.ts';
import { defineFlinkJob } from '../../src/jobs/flink-sql/front-end.ts';
import { silentLogger } from '../../src/support/logger.ts';
import { Random } from '../../src/support/random.ts';
import { folderWith, runWith } from '../support/folder.ts';
import { jobSource, readFile } from '../support/formats.ts';

const GROWS = 'SELECT * FROM t';
const CHANGES = 'SELECT MAX(part), name, SUM(n) FROM t GROUP BY name';
const cleanUps = [];

afterEach(() => cleanUps.splice(0).forEach((cleanUp) => cleanUp()));

/** A session of a file sink, which is driven as the runtime drives it. */
async function openSink(query, format, { clause = '', files = {} } = {}) {
  const folder = folderWith(files);
  const text = `CREATE TABLE t (part STRING, name STRING, n INT) WITH ('connector' = 'datagen', 'number-of-rows' = '1');
    CREATE TABLE o (part STRING, name STRING, n INT) ${clause} WITH ('connector' = 'filesystem', 'path' = '.', 'format' = '${format}');
    INSERT INTO o ${query}`;
  const [destination] = defineFlinkJob(jobSource(text, folder), silentLogger).destinations;
  const term = new AbortController();
  cleanUps.push(() => (term.abort(), rmSync(folder, { recursive: true })));
  const session = await destination.connect(term.signal);
  const paths = () => readdirSync(folder, { recursive: true }).filter((path) => statSync(join(folder, path)).isFile());
  const [table] = await session.open([{}]);
  let next;
  const write = async (lineage, writes) => {
    next = { lineage };
    session.take?.(writes.map(([row, weight = 1]) => ({ row, weight })));
    await session.begin();
    if (session.take) return;
    await table.write(writes.map(([row, copies = 1]) => ({ key: row[1], row, copies, heldRow: row, heldCopies: 0 })));
  };
  return {
    session,
    term,
    paths,
    write,
    finish: () => session.commit(next),
    commit: (lineage, writes) => write(lineage, writes).then(() => session.commit(next)),
    inodeOf: (path) => statSync(join(folder, path)).ino,
    visible: () =>
      Object.fromEntries(
        paths()
          .filter((path) => !basename(path).startsWith('.'))
          .map((path) => [path, readFileSync(join(folder, path), 'utf8')]),
      ),
  };
}

test('a large commit waits on disk, and shows whole or not at all', async () => {
  const sink = await openSink(GROWS, 'csv', { files: { 'part-o.csv': 'old\n', '.part-o.csv': 'half a li' } });
  const row = ['é', 'x'.repeat(1000), 1];
  const line = `${row.join()}\n`;
  await sink.write('first', [[row, 600]]);
  expect(sink.paths().sort()).toEqual(['.part-o.csv', 'part-o.csv']);
  expect(sink.visible()).toEqual({ 'part-o.csv': 'old\n' });
  await sink.finish();
  const inode = sink.inodeOf('part-o.csv');

  await sink.write('first', [[row, 300]]);
  expect(sink.visible()['part-o.csv'] === line.repeat(600)).toBe(true);
  await sink.finish();
  await sink.write('first', [[row, 300]]);
  await sink.session.rollback();
  await sink.commit('first', [[['a', 'b,"c"', null]]]);
  expect(sink.visible()['part-o.csv'] === `${line.repeat(900)}a,"b,""c""",\n`).toBe(true);
  expect([sink.paths(), sink.inodeOf('part-o.csv')]).toEqual([['part-o.csv'], inode]);

  await sink.commit('rebuilt', []);
  await sink.write('rebuilt', [[row, 300]]);
  sink.term.abort(new Error('stopped'));
  await expect(sink.finish()).rejects.toThrow('stopped');
  expect([sink.paths(), sink.visible()]).toEqual([['part-o.csv'], { 'part-o.csv': '' }]);
});

test('the rows of a stream reach the file, also equal ones, while the job runs', async () => {
  const sql = `CREATE TABLE t (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '100', 'fields.n.min' = '7', 'fields.n.max' = '7');
    CREATE TABLE o (n INT) WITH ('connector' = 'filesystem', 'path' = 'FOLDER', 'format' = 'csv'); INSERT INTO o SELECT n FROM t`;
  const folder = folderWith({});
  cleanUps.push(() => rmSync(folder, { recursive: true }));
  const { code } = await runWith(
    { 'job.sql': sql.replace('FOLDER', folder) },
    ['run', 'job.sql'],
    {},
    [],
    async (child) => {
      const sizes = new Set();
      await eventually(
        () => expect(sizes.add(statSync(join(folder, 'part-o.csv')).size).size).toBeGreaterThan(2),
        20_000,
        20,
      );
      await child.stop();
    },
  );
  expect([code, readFileSync(join(folder, 'part-o.csv'), 'utf8')]).toEqual([0, expect.stringMatching(/^(7\n)+$/)]);
});

test('only the partitions that lose a row are written anew', async () => {
  const files = { 'part=old/part-o.csv': 'x,1\n', 'part=killed/.part-o.csv': 'x' };
  const sink = await openSink(CHANGES, 'csv', { clause: 'PARTITIONED BY (part)', files });
  await sink.commit('first', [[['p', 'a', 1]], [['q', 'b', 2]], [['q', 'c', 3]], [['r', 'd', 4]]]);
  const inode = sink.inodeOf('part=p/part-o.csv');
  await sink.commit('first', [[['q', 'b', 5]], [['p', 'd', 4]]]);
  expect(sink.visible()).toEqual({ 'part=p/part-o.csv': 'a,1\nd,4\n', 'part=q/part-o.csv': 'b,5\nc,3\n' });
  expect([sink.paths().length, sink.inodeOf('part=p/part-o.csv')]).toEqual([2, inode]);
});

test('a change log gets the difference of a rebuild, with the retractions first', async () => {
  const sink = await openSink(CHANGES, 'canal-json');
  await sink.commit('first', [[['p', 'a', 1]], [['p', 'b', 2]], [['p', 'c', 3]]]);
  await sink.commit('rebuilt', [[['p', 'a', 1]], [['p', 'b', 4]]]);
  const messages = sink.visible()['part-o.jsonl'].trim().split('\n');
  expect(
    messages.map((line) => JSON.parse(line)).map(({ type, data: [{ name, n }] }) => `${type} ${name}${n}`),
  ).toEqual(['INSERT a1', 'INSERT b2', 'INSERT c3', 'DELETE b2', 'DELETE c3', 'INSERT b4']);
});

test.each(['json', 'csv', 'debezium-json', 'canal-json'])(
  'in %s, a file reads back as the answer after any commits, rollbacks and rebuilds',
  async (format) => {
    const sink = await openSink(CHANGES, format);
    const random = new Random(1);
    let answer = new Map();
    let lineage = 0;
    for (let round = 0; round < 25; round++) {
      const writes = ['a', 'b\n"', 'c', 'd']
        .filter(() => random.oneIn(2))
        .map((name) => [['p', name, random.below(2)], random.below(3)]);
      if (random.oneIn(5)) {
        await sink.write(lineage, [[['p', 'lost', 0]]]);
        await sink.session.rollback();
        answer = new Map();
        lineage++;
      }
      await sink.commit(lineage, writes);
      for (const [row, copies] of writes) answer.set(row[1], Array(copies).fill(row.map(String)));
      const found = await readFile(format, 'part STRING, name STRING, n INT', Object.values(sink.visible())[0]);
      expect(found).toEqual([...answer.values()].flat().sort());
    }
  },
);

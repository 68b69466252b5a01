// Commits so large that their changes wait in sorted runs, with a small cache, and a restart while they wait.
import { expect, test } from '@jest/globals';
import Database from 'better-sqlite3';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Dataflow } from '../../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { StateFolder } from '../../src/state/state-folder.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { RebuildNeeded } from '../../src/support/rebuild.ts';
import { Random } from '../../src/support/random.ts';
import { planOf } from '../support/planned.ts';
import { columnNames, COLUMNS, EVENT_TIME, QUERIES, SUBQUERY_QUERIES } from '../support/queries.ts';

/** At this size, these would compare each row with each other one. */
const QUADRATIC = /without equality|inequality|correlated NOT IN|on a range|for each group|left join's ON|two levels/;

/** Each of `sizes` is a commit of so many changes to each table. It gives the most rows that waited. */
function compare(flink, plain, { sizes, keys, isKeyed = false }) {
  const random = new Random(1);
  const sqlite = new Database().exec(`CREATE TABLE l (${COLUMNS.l}); CREATE TABLE r (${COLUMNS.r})`);
  for (const table of ['l', 'r'])
    sqlite.exec(`CREATE INDEX ${table}_id ON ${table} (id); CREATE INDEX ${table}_k ON ${table} (k)`);
  const oracle = sqlite.prepare(plain).raw();
  const columns = columnNames(oracle.columns().length).map(
    (name, i) => `${name} BIGINT${isKeyed && i === 0 ? ' PRIMARY KEY' : ''}`,
  );
  const plan = planOf(`CREATE TABLE l (${COLUMNS.l}, ${EVENT_TIME}); CREATE TABLE r (${COLUMNS.r});
    CREATE TABLE answer (${columns.join()}); INSERT INTO answer ${flink}`);
  const [blocks, sink] = [new Map(), new Map()];
  let store, dataflow;
  const restart = () => {
    store?.save();
    dataflow = new Dataflow(plan, (store = new StateStore(new MemoryBackend(blocks), 2 ** 18)), new JobMetrics());
  };
  // One key has far more rows than the others.
  const some = (limit) => (random.oneIn(40) && !isKeyed ? null : random.oneIn(25) ? 1 : random.below(limit));
  const changesOf = (table, count) => {
    const remove = sqlite.prepare(`DELETE FROM ${table} WHERE id = ? RETURNING *`).raw();
    const insert = sqlite.prepare(`INSERT INTO ${table} VALUES (?, ?, ?${table === 'l' ? ', ?' : ''})`);
    return Array.from({ length: count }, () => {
      const row = [random.below(2 * sizes[0]), some(keys), some(keys), random.below(200)].slice(
        0,
        table === 'l' ? 4 : 3,
      );
      const gone = remove.all(row[0]).map((old) => ({ row: old, weight: -1 }));
      return gone.length > 0 && random.oneIn(2) ? gone : insert.run(row) && [...gone, { row, weight: 1 }];
    }).flat();
  };
  restart();
  Array.from(dataflow.pushConstants());
  let mostWaiting = 0;
  for (const size of sizes) {
    for (const { table } of plan.sources) Array.from(dataflow.push(table, changesOf(table.name.text, size)));
    mostWaiting = Math.max(mostWaiting, dataflow.rowsWaiting);
    restart();
    Array.from(dataflow.flush());
    for (let writes; (writes = dataflow.results[0].rows.takeWrites(Infinity));)
      for (const { key, row, copies } of writes) sink.set(key, Array(copies).fill(row.join()));
    expect([...sink.values()].flat().sort()).toEqual(oracle.all().map(String).sort());
  }
  sqlite.close();
  return mostWaiting;
}

test.each([...QUERIES, ...SUBQUERY_QUERIES].filter(({ name }) => !QUADRATIC.test(name)))(
  '$name',
  ({ flink, plain }) => {
    compare(flink, plain, { sizes: [1400, 1200, 5], keys: 300 });
  },
);

test.each([
  'SELECT k, COUNT(*), SUM(v) FROM l GROUP BY k',
  // Some rows are too large for a subtotal, and some subtotals overflow.
  'SELECT k, SUM(v * 1100000000001) % 1000, COUNT(v) FROM l GROUP BY k',
  'SELECT k, MIN(v), MAX(t), COUNT(DISTINCT id) FROM l GROUP BY k HAVING COUNT(*) <> 2',
])('a result that borrows its rows from more groups than are folded in place: %s', (query) => {
  expect(compare(query, query, { sizes: [15_000, 10_000, 5], keys: 9000, isKeyed: true })).toBeGreaterThan(5000);
});

test('a later row does not hide the retraction of one that its group never had', () => {
  const sums = planOf(`CREATE TABLE t (k INT, v INT); CREATE TABLE o (k INT PRIMARY KEY, total INT);
    INSERT INTO o SELECT k, SUM(v) FROM t GROUP BY k`);
  const dataflow = new Dataflow(sums, new StateStore(new MemoryBackend()), new JobMetrics());
  const changes = [
    ...Array.from({ length: 5000 }, (_, k) => ({ row: [k, 1], weight: 1 })),
    ...[-1, -1, 1, 1].map((weight) => ({ row: [4999, 1], weight })),
  ];
  Array.from(dataflow.push(sums.sources[0].table, changes));
  expect(() => Array.from(dataflow.flush())).toThrow(RebuildNeeded);
});

const plan = planOf(`CREATE TABLE t (k STRING, v STRING); CREATE TABLE o (k STRING PRIMARY KEY, list STRING);
  INSERT INTO o SELECT k, LISTAGG(v) FROM t GROUP BY k`);

test.each([
  [1, 2 ** 30],
  [2, 2 ** 20],
])('each group gets its own rows in their order (seed %i, cache %i)', (seed, cacheBytes) => {
  const random = new Random(seed);
  const directory = mkdtempSync(join(tmpdir(), 'binfold-'));
  const home = StateFolder.of(directory, 'job');
  let store = new StateStore(home.create(), cacheBytes);
  let dataflow = new Dataflow(plan, store, new JobMetrics());
  const [groups, sink] = [new Map(), new Map()];
  let serial = 0;
  const change = () => {
    // JavaScript and SQLite order the last two prefixes differently.
    const key = random.pick(['', '\uff5e', '😀']) + random.below(2500);
    const values = groups.get(key) ?? [];
    groups.set(key, values);
    if (values.length > 0 && random.oneIn(3))
      return { row: [key, values.splice(random.below(values.length), 1)[0]], weight: -1 };
    return { row: [key, values[values.push(String(serial++).repeat(random.oneIn(20) ? 900 : 1)) - 1]], weight: 1 };
  };
  for (let commit = 0; commit < 2; commit++) {
    for (let batch = 0; batch < 20; batch++) {
      Array.from(dataflow.push(plan.sources[0].table, Array.from({ length: 1000 }, change)));
      if (batch !== 15) continue;
      expect(dataflow.rowsWaiting).toBeGreaterThan(5000);
      store.save();
      store.close();
      store = new StateStore(home.open(), cacheBytes);
      dataflow = new Dataflow(plan, store, new JobMetrics());
    }
    Array.from(dataflow.flush());
    for (const { row, copies } of dataflow.results[0].rows.takeWrites(Infinity)) {
      if (copies > 0) sink.set(row[0], row[1]);
      else sink.delete(row[0]);
    }
    const expected = [...groups].filter(([, values]) => values.length > 0);
    expect(expected.filter(([key, values]) => sink.get(key) !== values.join())).toEqual([]);
    expect(sink.size).toBe(expected.length);
    expect(dataflow.rowsWaiting).toBe(0);
  }
  store.close();
  rmSync(directory, { recursive: true });
});

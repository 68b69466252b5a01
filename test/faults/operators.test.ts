// Every operator in one job, on a real server, through kills, against MySQL's own answers.
import { expect, test } from '@jest/globals';
import Database from 'better-sqlite3';
import { Random } from '../../src/support/random.ts';
import { columnNames, COLUMNS, EVENT_TIME, QUERIES, randomQuery, randomRow } from '../support/queries.ts';
import { mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer({});
const otherRig = useServer();

test('joins, windows, ranks, frames and generated queries stay exact through a loop of kill -9', async () => {
  const generated = Array.from({ length: 15 }, (_, seed) => randomQuery(new Random(1000 + seed), 2)).map((sql) => ({
    flink: sql,
    plain: sql,
  }));
  const sqlite = new Database().exec(`CREATE TABLE l (${COLUMNS.l}); CREATE TABLE r (${COLUMNS.r})`);
  const sinks = [...QUERIES, ...generated].map((query, i) => ({
    ...query,
    sink: `s${i}`,
    columns: columnNames(sqlite.prepare(query.plain).columns().length)
      .map((name) => `${name} BIGINT`)
      .join(),
  }));
  const rig = await createRig({
    setup: `CREATE TABLE l (${COLUMNS.l}, PRIMARY KEY (id)); CREATE TABLE r (${COLUMNS.r}, PRIMARY KEY (id)); ${sinks.map(({ sink, columns }) => `CREATE TABLE ${sink} (${columns})`).join(';')}`,
    job:
      mysqlTable('l', `${COLUMNS.l}, ${EVENT_TIME}`) +
      mysqlTable('r', COLUMNS.r) +
      sinks.map(({ sink, columns, flink }) => `${mysqlTable(sink, columns)} INSERT INTO ${sink} ${flink};\n`).join(''),
    actual: 'SELECT 1',
    expected: 'SELECT 1',
  });
  const write = () => {
    const [table, id] = [rig.random.pick(['l', 'r']), rig.random.below(30)];
    return rig.random.oneIn(4)
      ? `DELETE FROM ${table} WHERE id = ${id}`
      : `REPLACE INTO ${table} VALUES (${Object.values(randomRow(rig.random, table, id))
          .map(String)
          .join()})`;
  };
  const allExact = () =>
    rig.until(async () => {
      for (const { sink, plain } of sinks) await rig.sandbox.assertSameRows(`SELECT * FROM ${sink}`, plain);
    });
  await rig.started();
  for (let round = 0; round < 4; round++) {
    // The writer goes on during a restart. A faster one would leave a busy machine a longer replay in every round.
    const writer = rig.keepWriting((client) => client.run(`BEGIN; ${write()}; ${write()}; COMMIT; DO SLEEP(0.03)`));
    await rig.until(() => expect(writer.count).toBeGreaterThan(20 + 10 * round));
    // A clean stop saves the state, so that the next kill is recovered from the middle of the history.
    await rig.daemon.stop(round === 1 ? 'SIGTERM' : 'SIGKILL');
    rig.start();
    await rig.logged(/Following changes/);
    await writer.stop();
    await allExact();
    expect(rig.rebuilds).toEqual([]);
  }
});

test('a retraction takes back the row that a lookup gave, though the looked-up row has changed', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE sales (id int PRIMARY KEY, item int); CREATE TABLE prices (item int PRIMARY KEY, price decimal(6,2)); CREATE TABLE takings (item int PRIMARY KEY, total int);
      INSERT INTO prices VALUES (1, 10); INSERT INTO sales VALUES (1, 1), (2, 7)`,
    job: `${mysqlTable('sales', 'id INT, item INT, now AS PROCTIME()')}${mysqlTable('prices', 'item INT PRIMARY KEY, price DECIMAL(6,2)')}${mysqlTable('takings', 'item INT PRIMARY KEY, total INT')}
      INSERT INTO takings SELECT s.item, CAST(SUM(price) AS INT) FROM sales s JOIN prices FOR SYSTEM_TIME AS OF s.now p ON s.item = p.item GROUP BY s.item`,
    actual: 'SELECT * FROM takings',
    expected: 'SELECT 1, 10',
  });
  await rig.started();
  rig.scenario.expected = 'SELECT 1, 35';
  await rig.followCheaply('UPDATE prices SET price = 25; INSERT INTO sales VALUES (3, 1)');
  await rig.daemon.stop();
  await rig.started();
  rig.scenario.expected = 'SELECT 1, 25';
  await rig.followCheaply('DELETE FROM sales WHERE id = 1');
  await rig.daemon.stop('SIGKILL');
  await rig.started();
  rig.scenario.expected = 'SELECT 1, 1 WHERE FALSE';
  await rig.followCheaply('DELETE FROM sales');
});

test('a join over two servers', async () => {
  const other = await otherRig({
    setup: 'CREATE TABLE r (id int PRIMARY KEY, w int); INSERT INTO r VALUES (1, 5)',
    job: '',
    actual: '',
    expected: '',
  });
  const { MYSQL_HOST: hostname, MYSQL_PORT: port, MYSQL_USER: name, MYSQL_PW } = other.sandbox.env;
  const rig = await createRig({
    setup:
      'CREATE TABLE l (id int PRIMARY KEY, v int); CREATE TABLE s (id int PRIMARY KEY, x int); INSERT INTO l VALUES (1, 2)',
    job: `${mysqlTable('l', 'id INT, v INT')}${mysqlTable('r', 'id INT, w INT', { hostname, port, username: name, password: '${OTHER_PW}', 'database-name': name })}${mysqlTable('s', 'id INT PRIMARY KEY, x INT')}
      INSERT INTO s SELECT l.id, v * w FROM l JOIN r ON l.id = r.id`,
    actual: 'SELECT * FROM s',
    expected: 'SELECT 1, 10',
  });
  rig.sandbox.env.OTHER_PW = MYSQL_PW;
  await rig.started();
  await other.sql('UPDATE r SET w = 7');
  await rig.daemon.stop('SIGKILL');
  await rig.sql('UPDATE l SET v = 3');
  rig.scenario.expected = 'SELECT 1, 21';
  await rig.started();
  expect(rig.rebuilds).toEqual([]);
});

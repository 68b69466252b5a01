import { expect, test } from '@jest/globals';
import { eventually } from '../../scripts/lib/wait.ts';
import { Connection } from '../../src/connectors/mysql/connection.ts';
import { readSchema } from '../../src/connectors/mysql/schema.ts';
import { TransientError } from '../../src/support/errors.ts';
import { accounts, isMariaDb, mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer();

const TOUCH = 'UPDATE accounts SET moves = moves + 1, branch = (branch + 1) % 10 WHERE id % 7 = 0';
const RANGES =
  'PARTITION BY RANGE (id) (PARTITION a VALUES LESS THAN (100), PARTITION b VALUES LESS THAN (200), PARTITION c VALUES LESS THAN (600))';

const HARMLESS = [
  'CREATE INDEX by_branch ON accounts (branch)',
  'ALTER TABLE accounts ADD KEY by_moves (moves, balance), DROP INDEX by_branch, ALGORITHM = INPLACE',
  "/* note */ ALTER TABLE `accounts` COMMENT = 'DROP, it''s no \\' threat'",
  "ALTER TABLE accounts ADD note varchar(9) DEFAULT 'a,b' FIRST, ADD COLUMN doc json AFTER branch",
  ...(isMariaDb
    ? []
    : [
        "ALTER TABLE accounts ADD INDEX ((moves + 1)), ADD INDEX ((CAST(doc->'$.tags' AS CHAR(9) ARRAY))), ADD INDEX ((CAST(doc->'$.n' AS UNSIGNED ARRAY)))",
      ]),
  'ALTER TABLE accounts ADD last int',
  'ALTER TABLE accounts CHANGE note remark text AFTER moves',
  "ALTER TABLE accounts MODIFY moves int NOT NULL COMMENT 'Counted' FIRST",
  'ALTER TABLE accounts DROP remark, RENAME COLUMN last TO least',
  'ALTER TABLE accounts ALTER moves SET DEFAULT 4',
  'OPTIMIZE TABLE accounts',
  'CREATE TABLE IF NOT EXISTS accounts (a int)',
  'CREATE TABLE accounts_copy LIKE accounts; TRUNCATE accounts_copy; RENAME TABLE accounts_copy TO old; DROP TABLE old',
  'CREATE TABLE report SELECT * FROM accounts',
  'CREATE TRIGGER audit AFTER DELETE ON accounts FOR EACH ROW DELETE FROM report',
  'CREATE VIEW rich AS SELECT * FROM accounts',
];

test('DDL that cannot change the answer costs no rebuild, live or while it is down', async () => {
  const live = await (await createRig(accounts())).started();
  await live.followCheaply(...HARMLESS.map((ddl) => `${ddl}; ${TOUCH}`));
  const down = await createRig(accounts());
  await down.exits(0, 'run', 'job.sql', '--once');
  for (const ddl of HARMLESS) await down.sql(`${ddl}; ${TOUCH}`);
  expect((await down.started()).rebuilds).toEqual([]);
});

test('DDL that changes rows without logging them', async () => {
  const rig = await (await createRig(accounts({ after: RANGES }))).started();
  await rig.followCheaply(`ALTER TABLE accounts ADD PARTITION (PARTITION d VALUES LESS THAN (900)); ${TOUCH}`);
  await rig.follow(
    'ALTER TABLE accounts TRUNCATE PARTITION a',
    'CREATE TABLE spare LIKE accounts; ALTER TABLE spare REMOVE PARTITIONING; ALTER TABLE accounts EXCHANGE PARTITION b WITH TABLE spare',
    'ALTER TABLE accounts MODIFY balance decimal(10,1) NOT NULL; ALTER TABLE accounts MODIFY balance decimal(10,2) NOT NULL',
    'ALTER TABLE accounts CHANGE branch moves int NOT NULL, CHANGE moves branch int',
    `/*!50100 ALTER TABLE ${rig.sandbox.name}.accounts DROP PARTITION c */`,
    'RENAME TABLE accounts TO _accounts_del, spare TO accounts; DROP TABLE _accounts_del',
    TOUCH,
    'SET sql_mode = ANSI_QUOTES; TRUNCATE "accounts"; INSERT INTO accounts VALUES (1, 1, 1, 1)',
  );
});

test('a table that is dropped is waited for, and another one may be renamed into its place', async () => {
  const rig = await (await createRig(accounts())).started();
  await rig.sql('CREATE TABLE fresh SELECT * FROM accounts WHERE id < 30; DROP TABLE accounts');
  await rig.logged(/has no table .*Reconnecting/);
  await rig.follow('ALTER TABLE fresh RENAME TO accounts', TOUCH);
});

test('a needed column that is gone stops the job with its name, and an unused one does not', async () => {
  const rig = await (await createRig(accounts({ extra: ', number int AUTO_INCREMENT PRIMARY KEY' }))).started();
  await rig.followCheaply('ALTER TABLE accounts DROP id; UPDATE accounts SET moves = 7');
  await rig.daemon.stop();
  await rig.started();
  const before = await rig.sql(rig.scenario.actual);
  await rig.sql('ALTER TABLE accounts DROP balance; DELETE FROM accounts');
  expect(await rig.daemon.exitCode).toBe(2);
  expect(rig.daemon.output).toMatch(/has no column 'balance'/);
  expect(await rig.sql(rig.scenario.actual)).toEqual(before);
});

test('DDL that was kept out of the binlog is noticed by its row events', async () => {
  const rig = await (await createRig(accounts())).started();
  await rig.follow(`SET sql_log_bin = 0; ALTER TABLE accounts ADD first_one int FIRST; SET sql_log_bin = 1; ${TOUCH}`);
  expect(rig.rebuilds).toEqual([expect.stringMatching(/other columns/)]);
});

test('shards: names are patterns, and a table made later joins in', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE sales_1 (id int PRIMARY KEY, n int); CREATE TABLE sales_2 (n bigint, id int PRIMARY KEY, more text);
      CREATE TABLE sales_1_old LIKE sales_1; CREATE TABLE sums (shard varchar(20) PRIMARY KEY, n int);
      INSERT INTO sales_1 VALUES (1, 1); INSERT INTO sales_2 VALUES (2, 1, ''); INSERT INTO sales_1_old VALUES (1, 100)`,
    job: `${mysqlTable('sales', "id INT PRIMARY KEY, n INT, shard STRING METADATA FROM 'table_name' VIRTUAL", { 'database-name': '${MYSQL_DATABASE}(_\\d)?', 'table-name': 'sales_[0-9]+' })}
      ${mysqlTable('sums', 'shard STRING PRIMARY KEY, n INT')} INSERT INTO sums SELECT shard, SUM(n) FROM sales GROUP BY shard`,
    expected: "SELECT 'sales_1', SUM(n) FROM sales_1 UNION SELECT 'sales_2', SUM(n) FROM sales_2",
    actual: 'SELECT * FROM sums',
  });
  await rig.started();
  await rig.followCheaply('INSERT INTO sales_1 VALUES (2, 5); UPDATE sales_2 SET n = 9; DELETE FROM sales_1_old');
  const second = `${rig.sandbox.name}_2`;
  const { expected } = rig.scenario;
  rig.scenario.expected += " UNION SELECT 'sales_30', 7";
  await rig.follow(`CREATE DATABASE ${second}; GRANT SELECT ON ${second}.* TO ${rig.sandbox.name};
    CREATE TABLE ${second}.sales_30 LIKE sales_1; INSERT INTO ${second}.sales_30 VALUES (1, 7)`);
  rig.scenario.expected = expected;
  await rig.follow(`DROP DATABASE ${second}`);
});

test('a table that is being altered is worth another try, also for a session that holds a lock', async () => {
  const { sandbox } = await createRig(accounts());
  const [reader, renamer] = [await sandbox.connect(), await sandbox.connect()];
  await reader.run('BEGIN; SELECT * FROM branches');
  // It holds the first table while it waits for the second.
  const renaming = renamer.run('RENAME TABLE accounts TO aside, aside TO accounts, branches TO twigs');
  await eventually(async () => expect(String(await sandbox.admin.rows('SHOW PROCESSLIST'))).toMatch(/metadata lock/));
  const reading = Connection.use(sandbox.server.admin, new AbortController().signal, async (connection) => {
    await connection.rows("SELECT GET_LOCK('lead', 0)");
    return readSchema(connection, { database: sandbox.name, name: 'accounts' });
  });
  await expect(reading).rejects.toThrow(TransientError);
  await reader.run('COMMIT');
  await renaming;
});

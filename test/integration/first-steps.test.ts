// What a newcomer meets: init, and the advice that validate gives.
import { expect, test } from '@jest/globals';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { BINFOLD } from '../../scripts/lib/child.ts';
import { accounts, isMariaDb, mysqlTable, useServer } from '../support/rig.ts';
import { inTerminal } from '../support/terminal.ts';

const createRig = useServer();

const ORDERS = `CREATE TABLE \`my (orders)\` (id bigint unsigned PRIMARY KEY, \`it's\` varchar(20), customer_id int, \`select\` enum('a', 'b'),
    paid bit(1), price decimal(60,2), at timestamp(3) NULL, span time, doc json, photo blob);
  INSERT INTO \`my (orders)\` VALUES (1, 'x', 7, 'a', 1, 1.5, NOW(), '01:00', '{}', x'ff'), (2, 'X', 7, 'b', 0, 2, NULL, NULL, NULL, NULL),
    (3, 'x ', NULL, 'b', 0, 2, NULL, NULL, NULL, NULL), (4, 'x', 7, 'a', 0, 2, NULL, NULL, NULL, NULL)`;

async function newcomer() {
  const rig = await createRig({ setup: ORDERS, job: '' });
  const { sandbox } = rig;
  const login = { ...sandbox.env };
  for (const name of Object.keys(login)) Reflect.deleteProperty(sandbox.env, name);
  const inProject = (...args) => rig.exits(0, ...args, 'app/job.sql', '--env-file', 'app/.env');
  const finish = async (warning = '') => {
    await inProject('migrate', '--dir', 'app/migrations');
    const lines = (await inProject('validate')).split('\n').filter((line) => !/^\s*\d* \|/.test(line));
    expect(lines.join('\n').replace(/^app\/job.sql:\d+:\d+: /, '')).toBe(`${warning}app/job.sql is ready to run.\n`);
    await inProject('run', '--once');
    await inProject('verify');
  };
  return { rig, sandbox, login, finish };
}

test('init with flags writes a project that runs, whatever the names and types', async () => {
  const { rig, sandbox, login, finish } = await newcomer();
  const url = `mysql://${login.MYSQL_USER}:${encodeURIComponent(login.MYSQL_PW)}@${login.MYSQL_HOST}:${login.MYSQL_PORT}/${sandbox.name}`;
  await rig.sql('CREATE VIEW a_view AS SELECT 1 n');
  const init = (code, ...args) => rig.exits(code, 'init', '--url', url, '--dir', 'app', ...args);
  expect(await rig.exits(2, 'init')).toMatch(/no terminal.*--url/);
  expect(await init(2)).toMatch(/--table with one of: my \(orders\)/);
  expect(await init(2, '--table', 'my (order)')).toMatch(/Did you mean 'my \(orders\)'/);
  expect(await init(2, '--table', 'my (orders)', '--group-by', 'doc')).toMatch(/no column to group by/);
  expect(await init(2)).toMatch(/one of: my \(orders\)\.$/m);
  await init(0, '--table', 'MY (ORDERS)', '--group-by', "it's");
  expect(await init(2, '--table', 'my (orders)')).toMatch(/Nothing was written.*job\.sql/);
  await finish(
    "warning: MySQL compares 'it's' under utf8mb4_0900_ai_ci, where 'a' equals 'A'. This job compares its bytes. Use LOWER(), or write the query as a view.\n",
  );
  expect((await rig.sql('SELECT * FROM my__orders__by_it_s')).map(String).sort()).toEqual(['X,1,b', 'x ,1,b', 'x,2,a']);

  const path = (name) => join(sandbox.folder, 'app', name);
  expect(statSync(path('.env')).mode & 0o077).toBe(0);
  for (const name of ['.env.example', 'job.sql'])
    expect(readFileSync(path(name), 'utf8')).not.toContain(login.MYSQL_PW);
  // The job uses two columns, so only this shows that the others are declared rightly.
  const source = readFileSync(path('job.sql'), 'utf8').match(/CREATE TABLE[^;]*;/)[0];
  expect(source).toContain('PRIMARY KEY (`id`) NOT ENFORCED');
  const columns = /\(\n[^]*?\n\)/.exec(source)[0];
  sandbox.write(
    'all.sql',
    `${source} CREATE TABLE o ${columns} WITH ('connector' = 'print'); INSERT INTO o SELECT * FROM \`my (orders)\``,
  );
  expect(await rig.exits(0, 'debug', 'all.sql', '--env-file', 'app/.env')).toMatch(/TRUE +│ 1\.50 .*01:00:00/);
});

test('init asks on a terminal, and does not show the password', async () => {
  const { rig, sandbox, login, finish } = await newcomer();
  rig.daemon = sandbox.spawn(inTerminal([...BINFOLD, 'init', '--dir', 'app']));
  const { MYSQL_HOST, MYSQL_PORT, MYSQL_USER, MYSQL_PW } = login;
  const answers = {
    Host: MYSQL_HOST,
    Port: MYSQL_PORT,
    User: MYSQL_USER,
    Password: MYSQL_PW,
    Database: sandbox.name,
    Table: '1',
    'Group by': '',
  };
  for (const [question, answer] of Object.entries(answers)) {
    await rig.logged(new RegExp(`${question}( \\[\\w+\\])?: `));
    rig.daemon.process.stdin.write(`${answer}\r`);
  }
  await rig.daemon.succeeded();
  await finish();
  expect(await rig.sql('SELECT * FROM my__orders__by_customer_id')).toEqual([['7', '3', 'x']]);
});

test('for a missing sink, validate prints a table that the job then fills', async () => {
  const types = [
    'BOOLEAN',
    'SMALLINT',
    'DOUBLE',
    'DECIMAL(38, 2)',
    'DATE',
    'TIME(3)',
    'TIMESTAMP(3)',
    'TIMESTAMP_LTZ(3)',
    'BYTES',
    'STRING',
  ];
  const rig = await createRig({
    setup:
      "CREATE TABLE t (a varchar(9) COLLATE utf8mb4_bin, b int); INSERT INTO t VALUES ('a', 1), ('A', 1), ('a ', 1)",
    job: `${mysqlTable('t', 'a STRING, b INT')}
      ${mysqlTable('o', `a STRING, b INT, ${types.map((type, i) => `c${i} ${type}`).join()}, PRIMARY KEY (a, b) NOT ENFORCED`)}
      INSERT INTO o SELECT a, b, ${types.map((type) => `CAST(NULL AS ${type})`).join()} FROM t GROUP BY a, b`,
  });
  await rig.sql(/^CREATE TABLE[^;]*/m.exec(await rig.exits(2, 'validate', 'job.sql'))[0]);
  expect(await rig.exits(0, 'validate', 'job.sql')).toBe('job.sql is ready to run.\n');
  await rig.exits(0, 'run', 'job.sql', '--once');
  expect(await rig.value('SELECT COUNT(*) FROM o')).toBe('3');
});

test('validate warns of narrow columns, and its fixes end the warnings', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE t (k int, v varchar(9) COLLATE utf8mb4_bin);
      CREATE TABLE o (k int PRIMARY KEY, n int NOT NULL, list varchar(50), least varchar(9), total decimal(5,2), long_one varchar(9))`,
    job: `${mysqlTable('t', 'k INT, v STRING')}
      ${mysqlTable('o', 'k INT PRIMARY KEY, n BIGINT, list STRING, least STRING, total DECIMAL(20, 2), long_one VARCHAR(20)')}
      INSERT INTO o SELECT k, COUNT(*), UPPER(SortListAgg(v, v)), MIN(v), SUM(k), MAX(v) FROM t GROUP BY k`,
  });
  const output = await rig.exits(0, 'validate', 'job.sql');
  expect([...output.matchAll(/warning: \w+\.o\.(\w+)/g)].map(([, name]) => name)).toEqual([
    'n',
    'list',
    'total',
    'long_one',
  ]);
  await rig.sql(output.match(/ALTER TABLE.*;/g).join(''));
  expect(await rig.exits(0, 'validate', 'job.sql')).toBe('job.sql is ready to run.\n');
});

test('validate warns of a short binlog retention, by the setting that counts on the server', async () => {
  const rig = await createRig(accounts());
  const validate = () => rig.exits(0, 'validate', 'job.sql');
  await rig.sql('SET GLOBAL binlog_expire_logs_seconds = 3600');
  expect(await validate()).toMatch(
    new RegExp(
      `for 60 min.*SET ${isMariaDb ? 'GLOBAL' : 'PERSIST'}.*Aurora: CALL mysql.rds_set_configuration.*Alibaba`,
    ),
  );
  await rig.sql(`CREATE TABLE mysql.rds_configuration (name varchar(100), value varchar(100));
    INSERT INTO mysql.rds_configuration VALUES ('binlog retention hours', NULL);
    GRANT SELECT ON mysql.rds_configuration TO ${rig.sandbox.name}`);
  expect(await validate()).toMatch(/only until it is backed up.*rds_set_configuration/);
  await rig.sql('UPDATE mysql.rds_configuration SET value = 168');
  expect(await validate()).not.toContain('warning');
  await rig.sql('DROP TABLE mysql.rds_configuration; SET GLOBAL binlog_expire_logs_seconds = 0');
});

// An ALTER costs a rebuild only where a value that the job reads can have changed.
import { expect, test } from '@jest/globals';
import { isMariaDb, mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer();

const DECLARED =
  'id BIGINT PRIMARY KEY, n BIGINT, price DECIMAL(20, 4), shown STRING, word STRING, kind STRING, tags STRING, moment TIMESTAMP(6), data BYTES';

function things() {
  return createRig({
    setup: `CREATE TABLE things (id int AUTO_INCREMENT PRIMARY KEY, n smallint, price decimal(6, 2), shown decimal(6, 2), word char(9) CHARACTER SET latin1,
        kind enum('a', 'b'), tags set('x', 'y'), moment datetime, data binary(2), spare int NOT NULL DEFAULT 0);
      INSERT INTO things VALUES (1, 300, 1.25, 1.25, 'été', 'b', 'x,y', '2024-01-02 03:04:05', 'a', 0), (2, -7, 2, 2, 'b', 'a', '', '2024-01-02', 'bb', 0);
      CREATE TABLE copy (id bigint PRIMARY KEY, n bigint, price decimal(20, 4), shown text, word text, kind text, tags text, moment datetime(6), data blob)`,
    job: `${mysqlTable('things', DECLARED)}${mysqlTable('copy', DECLARED)} INSERT INTO copy SELECT * FROM things`,
    expected:
      'SELECT id, n, CAST(price AS DECIMAL(20, 4)), shown, word, kind, tags, CAST(moment AS DATETIME(6)), HEX(data) FROM things',
    actual: 'SELECT id, n, price, shown, word, kind, tags, moment, HEX(data) FROM copy',
  });
}

/** Each with an update that uses the new room. */
const HARMLESS = [
  ['MODIFY id bigint unsigned NOT NULL AUTO_INCREMENT', 'id = 5000000000'],
  ['MODIFY n integer NOT NULL', 'n = 70000'],
  ['CHANGE N n bigint', 'n = NULL'],
  ['MODIFY price numeric(12, 3) DEFAULT 1.5, MODIFY shown decimal(9, 2)', 'price = 123456.789, shown = 1234567'],
  ["MODIFY word varchar(300) CHARACTER SET latin2 COMMENT 'a, (b'", "word = 'ő'"],
  ['MODIFY word text', "word = REPEAT('🙂', 300)"],
  ['MODIFY word mediumtext COLLATE utf8mb4_bin FIRST', "word = 'ü'"],
  ["MODIFY kind enum('b', 'it''s', 'a', '🙂')", "kind = '🙂'"],
  ["MODIFY kind enum('b', 'it''s', 'a', '🙂', 'é')", "kind = 'it''s'"],
  ["MODIFY tags set('x', 'y', 'z')", "tags = 'x,z'"],
  ['MODIFY kind varchar(9), MODIFY tags varchar(9)', "kind = 'free'"],
  ['MODIFY moment datetime(3)', "moment = '2024-01-02 03:04:05.678'"],
  ['MODIFY data varbinary(9)', "data = 'c'"],
  ['CONVERT TO CHARACTER SET utf16', "kind = 'ß'"],
  ['DEFAULT CHARSET = utf8mb4, MODIFY kind varchar(20)', "kind = 'ä'"],
  ['ADD (a int, b varchar(3), INDEX (a)), MODIFY spare bigint AFTER n', 'a = 1, n = 2'],
  ['ADD total int AS (a + 1) VIRTUAL', 'n = 3'],
  ['MODIFY id bigint unsigned NOT NULL, DROP PRIMARY KEY, ADD PRIMARY KEY (id, spare)', 'n = 4'],
  ['DROP PRIMARY KEY, DROP spare, ENGINE = InnoDB', 'n = 5'],
];
const changeWith = ([clauses, update]) => `ALTER TABLE things ${clauses}; UPDATE things SET ${update} WHERE id <> 1`;

test('changes that keep every value are followed, live and from behind', async () => {
  const live = await (await things()).started();
  await live.followCheaply(...HARMLESS.map(changeWith));

  const down = await (await things()).started();
  await down.daemon.stop();
  await down.sql(HARMLESS.map(changeWith).join(';'));
  expect((await down.started()).rebuilds).toEqual([]);
});

test.each([
  ["SET sql_mode = ''; ALTER TABLE things MODIFY n tinyint"],
  ["SET sql_mode = ''; ALTER TABLE things MODIFY n int unsigned"],
  ["SET sql_mode = ''; UPDATE things SET n = NULL; ALTER TABLE things MODIFY n smallint NOT NULL"],
  ["SET sql_mode = ''; ALTER TABLE things MODIFY word char(9) CHARACTER SET ascii"],
  ["SET sql_mode = ''; ALTER TABLE things MODIFY word varchar(2) CHARACTER SET latin1"],
  ["SET sql_mode = ''; ALTER TABLE things MODIFY kind enum('a', 'c')"],
  ["ALTER TABLE things MODIFY kind enum('a', 'B')"],
  ["ALTER TABLE things MODIFY tags set('y', 'x')"],
  ['ALTER TABLE things MODIFY price decimal(7, 1)'],
  ['ALTER TABLE things MODIFY shown decimal(7, 3)'],
  ['ALTER TABLE things MODIFY data binary(3)'],
  ['ALTER TABLE things MODIFY moment date'],
  ['UPDATE things SET n = 0 WHERE id = 1; ALTER TABLE things MODIFY id int, MODIFY n int AUTO_INCREMENT, ADD KEY (n)'],
])('%s changes values, and so costs a rebuild', async (statements) => {
  const rig = await (await things()).started();
  await rig.follow(statements);
  await rig.until(() => expect(rig.rebuilds).toHaveLength(1));
});

test('DDL is read in the character set of its client', async () => {
  const rig = await createRig({
    setup:
      "CREATE TABLE `café` (id int PRIMARY KEY, kind enum('é')); CREATE TABLE copy (id int PRIMARY KEY, kind text); INSERT INTO `café` VALUES (1, 'é')",
    job: `${mysqlTable('source', 'id INT, kind STRING', { 'table-name': 'café' })}${mysqlTable('copy', 'id INT PRIMARY KEY, kind STRING')}
      INSERT INTO copy SELECT * FROM source`,
    expected: 'SELECT * FROM `café`',
    actual: 'SELECT * FROM copy',
  });
  await rig.started();
  const latin = await rig.sandbox.connect();
  await latin.speak('latin1_swedish_ci');
  await latin.run("ALTER TABLE `café` MODIFY kind enum('é', 'ü') COMMENT 'passées'");
  await rig.followCheaply("INSERT INTO `café` VALUES (2, 'ü')");
  await latin.run('TRUNCATE `café`');
  await rig.exact();
});

test('a name with a dot is one table', async () => {
  const rig = await createRig({
    setup: `CREATE TABLE \`eu.t\` (id int PRIMARY KEY); CREATE TABLE eu_t LIKE \`eu.t\`; CREATE TABLE \`eu.copy\` LIKE eu_t;
      INSERT INTO \`eu.t\` VALUES (1); INSERT INTO eu_t VALUES (2)`,
    job: `${mysqlTable('t', 'id INT', { 'table-name': 'eu.t' })}${mysqlTable('copy', 'id INT PRIMARY KEY', { 'table-name': 'eu.copy' })}
      INSERT INTO copy SELECT * FROM t`,
    expected: 'SELECT * FROM `eu.t`',
    actual: 'SELECT * FROM `eu.copy`',
  });
  const twin = `\`${rig.sandbox.name}.eu\``;
  await rig.sql(`CREATE DATABASE ${twin}; CREATE TABLE ${twin}.t LIKE eu_t`);
  await rig.started();
  await rig.followCheaply(
    `INSERT INTO ${twin}.t VALUES (3); INSERT INTO eu_t VALUES (4); INSERT INTO \`eu.t\` VALUES (5)`,
  );
  await rig.follow(isMariaDb ? 'TRUNCATE .`eu.t`' : 'TRUNCATE `eu.t`');
});

// The ways in which MySQL logs a change.
import { describe, expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { accounts, GTIDS, isMariaDb, mysqlTable, NO_GTIDS, useServer } from '../support/rig.ts';

describe('while following', () => {
  const createRig = useServer({ flags: NO_GTIDS });

  test('XA transactions count when they commit, even after a restart', async () => {
    const rig = await (await createRig(accounts())).started();
    const [first, second] = [await rig.sandbox.connect(), await rig.sandbox.connect()];
    await first.run("XA START 'a'; DELETE FROM accounts WHERE id = 1; XA END 'a'; XA PREPARE 'a'");
    await second.run(
      "XA START 'b', 'c', 7; DELETE FROM accounts WHERE id = 2; XA END 'b', 'c', 7; XA PREPARE 'b', 'c', 7",
    );
    await rig.followCheaply("XA START 'd'; DELETE FROM accounts WHERE id = 3; XA END 'd'; XA COMMIT 'd' ONE PHASE");
    await rig.daemon.stop();
    await rig.started();
    await first.run("XA ROLLBACK 'a'");
    await second.run("XA COMMIT 'b', 'c', 7");
    await rig.followCheaply('DELETE FROM accounts WHERE id = 4');
  });

  test('an XA transaction that was prepared before the load is read from where it was prepared', async () => {
    const rig = await createRig(accounts({ before: 'CREATE TABLE unrelated (a int);' }));
    const [first, second, third] = [
      await rig.sandbox.connect(),
      await rig.sandbox.connect(),
      await rig.sandbox.connect(),
    ];
    const prepare = (client, xid, sql) => client.run(`XA START '${xid}'; ${sql}; XA END '${xid}'; XA PREPARE '${xid}'`);
    await prepare(first, 'a', 'DELETE FROM accounts WHERE id = 9');
    await first.run("XA ROLLBACK 'a'; FLUSH BINARY LOGS");
    await prepare(first, 'a', 'DELETE FROM accounts WHERE id = 1');
    await prepare(second, 'b', 'INSERT INTO unrelated VALUES (1)');
    await rig.sql('FLUSH BINARY LOGS');
    await prepare(third, 'c', 'UPDATE accounts SET branch = 7 WHERE id = 2');
    await rig.started();
    for (const [client, xid] of [
      [third, 'c'],
      [second, 'b'],
      [first, 'a'],
    ])
      await client.run(`XA COMMIT '${xid}'`);
    await rig.followCheaply('DELETE FROM accounts WHERE id = 3');
  });

  test('XA transactions that are always in flight do not restart a load in ranges', async () => {
    const source = { 'scan.snapshot.rows-per-second': 200, 'scan.snapshot.range-duration': '200 ms' };
    const rig = await createRig(accounts({ source, before: 'CREATE TABLE unrelated (a int);' }));
    const other = await rig.sandbox.connect();
    await other.run("XA START 'old'; INSERT INTO unrelated VALUES (1); XA END 'old'; XA PREPARE 'old'");
    const writer = rig.keepWriting((client, n) =>
      client.run(`XA START '${n}'; UPDATE accounts SET moves = moves + 1 WHERE id = ${(n * 97) % 500}; XA END '${n}';
        XA PREPARE '${n}'; DO SLEEP(0.3); XA COMMIT '${n}'`),
    );
    rig.start();
    await rig.logged(/Loading the sources/);
    const goal = writer.count + 3;
    await rig.until(() => expect(writer.count).toBeGreaterThan(goal));
    await other.run("XA COMMIT 'old'");
    await rig.logged(/Following changes/);
    await writer.stop();
    await rig.followCheaply('DO 0');
    expect(rig.daemon.output).not.toMatch(/again/);
  });

  test('savepoints, REPLACE, upserts and changes of the key', async () => {
    const rig = await (await createRig(accounts())).started();
    await rig.followCheaply(
      'BEGIN; DELETE FROM accounts WHERE id = 1; SAVEPOINT s; DELETE FROM accounts; ROLLBACK TO s; DELETE FROM accounts WHERE id = 2; COMMIT',
      'REPLACE INTO accounts VALUES (3, 9, 9, 9), (600, 1, 1, 1)',
      'INSERT INTO accounts VALUES (4, 0, 0, 0) ON DUPLICATE KEY UPDATE moves = 50',
      'UPDATE accounts SET id = id + 1000, branch = 2 WHERE branch = 5',
    );
    await rig.follow(`CREATE TABLE notes (a int) ENGINE = MyISAM; BEGIN; DELETE FROM accounts WHERE id = 6; SAVEPOINT s;
      DELETE FROM accounts WHERE id < 99; INSERT INTO notes VALUES (1); ROLLBACK TO s; COMMIT`);
  });

  test('invisible and generated columns', async () => {
    const scenario = accounts();
    scenario.setup += `; ALTER TABLE accounts ADD secret int INVISIBLE FIRST; ALTER TABLE accounts DROP branch, DROP moves;
      ALTER TABLE accounts ADD seed int DEFAULT 1, ADD branch int AS (id % 10 + seed) VIRTUAL AFTER id, ADD moves int AS (seed * 2) STORED`;
    const rig = await (await createRig(scenario)).started();
    await rig.followCheaply(
      'UPDATE accounts SET seed = 3 WHERE id < 200',
      'INSERT INTO accounts (id, balance, secret) VALUES (700, 1, 5)',
      'DELETE FROM accounts WHERE id < 100',
    );
  });

  test('a session that logs statements or minimal rows', async () => {
    const rig = await (await createRig(accounts())).started();
    await rig.follow(
      "SET binlog_row_image = 'MINIMAL'; UPDATE accounts SET moves = 8 WHERE id < 20; SET binlog_row_image = 'FULL'",
      'CREATE TABLE inbox (a int); CREATE TRIGGER relay AFTER INSERT ON inbox FOR EACH ROW DELETE FROM accounts WHERE id = NEW.a',
      "SET binlog_format = 'STATEMENT'; INSERT INTO inbox VALUES (5); SET binlog_format = 'ROW'",
    );
    expect(rig.rebuilds).toEqual([expect.stringMatching(/binlog_row_image/), expect.stringMatching(/binlog_format/)]);
  });

  test('a statement that can have written only an unrelated table costs no rebuild', async () => {
    const before = `CREATE TABLE sums (id int PRIMARY KEY, crc bigint); CREATE TABLE relay (a int);
      CREATE TRIGGER relayed AFTER INSERT ON relay FOR EACH ROW DELETE FROM accounts WHERE id = NEW.a;
      CREATE FUNCTION forget (n int) RETURNS int DETERMINISTIC BEGIN DELETE FROM accounts WHERE id = n; RETURN n; END;`;
    const rig = await createRig(accounts({ before }));
    await rig.sql(
      `CREATE VIEW shown AS SELECT * FROM accounts; GRANT TRIGGER ON ${rig.sandbox.name}.* TO ${rig.sandbox.name}`,
    );
    await rig.started();
    const asText = (sql) =>
      `SET binlog_format = 'STATEMENT'; ${sql}; SET binlog_format = 'ROW'; UPDATE accounts SET moves = moves + 1 LIMIT 1`;
    await rig.followCheaply(
      asText(`REPLACE INTO sums (id, crc) SELECT 1, COALESCE(BIT_XOR(CAST(CRC32(CONCAT_WS('#', id, moves)) AS UNSIGNED)), 0)
        FROM accounts FORCE INDEX (PRIMARY) WHERE (id >= 0) AND (id IN (1, 2))`),
      asText('UPDATE sums SET crc = 0 WHERE id = 1; DELETE FROM sums'),
      asText('DELETE FROM branches WHERE branch = 1'),
    );
    await rig.follow(
      asText('INSERT INTO relay VALUES (5)'),
      asText('INSERT INTO sums VALUES (2, 1 + (forget(6)))'),
      asText('DELETE FROM shown WHERE id = 7'),
      asText('DELETE a FROM accounts a JOIN sums s ON a.id = s.id'),
    );
    expect(rig.rebuilds.join()).toMatch(/has a trigger.*stored function.*no plain table/);
    await rig.daemon.stop();
    await rig.sql(`${asText('INSERT INTO relay VALUES (8)')}; DROP TRIGGER relayed`);
    expect((await rig.started()).rebuilds).toEqual([expect.stringMatching(/may have had a trigger/)]);
  });

  test('a cause that recurs is named once, and each of its rebuilds is right', async () => {
    const rig = await (await createRig(accounts())).started();
    await rig.sql("SET binlog_row_image = 'MINIMAL'");
    for (let moves = 10; moves < 15; moves++) await rig.follow(`UPDATE accounts SET moves = ${moves}`);
    expect(rig.rebuilds).toEqual([expect.stringMatching(/binlog_row_image/)]);
  });

  test('compressed transactions and partial JSON updates are decoded', async () => {
    const rig = await createRig({
      setup: `CREATE TABLE docs (id int PRIMARY KEY, unused json, doc json); CREATE TABLE copy (id int PRIMARY KEY, doc text);
        INSERT INTO docs SELECT n, '{"a": "a long enough text"}', JSON_OBJECT('list', JSON_ARRAY(1, 'two two two', JSON_OBJECT('x y', 3.5)), 'gone', n, 'pad', REPEAT('p', 300)) FROM ${sequence(3000)}`,
      job: `${mysqlTable('docs', 'id INT, doc STRING')}${mysqlTable('copy', 'id INT PRIMARY KEY, doc STRING')} INSERT INTO copy SELECT * FROM docs`,
      expected: 'SELECT id, doc FROM docs',
      actual: 'SELECT * FROM copy',
    });
    await rig.started();
    await rig.followCheaply(
      isMariaDb
        ? 'SET GLOBAL log_bin_compress = ON'
        : "SET binlog_transaction_compression = ON, binlog_row_value_options = 'PARTIAL_JSON'",
      `UPDATE docs SET doc = JSON_SET(doc, '$.list[1]', 'two', '$.list[last]."x y"', 4), unused = JSON_SET(unused, '$.a', 'b')`,
      "UPDATE docs SET doc = JSON_REMOVE(doc, '$.gone', '$.list[0]') WHERE id < 100",
      "UPDATE docs SET doc = JSON_SET(doc, '$.pad', 'short', '$.new', 1) WHERE id % 2 = 0",
      'DELETE FROM docs WHERE id > 50',
    );
  });
});

describe.each([
  ['without GTIDs or checksums', [...NO_GTIDS, '--binlog-checksum=NONE']],
  ['with GTIDs', [...GTIDS, '--loose-binlog-row-metadata=FULL', '--sync-binlog=1']],
])('a first load %s', (_, flags) => {
  const createRig = useServer({ flags });

  async function loadUnder(rig, writers, statement) {
    const writing = Array.from({ length: writers }, (_, own) =>
      rig.keepWriting((client, n) => client.run(statement(1000 + n * writers + own))),
    );
    rig.start();
    await rig.logged(/Following/);
    for (const writer of writing) await writer.stop();
    await rig.followCheaply('DELETE FROM accounts WHERE id % 3 = 0');
  }

  test('while commits are logged long before they are visible', async () => {
    const rig = await createRig(accounts());
    const delay = (micros) =>
      rig.sql(
        isMariaDb
          ? `SET GLOBAL binlog_commit_wait_usec = ${micros}, GLOBAL binlog_commit_wait_count = ${micros && 9}`
          : `SET GLOBAL binlog_group_commit_sync_delay = ${micros}`,
      );
    await delay(150_000);
    await loadUnder(rig, 3, (id) => `INSERT INTO accounts VALUES (${id}, 1, 1, 1)`).finally(() => delay(0));
  });

  test('of a table with no key and equal rows, while it is written', async () => {
    const rig = await createRig(accounts({ extra: '' }));
    await rig.sql('INSERT INTO accounts SELECT * FROM accounts');
    await loadUnder(rig, 6, (id) => `INSERT INTO accounts VALUES (${id}, 1, 1, 1), (${id}, 1, 1, 1)`);
    await rig.followCheaply(
      'DELETE FROM accounts WHERE id = 1 LIMIT 1',
      'UPDATE accounts SET branch = 4 WHERE id = 2 LIMIT 1',
    );
  });

  test('while XA transactions are in flight', async () => {
    const rig = await createRig(accounts());
    const xa = (id) =>
      `XA START '${id}'; INSERT INTO accounts VALUES (${id}, 1, 1, 1); XA END '${id}'; XA PREPARE '${id}'; XA COMMIT '${id}'`;
    const writing = [0, 1, 2].map((own) => rig.keepWriting((client, n) => client.run(xa(1000 + n * 3 + own))));
    rig.start();
    await rig.logged(/Following/);
    await rig.until(async () =>
      expect(Number(await rig.value('SELECT sequence FROM binfold_checkpoints'))).toBeGreaterThan(20),
    );
    for (const writer of writing) await writer.stop();
    await rig.exact();
  });
});

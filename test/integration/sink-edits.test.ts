// Other people write to the sinks and to binfold_errors.
import { describe, expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { isMariaDb, mysqlTable, useServer } from '../support/rig.ts';

const ROWS = 3000;

const copied = ({ before = '', sink = '' } = {}) => ({
  setup: `${before} CREATE TABLE items (id int PRIMARY KEY, n int); INSERT INTO items SELECT n, n % 100 FROM ${sequence(ROWS)};
    CREATE TABLE copy (note text, id int PRIMARY KEY, n tinyint${sink})`,
  job: `${mysqlTable('items', 'id INT PRIMARY KEY, n INT')}${mysqlTable('copy', 'id INT PRIMARY KEY, n INT')}
    INSERT INTO copy SELECT * FROM items`,
  expected: 'SELECT * FROM items WHERE n < 128',
  actual: 'SELECT id, n FROM copy',
});

const listedKeys = (rig, ...keys) =>
  rig.until(async () => expect((await rig.listed()).map(([key]) => key)).toEqual(keys.map((id) => `id = ${id}`)));

describe('on a plain server', () => {
  const createRig = useServer({ flags: ['--performance-schema=ON'] });

  test('an edit is put right by reading its keys alone, however it was committed', async () => {
    const rig = await (await createRig(copied())).started();
    const read = await rig.rowsRead('copy', async () => {
      await rig.sql(`UPDATE copy SET note = 'mine' WHERE id = 1; UPDATE copy SET n = 0 WHERE id = 2;
        DELETE FROM copy WHERE id = 3; INSERT INTO copy (id, n) VALUES (-1, 1); UPDATE copy SET id = -2 WHERE id = 4;
        XA START 'x'; DELETE FROM copy WHERE id = 5; XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x'`);
      await rig.sql(`BEGIN; UPDATE binfold_checkpoints SET leader = 'me'; DELETE FROM copy WHERE id = 6;
        INSERT INTO binfold_errors VALUES ('other', '', '', '', '', '', '', NOW()); COMMIT; UPDATE items SET n = 1 WHERE id = 99`);
      await rig.caughtUp();
    });
    await rig.assertExact();
    expect(read).toBeLessThan(100);
    expect(await rig.value('SELECT note FROM copy WHERE id = 1')).toBe('mine');
    await rig.followCheaply(
      'TRUNCATE copy',
      'ALTER TABLE copy DROP note; DELETE FROM copy WHERE id = 7',
      'DELETE FROM copy WHERE id = 8',
    );
  });

  test('among many new rows, one takes the place of a row that the binlog never showed', async () => {
    const rig = await (await createRig(copied())).started();
    await rig.sql("SET sql_log_bin = 0; INSERT INTO copy VALUES ('mine', 5000, 99); SET sql_log_bin = 1");
    await rig.followCheaply(`INSERT INTO items SELECT n + 4500, 1 FROM ${sequence(1000)}`);
    expect(await rig.value('SELECT note FROM copy WHERE id = 5000')).toBe('mine');
  });

  test('an XA transaction that is committed long after it edited the sink', async () => {
    const rig = await (await createRig(copied())).started();
    const other = await rig.sandbox.connect();
    await other.run("XA START 'x'; DELETE FROM copy WHERE id = 5; XA END 'x'; XA PREPARE 'x'");
    await rig.follow('UPDATE items SET n = 1 WHERE id = 99');
    await rig.daemon.stop();
    await rig.started();
    await other.run("XA COMMIT 'x'");
    await rig.followCheaply('DO 0');
  });

  test.each([
    ['its key', 'id'],
    ['another column', 'n'],
  ])('a row that a cascade on %s takes away is listed, and comes back with its parent', async (_, column) => {
    const type = column === 'n' ? 'tinyint' : 'int';
    const rig = await createRig(
      copied({
        before: `CREATE TABLE roots (id ${type} PRIMARY KEY); INSERT INTO roots SELECT n FROM ${sequence(column === 'n' ? 128 : ROWS)};
          CREATE TABLE parents (id ${type} PRIMARY KEY, FOREIGN KEY (id) REFERENCES roots (id) ON DELETE CASCADE); INSERT INTO parents SELECT * FROM roots;`,
        sink: `, FOREIGN KEY (${column}) REFERENCES parents (id) ON DELETE CASCADE`,
      }),
    );
    await rig.sql('DELETE FROM items WHERE id > 99 AND n IN (7, 8)');
    await rig.started();
    await rig.sql('DELETE FROM parents WHERE id = 7');
    await listedKeys(rig, '7');
    await rig.sql('DELETE FROM roots WHERE id = 8');
    await listedKeys(rig, '7', '8');
    await rig.followCheaply('INSERT INTO roots VALUES (8); INSERT INTO parents VALUES (7), (8)');
    await listedKeys(rig);
  });

  test('binfold_errors is a report: what is deleted from it is listed again, and is still retried', async () => {
    const rig = await (await createRig(copied())).started();
    await rig.follow('UPDATE items SET n = 500 WHERE id IN (1, 2)');
    for (const erase of ['DELETE FROM binfold_errors', 'DROP TABLE binfold_errors']) {
      await rig.sql(erase);
      await listedKeys(rig, '1', '2');
    }
    for (const signal of ['SIGTERM', 'SIGKILL']) {
      await rig.follow(`UPDATE items SET n = 500 - n WHERE id IN (2, 3)`);
      await rig.daemon.stop(signal);
      await rig.sql('DELETE FROM binfold_errors');
      const keys = (await rig.sql('SELECT id FROM items WHERE n > 127')).flat();
      expect(await rig.exits(1, 'run', 'job.sql', '--once')).toMatch(`${keys.length} keys could not`);
      rig.start();
      await listedKeys(rig, ...keys);
    }
    rig.scenario.expected = 'SELECT * FROM items';
    await rig.followCheaply(
      'SET sql_log_bin = 0; DELETE FROM binfold_errors; ALTER TABLE copy MODIFY n int; SET sql_log_bin = 1',
    );
  });
});

describe('where a commit is logged well before it is visible', () => {
  const createRig = useServer({
    flags: isMariaDb ? ['--sync-binlog=0'] : ['--sync-binlog=0', '--binlog-group-commit-sync-delay=50000'],
  });

  test.each(['id INT PRIMARY KEY', 'id INT'])('an edit is put right in a sink with %s', async (key) => {
    const scenario = copied();
    scenario.job = scenario.job.replace(/(copy \()id INT PRIMARY KEY/, `$1${key}`);
    const rig = await (await createRig(scenario)).started();
    await rig.followCheaply(...[1, 2, 3, 4].map((id) => `UPDATE copy SET n = 0 WHERE id = ${id}`));
  });
});

// A sink's rows are found by the job's key alone, whatever other keys the table has or lacks.
import { expect, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer({ flags: ['--performance-schema=ON'] });

const SCORES = mysqlTable('scores', 'id INT PRIMARY KEY, points INT');
const scores = (count) =>
  `CREATE TABLE scores (id int PRIMARY KEY, points int); INSERT INTO scores SELECT n, n * 10 FROM ${sequence(count)};`;

test.each([5, 12_000])(
  'unique values pass among %i rows in one commit, and each keeps its id and its referrers',
  async (count) => {
    const rig = await createRig({
      setup: `${scores(count)} CREATE TABLE board (id int AUTO_INCREMENT PRIMARY KEY, player int UNIQUE, place bigint NOT NULL UNIQUE, note text);
      CREATE TABLE fans (player int, FOREIGN KEY (player) REFERENCES board (player) ON DELETE CASCADE)`,
      job: `${SCORES}${mysqlTable('board', 'player INT PRIMARY KEY, place BIGINT')}
      INSERT INTO board SELECT id, ROW_NUMBER() OVER (ORDER BY points DESC) FROM scores`,
      expected: 'SELECT id, ROW_NUMBER() OVER (ORDER BY points DESC) FROM scores',
      actual: 'SELECT player, place FROM board',
    });
    await rig.started();
    await rig.sql("UPDATE board SET note = CONCAT('of ', player); INSERT INTO fans SELECT player FROM board");
    const identities = () => rig.sql('SELECT id, player, note FROM board JOIN fans USING (player) ORDER BY player');
    const before = await identities();
    await rig.followCheaply('UPDATE scores SET points = -points', 'UPDATE scores SET points = 1 WHERE id = 3');
    expect(await identities()).toEqual(before);
    expect(rig.daemon.output).not.toMatch(/left out/);
  },
);

test("the job's key may be the second unique key, while the values of the first move", async () => {
  const rig = await createRig({
    setup: `${scores(6)} CREATE TABLE board (place bigint PRIMARY KEY, player int UNIQUE)`,
    job: `${SCORES}${mysqlTable('board', 'place BIGINT, player INT PRIMARY KEY')}
      INSERT INTO board SELECT place, id FROM (SELECT id, ROW_NUMBER() OVER (ORDER BY points DESC) place FROM scores) WHERE place <= 3`,
    expected: 'SELECT ROW_NUMBER() OVER (ORDER BY points DESC), id FROM scores ORDER BY 1 LIMIT 3',
    actual: 'SELECT * FROM board',
  });
  await rig.started();
  await rig.followCheaply('UPDATE scores SET points = 99 WHERE id = 4', 'UPDATE scores SET points = 98 WHERE id = 0');
  expect(rig.daemon.output).not.toMatch(/several rows/);
});

test('an update takes no AUTO_INCREMENT id', async () => {
  const rig = await createRig({
    setup: `${scores(2)} CREATE TABLE copy (serial int AUTO_INCREMENT PRIMARY KEY, id int UNIQUE, points int)`,
    job: `${SCORES}${mysqlTable('copy', 'id INT PRIMARY KEY, points INT')} INSERT INTO copy SELECT * FROM scores`,
    expected: 'SELECT * FROM scores',
    actual: 'SELECT id, points FROM copy',
  });
  await rig.started();
  await rig.followCheaply(
    ...Array(5).fill('UPDATE scores SET points = points + 1'),
    'INSERT INTO scores VALUES (9, 9)',
  );
  expect(await rig.value('SELECT MAX(serial) FROM copy')).toBe('3');
});

test('of the rows that share a key, a deleted one does not stay, whichever a rebuild found there', async () => {
  const rig = await createRig({
    setup: `${scores(2)} CREATE TABLE latest (one int PRIMARY KEY, id int)`,
    job: `${SCORES}${mysqlTable('latest', 'one INT PRIMARY KEY, id INT')} INSERT INTO latest SELECT 1, id FROM scores`,
    expected: 'SELECT 1, 1',
    actual: 'SELECT * FROM latest',
  });
  await rig.started();
  rig.scenario.expected = 'SELECT 1, MIN(id) FROM scores';
  await rig.follow('UPDATE scores SET id = -1 WHERE id = 0');
  await rig.daemon.stop();
  await rig.started('--rebuild');
  await rig.follow('DELETE FROM scores WHERE id = -1');
});

test.each(['', ', serial int AUTO_INCREMENT UNIQUE'])(
  'a sink without a key%s is read twice for a commit, and an index is suggested',
  async (more) => {
    const rig = await createRig({
      setup: `${scores(5000)} CREATE TABLE copy (label varchar(20), points decimal(9, 0)${more})`,
      job: `${SCORES}${mysqlTable('copy', 'label STRING, points DECIMAL(9, 1)')}
      INSERT INTO copy SELECT CONCAT('é', CAST(id / ${more ? 1 : 2} AS STRING)), id % 2 * 0.1 FROM scores`,
      expected: `SELECT CONCAT('é', id DIV ${more ? 1 : 2}), 0 FROM scores`,
      actual: 'SELECT label, points FROM copy',
    });
    await rig.started();
    expect(rig.daemon.output).toMatch(/no key and no index.*ADD INDEX \(`label`\)/);
    const read = await rig.rowsRead('copy', async () => {
      await rig.sql('DELETE FROM scores WHERE id % 11 = 0 OR id > 4900');
      await rig.caughtUp();
    });
    await rig.assertExact();
    expect(read).toBeLessThan(3 * 5000);
  },
);

test.each(['id INT PRIMARY KEY', 'id INT'])(
  'rows that cannot be read in the declared types are put right in a sink with %s',
  async (key) => {
    const rig = await createRig({
      setup: `${scores(3)} CREATE TABLE board (id varchar(20) PRIMARY KEY, points varchar(20));
        INSERT INTO board VALUES ('none', '1'), ('1', 'many'), ('99999999999', '0'), ('2', '20.00')`,
      job: `${SCORES}${mysqlTable('board', `${key}, points DECIMAL(12, 2)`)} INSERT INTO board SELECT * FROM scores`,
      expected: "SELECT CONCAT(id), CONCAT(points, '.00') FROM scores",
      actual: 'SELECT * FROM board',
    });
    await rig.started('--adopt');
    await rig.followCheaply("INSERT INTO board VALUES ('other', 'x')", "UPDATE board SET points = '?' WHERE id = '2'");
  },
);

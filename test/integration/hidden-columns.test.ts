// Columns that the binlog has and the dictionary may not show.
import { describe, test } from '@jest/globals';
import { sequence } from '../../scripts/lib/main-job.ts';
import { mysqlTable, useServer } from '../support/rig.ts';

/** No key, and columns that all look alike in the binlog. */
const alike = (more = '') => ({
  setup: `CREATE TABLE t (a bigint NOT NULL, b bigint NOT NULL${more}); INSERT INTO t (a, b) SELECT n % 5, n FROM ${sequence(50)};
    CREATE TABLE sums (a bigint UNIQUE, b bigint)`,
  job: `${mysqlTable('t', 'a BIGINT, b BIGINT')}${mysqlTable('sums', 'a BIGINT PRIMARY KEY, b BIGINT')}
    INSERT INTO sums SELECT a, SUM(b) FROM t GROUP BY a`,
  expected: 'SELECT a, SUM(b) FROM t GROUP BY a',
  actual: 'SELECT a, b FROM sums',
});
const TOUCH = 'INSERT INTO t (a, b) VALUES (1, 77); DELETE FROM t WHERE a = 2 LIMIT 1';

describe.each(['ON', 'OFF'])('generated invisible primary keys, shown in the dictionary: %s', (shown) => {
  const createRig = useServer({
    version: '8.4',
    flags: ['--sql-generate-invisible-primary-key=ON', `--show-gipk-in-create-table-and-information-schema=${shown}`],
  });

  test('stay the first column of a source and of a sink', async () => {
    const rig = await (await createRig(alike())).started();
    await rig.followCheaply(
      TOUCH,
      `ALTER TABLE t MODIFY b bigint NOT NULL FIRST; ${TOUCH}`,
      `SET sql_generate_invisible_primary_key = OFF; ALTER TABLE t ADD c bigint FIRST, ADD INDEX ((a + 1)); ${TOUCH}`,
      'UPDATE sums SET b = 0 WHERE a = 1',
    );
    await rig.follow(
      `ALTER TABLE t ALTER my_row_id SET VISIBLE; ALTER TABLE t MODIFY a bigint NOT NULL FIRST; ${TOUCH}`,
    );
  });
});

describe('a row id behind the columns of a table without a key', () => {
  const createRig = useServer();

  // Alibaba's RDS is not at hand. A column that binfold's catalog lacks looks the same in the binlog.
  test('is passed over', async () => {
    const rig = await (await createRig(alike())).started();
    await rig.followCheaply(
      `SET sql_log_bin = 0; ALTER TABLE t ADD row_id bigint NOT NULL DEFAULT 9; SET sql_log_bin = 1; ${TOUCH}`,
    );
  });
});

import { describe, expect, test } from '@jest/globals';
import { freePort } from '../../scripts/lib/mysql-server.ts';
import { accounts, useServer } from '../support/rig.ts';

async function expectRefusal(rig, code, ...patterns) {
  for (const command of ['validate', 'run']) {
    const output = await rig.exits(code, command, 'job.sql');
    for (const pattern of patterns) expect(output).toMatch(pattern);
  }
  expect(await rig.sql("SHOW TABLES LIKE 'binfold%'")).toEqual([]);
}

describe('on a sound server', () => {
  const createRig = useServer();

  test.each([
    [
      'a missing table',
      'RENAME TABLE accounts TO acounts',
      2,
      /job\.sql:1:\d+.* no table .*accounts\. Did you mean 'acounts'/,
    ],
    [
      'a missing column',
      'ALTER TABLE accounts RENAME COLUMN moves TO movez',
      2,
      /job\.sql:1:\d+.* no column 'moves'\. Did you mean 'movez'/,
    ],
    ['a missing column that is not used', 'ALTER TABLE accounts CHANGE id number int', 2, /no column 'id'/],
    [
      'a column of another type',
      'ALTER TABLE accounts MODIFY moves varchar(9)',
      2,
      /does not read as INT\. Declare it as STRING/,
    ],
    ['a view', 'RENAME TABLE accounts TO a; CREATE VIEW accounts AS SELECT * FROM a', 2, /is a view/],
    ['a source without transactions', 'ALTER TABLE accounts ENGINE = MyISAM', 1, /ENGINE = InnoDB/],
    ['a sink without transactions', 'ALTER TABLE branches ENGINE = MyISAM', 1, /ENGINE = InnoDB/],
    ['a sink without its key', 'ALTER TABLE branches DROP PRIMARY KEY', 2, /ADD PRIMARY KEY \(`branch`\)/],
    [
      'a sink with a column that needs a value',
      'ALTER TABLE branches ADD owner int NOT NULL',
      2,
      /owner needs a value/,
    ],
    ['no REPLICATION SLAVE', 'REVOKE REPLICATION SLAVE ON *.* FROM $', 1, /GRANT REPLICATION SLAVE ON \*\.\* TO/],
    [
      'no REPLICATION CLIENT',
      'REVOKE REPLICATION CLIENT ON *.* FROM $',
      1,
      /GRANT (REPLICATION CLIENT|BINLOG MONITOR) ON/,
    ],
    ['no SELECT', 'REVOKE SELECT ON $.* FROM $', 1, /GRANT SELECT ON .*accounts/],
    ['no DELETE', 'REVOKE DELETE ON $.* FROM $', 1, /GRANT .*DELETE ON .*branches/],
    ['no CREATE', 'REVOKE CREATE ON $.* FROM $', 1, /GRANT .*CREATE ON/],
    ['a wrong password', "ALTER USER $ IDENTIFIED BY 'another'", 1, /Access denied.*Check 'username', 'password'/],
  ])('%s', async (_, damage, code, pattern) => {
    const rig = await createRig(accounts());
    await rig.sql(damage.replaceAll('$', rig.sandbox.name));
    await expectRefusal(rig, code, pattern);
  });

  test('a server that is not there', async () => {
    const rig = await createRig(accounts({ source: { port: await freePort() } }));
    await expectRefusal(rig, 1, /cannot be reached.*Check 'hostname'/);
  });

  test('a sink that is also the source', async () => {
    const rig = await createRig(accounts({ source: { 'table-name': 'accounts|branches' } }));
    await rig.sql('ALTER TABLE branches ADD id int');
    await expectRefusal(rig, 2, /both read and written/);
  });

  test('a value that its declared type cannot hold stops the job, and correcting it is enough', async () => {
    const rig = await createRig(accounts());
    await rig.sql('ALTER TABLE accounts MODIFY moves bigint NOT NULL');
    await rig.started();
    await rig.sql('UPDATE accounts SET moves = 3000000000 WHERE id = 1');
    expect(await rig.daemon.exitCode).toBe(2);
    expect(rig.daemon.output).toMatch(/accounts\.moves, 3000000000 is out of the range of INT\. Declare it as BIGINT/);
    await rig.sql('UPDATE accounts SET moves = 30 WHERE id = 1');
    await rig.started();
  });

  test('a second job on the same sink', async () => {
    const rig = await (await createRig(accounts())).started();
    rig.sandbox.write('other.sql', rig.scenario.job);
    expect(await rig.exits(1, 'run', 'other.sql', '--adopt')).toMatch(/The job 'job' is running/);
    await rig.daemon.stop();
    await rig.exits(0, 'run', 'other.sql', '--adopt', '--once');
    expect(await rig.exits(1, 'run', 'job.sql')).toMatch(/--adopt/);
  });
});

describe.each([
  [['--skip-log-bin'], [/log_bin is off/]],
  [
    ['--binlog-format=MIXED', '--binlog-row-image=MINIMAL', '--binlog-do-db=elsewhere'],
    [/binlog_format = 'ROW'/, /binlog_row_image = 'FULL'/, /binlog-do-db/],
  ],
])('on a server with %j', (flags, patterns) => {
  const createRig = useServer({ flags });

  test('every problem is listed', async () => {
    await expectRefusal(await createRig(accounts()), 1, ...patterns);
  });
});

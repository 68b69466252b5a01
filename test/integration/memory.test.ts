import { expect, test } from '@jest/globals';
import { BINFOLD } from '../../scripts/lib/child.ts';
import { accounts, useServer } from '../support/rig.ts';

const createRig = useServer();

// A daemon that held a transaction or a backlog whole would die under this cap. bench/ measures the real peak.
test('a large transaction and a stalled sink fit in a small heap', async () => {
  const rig = await createRig(accounts({ rows: 300_000 }));
  rig.daemon = rig.sandbox.spawn([...BINFOLD.toSpliced(1, 0, '--max-old-space-size=64'), 'run', 'job.sql']);
  await rig.exact();
  const holder = await rig.sandbox.connect();
  await holder.run('BEGIN; SELECT * FROM branches FOR UPDATE');
  await rig.sql('DELETE FROM accounts WHERE id = 0');
  await rig.sql('BEGIN; UPDATE accounts SET moves = moves + 1; UPDATE accounts SET branch = 9 - branch; COMMIT');
  await holder.run('ROLLBACK');
  await rig.exact();
  expect(rig.rebuilds).toEqual([]);
});

// The lease lasts 15 s. Each job here folds one transaction for longer.
import { expect, test } from '@jest/globals';
import { accounts, useServer } from '../support/rig.ts';

const createRig = useServer();

async function withSlowFunction(pauseMs) {
  const scenario = accounts({ rows: 1000 });
  const rig = await createRig({ ...scenario, job: scenario.job.replace('SUM(moves)', 'SUM(Slow(moves))') });
  rig.sandbox.write(
    'functions.ts',
    `import { defineScalar } from 'binfold';
    const never = new Int32Array(new SharedArrayBuffer(4));
    export const Slow = defineScalar({ args: ['INT NOT NULL'], returns: 'INT',
      eval: (moves) => (Atomics.wait(never, 0, 0, moves > 9 ? ${pauseMs} : 0), moves) });`,
  );
  return rig.started('--functions', 'functions.ts', '--http', '0');
}

test('a long fold keeps the lease, and answers health checks meanwhile', async () => {
  const rig = await withSlowFunction(18);
  await rig.sql('UPDATE accounts SET moves = 10');
  let answers = 0;
  await rig.until(async () => {
    const response = await fetch(`${await rig.url()}/healthz`);
    answers += Number(response.ok);
    await rig.assertExact();
  }, 90_000);
  expect(answers).toBeGreaterThan(10);
  expect(rig.daemon.output).not.toContain('Reconnecting');
});

test('one call that outlasts the lease costs it once, and the job reaches the present', async () => {
  const rig = await withSlowFunction(17_000);
  await rig.sql('UPDATE accounts SET moves = 10 WHERE id = 1');
  await rig.until(() => rig.assertExact(), 90_000);
  expect(rig.daemon.output.match(/Reconnecting/g)).toHaveLength(1);
});

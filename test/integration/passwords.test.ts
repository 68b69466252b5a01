import { expect, test } from '@jest/globals';
import { accounts, useServer } from '../support/rig.ts';
import { allowViews, viewsFile } from '../support/views/oracle.ts';

const createRig = useServer();

test('the command is asked at each connection, so a password can rotate under a running job', async () => {
  const rig = await createRig(accounts({ source: { password: undefined }, sink: { password: undefined } }));
  const { name, password } = rig.sandbox;
  rig.sandbox.write(`${name}.secret`, `${password}\n`);
  await rig.started('--password-command', 'cat "$BINFOLD_USER.secret"');
  await rig.sql(`ALTER USER ${name} IDENTIFIED BY 'the next one'`);
  for (const [id] of await rig.sql(`SELECT ID FROM information_schema.PROCESSLIST WHERE USER = '${name}'`))
    await rig.sql(`KILL ${id}`).catch(() => undefined);
  await rig.logged(/refused the password that was fetched/);
  rig.sandbox.write(`${name}.secret`, 'the next one\r\n');
  await rig.followCheaply('DELETE FROM accounts WHERE id < 9');
  expect(rig.daemon.output).not.toContain('the next one');
});

test('views take it from a variable, and a command that fails is not quoted', async () => {
  const rig = await createRig({ ...accounts(), job: viewsFile({ v: 'SELECT COUNT(*) n FROM accounts' }) });
  const { env, url } = rig.sandbox;
  await allowViews(rig.sandbox);
  env.DATABASE_URL = url.replace(/:[^:/]*@/, '@');
  env.BINFOLD_PASSWORD_COMMAND = 'printf %s "$MYSQL_PW"';
  await rig.exits(0, 'run', 'job.sql', '--once');
  expect(await rig.value('SELECT n FROM v')).toBe('500');
  env.BINFOLD_PASSWORD_COMMAND += '; printf %s "$MYSQL_PW" >&2; exit 3';
  expect(await rig.exits(1, 'validate', 'job.sql')).toMatch(/cannot be had: its command ended with code 3/);
});

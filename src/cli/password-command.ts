import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import type { AskPassword } from '../connectors/connector.ts';
import { readVariable, type Environment } from '../connectors/table-options.ts';
import type { Flags } from './command.ts';

const TIMEOUT_MS = 30_000;

/** Undefined where no command is given. Neither its text nor its output is ever shown: both may hold secrets. */
export function passwordCommand(flags: Flags, environment: Environment): AskPassword | undefined {
  const command = flags.value('password-command') ?? readVariable(environment, ['BINFOLD_PASSWORD_COMMAND']);
  if (!command) return undefined;
  return async ({ host, port, user }) => {
    const env = { ...environment, BINFOLD_HOST: host, BINFOLD_PORT: String(port), BINFOLD_USER: user };
    const { stdout } = await promisify(exec)(command, { env, timeout: TIMEOUT_MS }).catch((error: unknown) => {
      const { killed, code } = error as { killed?: boolean; code?: unknown };
      const how = killed ? `did not end within ${TIMEOUT_MS / 1000} s` : `ended with code ${String(code)}`;
      throw new Error(`its command ${how}. Run it by hand to see why`);
    });
    return stdout.replace(/\r?\n$/, '');
  };
}

import type { CommandSpec } from './command.ts';
import { COMMANDS } from './commands.ts';

const JOB_ARGUMENT = { required: ' job.sql', optional: ' [job.sql]', none: '' };

export function generalHelp(): string {
  return `binfold keeps MySQL tables equal to SQL queries over other MySQL tables.

Usage: binfold COMMAND job.sql [options]

${aligned(Object.entries(COMMANDS).map(([name, { summary }]) => [name, summary]))}

binfold COMMAND --help lists a command's options, and binfold --version prints the version.
Exit codes: 0 done or stopped, 1 a server or its data is wrong, 2 the job or the command line is wrong.`;
}

export function commandHelp(name: string, { summary, jobFile, flags }: CommandSpec): string {
  const options = Object.entries(flags).map(
    ([flag, { value, help }]) => [`--${flag}${value ? ` ${value}` : ''}`, help] as const,
  );
  return `${summary}.\n\nUsage: binfold ${name}${JOB_ARGUMENT[jobFile]} [options]\n\n${aligned(options)}`;
}

function aligned(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([term]) => term.length));
  return rows.map(([term, text]) => `  ${term.padEnd(width)}  ${text}`).join('\n');
}

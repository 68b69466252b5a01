import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { JobError } from '../support/errors.ts';
import { suggest } from '../support/names.ts';
import { Wakeup } from '../support/wakeup.ts';
import { Flags, print, type CommandSpec } from './command.ts';
import { COMMANDS } from './commands.ts';
import { ExitCode } from './exit-code.ts';
import { commandHelp, generalHelp } from './help.ts';
import { createLogger } from './logger.ts';
import { Reporter } from './reporter.ts';
import { supervise } from './supervisor.ts';
import { tuneForCommands } from './tune-v8.ts';

/** Returns the exit code. */
export async function runCommandLine(
  args: readonly string[],
  signal: AbortSignal,
  reloadAsked = new Wakeup(),
): Promise<number> {
  const reporter = new Reporter();
  try {
    const [name, ...rest] = args[0] === 'help' ? [...args.slice(1), '--help'] : args;
    if (name === undefined) throw new JobError(`Name a command.\n\n${generalHelp()}`);
    const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
    if (!command || rest.includes('--help') || rest.includes('-h')) {
      print(command ? commandHelp(name, command) : answerTo(name));
      return ExitCode.done;
    }
    const parsed = parseArguments(name, command, rest);
    if (command.callsFunctions && isMainThread)
      return await supervise(args, signal, command.reloads === true && !parsed.flags.has('once'));
    const { execute } = await command.load();
    tuneForCommands();
    return await execute({ ...parsed, logger: createLogger(), reporter, signal, reloadAsked });
  } catch (error) {
    // Whoever stops `wait` has not seen the sinks catch up.
    return signal.aborted ? (args[0] === 'wait' ? ExitCode.worldIsWrong : ExitCode.done) : reporter.fail(error);
  }
}

function answerTo(word: string): string {
  if (word === '--help' || word === '-h') return generalHelp();
  if (word !== '--version' && word !== '-v') {
    throw new JobError(`Unknown command '${word}'.${suggest(word, Object.keys(COMMANDS)) || ' See binfold --help.'}`);
  }
  return (JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as { version: string })
    .version;
}

function parseArguments(
  name: string,
  { flags, jobFile }: CommandSpec,
  args: string[],
): { jobPath: string; flags: Flags } {
  const options = Object.fromEntries(
    Object.entries(flags).map(([flag, { value }]) => [flag, { type: value ? 'string' : 'boolean' } as const]),
  );
  const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true });
  const given = new Map<string, string[]>();
  for (const token of tokens.filter((candidate) => candidate.kind === 'option')) {
    const flag = Object.hasOwn(flags, token.name) ? flags[token.name] : undefined;
    if (!flag) {
      const hint = suggest(
        token.rawName,
        Object.keys(flags).map((known) => `--${known}`),
      );
      throw new JobError(`binfold ${name} has no option ${token.rawName}.${hint || ` See binfold ${name} --help.`}`);
    }
    if (flag.value && (!token.value || (!token.inlineValue && token.value.startsWith('--'))))
      throw new JobError(`${token.rawName} needs a value: ${flag.value}.`);
    if (!flag.value && token.value !== undefined) throw new JobError(`${token.rawName} takes no value.`);
    given.set(token.name, [...(given.get(token.name) ?? []), token.value ?? '']);
  }
  const [jobPath = ''] = positionals;
  if (jobFile === 'required' && jobPath === '') throw new JobError(`Name a job file: binfold ${name} job.sql`);
  if (positionals.length > (jobFile === 'none' ? 0 : 1))
    throw new JobError(
      `binfold ${name} takes ${jobFile === 'none' ? 'no' : 'one'} job file. See binfold ${name} --help.`,
    );
  return { jobPath, flags: new Flags(given) };
}

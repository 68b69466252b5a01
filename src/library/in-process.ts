// What a job inside a user's program has in place of the command line's files and reporter.
import { FunctionRegistry } from '../functions/registry.ts';
import { JobError, problemsIn } from '../support/errors.ts';

/** `version` stands for the functions' code in the job's fingerprint. */
export function registryOf(functions: object, version: string): FunctionRegistry {
  const registry = new FunctionRegistry();
  registry.addExports({ path: 'the program', exports: { ...functions }, digest: version });
  return registry;
}

/** Gives each mistake in `sql` its line. Other errors stay as they are. */
export function withPlace(error: unknown, sql: string): unknown {
  const problems = problemsIn(error);
  if (!problems.every((problem) => problem instanceof JobError)) return error;
  const describe = ({ message, at }: JobError): string => {
    if (at === undefined) return message;
    const start = at === 0 ? 0 : sql.lastIndexOf('\n', at - 1) + 1;
    // Options may hold passwords.
    const line = (sql.slice(start).split('\n')[0] ?? '').replace(/(?<==\s*')(?:[^']|'')*/g, (value) =>
      '*'.repeat(value.length),
    );
    return `${message}\n${line}\n${' '.repeat(at - start)}^`;
  };
  return new Error(problems.map(describe).join('\n'), { cause: error });
}

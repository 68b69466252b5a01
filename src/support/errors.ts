import { RebuildNeeded } from './rebuild.ts';

/** The job or the command line is wrong: exit code 2. `at` is an offset into the job's text. */
export class JobError extends Error {
  constructor(
    message: string,
    readonly at?: number,
  ) {
    super(message);
  }
}

/** The world is wrong, and waiting will not fix it: exit code 1. */
export class WorldError extends Error {}

/** A server is away, busy or read-only. A running daemon starts over from its last commit. */
export class TransientError extends WorldError {}

/** A table that the job names does not exist. A running daemon waits for it, since DROP and CREATE come apart. */
export class MissingTableError extends JobError {}

/** One value cannot be computed or converted. It is listed by key and stops nothing else. */
export class DataError extends Error {}

export function messageOf(error: unknown): string {
  return textProperty(error, 'message') ?? String(error);
}

/** The `code` that Node and the drivers put on their errors. */
export function codeOf(error: unknown): string | undefined {
  return textProperty(error, 'code');
}

/** Not every library's errors are instances of our Error. */
function textProperty(error: unknown, name: string): string | undefined {
  const value = (error as Record<string, unknown> | null | undefined)?.[name];
  return typeof value === 'string' ? value : undefined;
}

/** Throws all of `problems` at once, so that a user fixes them in one go. */
export function throwAll(problems: readonly Error[]): void {
  const [first, second] = problems;
  if (first) throw second ? new AggregateError(problems, first.message) : first;
}

export function problemsIn(error: unknown): unknown[] {
  return error instanceof AggregateError ? error.errors.flatMap(problemsIn) : [error];
}

/** Says whether each problem in it is the job's or the world's, and so none is a fault of binfold. */
export function isExpected(error: unknown): boolean {
  return problemsIn(error).every((problem) => problem instanceof JobError || problem instanceof WorldError);
}

/** For a value that the caller's own logic guarantees, such as an index that is in range. */
export function present<T>(value: T | undefined): T {
  if (value === undefined) throw new Error('internal error: a value that must exist is missing');
  return value;
}

/** The message of an error that concerns one row or group. An error that concerns the whole job is thrown again. */
export function localCause(error: unknown): string {
  if (error instanceof RebuildNeeded || error instanceof WorldError || error instanceof JobError) throw error;
  return messageOf(error);
}

/** For a value that an interface hands back to the one class that can have made it. */
export function instanceOf<T>(type: abstract new (...args: never[]) => T, value: unknown): T {
  if (value instanceof type) return value;
  throw new Error(`An instance of ${type.name} was expected.`);
}

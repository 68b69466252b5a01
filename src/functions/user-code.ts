import { types } from 'node:util';
import { DataError, JobError, localCause } from '../support/errors.ts';

const OWN_CODE = new URL('..', import.meta.url);

/** Which of users' methods is running, or 0, and how many calls there have been. Another thread may watch it. */
let current: Int32Array = new Int32Array(2);
let announce: ((id: number, label: string) => void) | undefined;
const ids = new Map<string, number>();

/** Call before any function is used. `onMethod` hears of each method before its first call. */
export function shareCalls(cells: Int32Array, onMethod: (id: number, label: string) => void): void {
  [current, announce] = [cells, onMethod];
}

/** Wraps a call of a function's method, which has to be synchronous. Whatever it throws names the method. */
export function userMethod<A extends unknown[], R>(
  name: string,
  method: string,
  call: (...args: A) => R,
): (...args: A) => R {
  const id = idOf(`${name}.${method}`);
  return (...args) => {
    enter(id);
    try {
      return call(...args);
    } catch (error) {
      throw functionFailure(name, method, error);
    } finally {
      current[0] = 0;
    }
  };
}

/** For `open` and `close`, beside which no other method runs. */
export async function awaitUserMethod(name: string, method: string, call: () => unknown): Promise<void> {
  enter(idOf(`${name}.${method}`));
  try {
    await call();
  } finally {
    current[0] = 0;
  }
}

/** Takes what a method returned. */
export function synchronous<T>(result: T, name: string, method: string): T {
  if (typeof result !== 'object' || result === null) return result;
  if (!(Symbol.asyncIterator in result) && typeof (result as Partial<PromiseLike<T>>).then !== 'function')
    return result;
  Promise.resolve(result).catch(() => undefined); // The error below says more.
  throw new JobError(
    `${name}.${method} is async, but only open, close and lookup may be. Make it synchronous: load what it needs in open, or use defineLookup.`,
  );
}

function enter(id: number): void {
  current[0] = id;
  current[1] = (current[1] ?? 0) + 1;
}

function idOf(label: string): number {
  if (!ids.has(label)) announce?.(ids.size + 1, label);
  return ids.get(label) ?? ids.set(label, ids.size + 1).size;
}

/** The line of a user's own code at which an error was made. */
export function userFrameOf(error: unknown): string | undefined {
  const stack = types.isNativeError(error) ? (error.stack ?? '') : '';
  const frames = stack.split('\n').filter((line) => /^\s+at .*:\d+:\d+/.test(line) && !/node:|node_modules/.test(line));
  return frames.find((line) => !line.includes(OWN_CODE.pathname))?.trim();
}

/** What a function threw, with its name and the line of the user's own code. Rethrows what concerns the whole job. */
export function functionFailure(name: string, method: string, error: unknown): DataError {
  const frame = userFrameOf(error);
  return new DataError(`${name}.${method} failed: ${localCause(error)}${frame ? ` (${frame})` : ''}`);
}

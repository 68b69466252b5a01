import { types } from 'node:util';
import { DataError, localCause } from '../support/errors.ts';

const OWN_CODE = new URL('..', import.meta.url);

/** What a function threw, with its name and the line of the user's own code. Rethrows what concerns the whole job. */
export function functionFailure(name: string, method: string, error: unknown): DataError {
  const stack = types.isNativeError(error) ? (error.stack ?? '') : '';
  const frames = stack.split('\n').filter((line) => /^\s+at .*:\d+:\d+/.test(line) && !/node:|node_modules/.test(line));
  const frame = frames.find((line) => !line.includes(OWN_CODE.pathname));
  return new DataError(`${name}.${method} failed: ${localCause(error)}${frame ? ` (${frame.trim()})` : ''}`);
}

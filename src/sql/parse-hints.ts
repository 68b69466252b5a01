import { JobError } from '../support/errors.ts';
import type { Name, Setting } from './ast.ts';
import type { Cursor } from './cursor.ts';

/** They choose how Flink's cluster joins or looks up, and never change an answer. */
const WITHOUT_EFFECT = ['BROADCAST', 'SHUFFLE_HASH', 'SHUFFLE_MERGE', 'NEST_LOOP', 'MULTI_JOIN', 'LOOKUP'];

/** The options of an OPTIONS hint after a table's name, if one stands here. */
export function parseTableHints(cursor: Cursor): Setting[] | undefined {
  if (!cursor.accept('/*+')) return undefined;
  const options = cursor.list(() => {
    cursor.expect('OPTIONS');
    return cursor.parenthesized(() => cursor.list(() => parseSetting(cursor)));
  });
  cursor.expect('*/');
  return options.flat();
}

/** Passes over the hints after SELECT, and refuses those that would change its answer. */
export function skipQueryHints(cursor: Cursor): void {
  if (!cursor.accept('/*+')) return;
  cursor.list(() => {
    if (cursor.sees('OPTIONS')) throw new JobError("An OPTIONS hint belongs just after a table's name.", cursor.at);
    if (cursor.sees('STATE_TTL'))
      throw new JobError('State never expires, because the answer would drift. Remove this hint.', cursor.at);
    cursor.expectOneOf(WITHOUT_EFFECT);
    cursor.parenthesized(() => cursor.list(() => skipArgument(cursor)));
  });
  cursor.expect('*/');
}

function skipArgument(cursor: Cursor): void {
  const { text, at } = cursor.peek().kind === 'string' ? cursor.string('a name') : cursor.name("a table's name");
  if (text === 'retry-predicate')
    throw new JobError(
      'A lookup that finds nothing is not tried again. Use a plain JOIN, which waits for the row.',
      at,
    );
  if (cursor.accept('=')) cursor.string('a value');
}

/** One option of a table, or what follows SET. */
export function parseSetting(cursor: Cursor): Setting {
  const key = cursor.peek().kind === 'string' ? cursor.string("an option's name") : bareKey(cursor);
  cursor.expect('=');
  return { kind: 'set', key, value: cursor.string('a value') };
}

/** Older job files leave the quotes off. */
function bareKey(cursor: Cursor): Name {
  const { text, at } = cursor.name("an option's name in single quotes");
  let rest = '';
  for (let sign; (sign = cursor.acceptOneOf(['.', '-']));) rest += sign + cursor.next().text;
  return { text: text + rest, at };
}

import { JobError, present } from '../support/errors.ts';
import type { Alias, Expression, From, JoinKind, Lateral, Name, ObjectName, WindowKind, WindowTable } from './ast.ts';
import type { Cursor } from './cursor.ts';
import { parseExpression } from './parse-expression.ts';
import { parseTableHints } from './parse-hints.ts';

const WINDOWS: readonly WindowKind[] = ['TUMBLE', 'HOP', 'CUMULATE', 'SESSION'];

/** Each window's parameters, in their order. */
const WINDOW_PARAMETERS: Readonly<Record<WindowKind, readonly string[]>> = {
  TUMBLE: ['DATA', 'TIMECOL', 'SIZE', 'OFFSET'],
  HOP: ['DATA', 'TIMECOL', 'SLIDE', 'SIZE', 'OFFSET'],
  CUMULATE: ['DATA', 'TIMECOL', 'STEP', 'SIZE', 'OFFSET'],
  SESSION: ['DATA', 'TIMECOL', 'GAP'],
};

const JOINS: Readonly<Record<string, JoinKind>> = {
  ',': 'inner',
  'CROSS JOIN': 'inner',
  'INNER JOIN': 'inner',
  JOIN: 'inner',
  'LEFT OUTER JOIN': 'left',
  'LEFT JOIN': 'left',
  'RIGHT OUTER JOIN': 'right',
  'RIGHT JOIN': 'right',
  'FULL OUTER JOIN': 'full',
  'FULL JOIN': 'full',
};

/** The name of a table, view or function. */
export function parseObjectName(cursor: Cursor, what: string): ObjectName {
  const path = [cursor.name(what)];
  while (path.length < 3 && cursor.accept('.')) path.unshift(cursor.name(what));
  const [name, database, catalog] = path;
  if (catalog) checkCatalog(catalog);
  return database ? { ...present(name), database } : present(name);
}

export function checkCatalog({ text, at }: Name): void {
  if (text.toLowerCase() !== 'default_catalog')
    throw new JobError(`There is no catalog '${text}'. Declare the tables in the job, which is default_catalog.`, at);
}

export function parseAliasName(cursor: Cursor): Name | undefined {
  const isOffset = cursor.sees('OFFSET') && cursor.peek(1).kind === 'number';
  return cursor.accept('AS') || (cursor.seesName() && !isOffset) ? cursor.name('an alias') : undefined;
}

export function parseFrom(cursor: Cursor): From {
  let left = seesTableFunction(cursor) ? lateral(cursor, undefined, ',') : relation(cursor);
  for (;;) {
    const { at } = cursor;
    const isNatural = cursor.accept('NATURAL');
    const words = isNatural ? cursor.expectOneOf(Object.keys(JOINS).slice(2)) : cursor.acceptOneOf(Object.keys(JOINS));
    const join = JOINS[words ?? ''];
    if (!words || !join) return left;
    const isLateral = cursor.sees('LATERAL', '(') && cursor.accept('LATERAL');
    if ((isLateral || seesTableFunction(cursor)) && (isNatural || join === 'right' || join === 'full'))
      throw new JobError(`${isLateral ? 'LATERAL' : 'A table function'} can only be in an inner or a LEFT JOIN.`, at);
    if (seesTableFunction(cursor)) {
      left = lateral(cursor, left, words);
      continue;
    }
    const right = relation(cursor);
    const clause =
      isNatural || !takesCondition(words) ? undefined : cursor.expectOneOf(isLateral ? ['ON'] : ['ON', 'USING']);
    const using = clause === 'USING' ? cursor.nameList('a column name') : isNatural ? 'natural' : undefined;
    left = {
      kind: 'join',
      join,
      left,
      right,
      condition: clause === 'ON' ? parseExpression(cursor) : undefined,
      using,
      isLateral,
      at,
    };
  }
}

function takesCondition(join: string): boolean {
  return join !== ',' && join !== 'CROSS JOIN';
}

function alias(cursor: Cursor): Alias | undefined {
  cursor.refuse(['MATCH_RECOGNIZE', 'TABLESAMPLE']);
  const name = parseAliasName(cursor);
  return name && { name, columns: cursor.sees('(') ? cursor.nameList('a column name') : undefined };
}

function relation(cursor: Cursor): From {
  if (seesWindow(cursor)) {
    const call = cursor.accept('TABLE') ? cursor.parenthesized(() => windowCall(cursor)) : windowCall(cursor);
    return { ...call, alias: alias(cursor) };
  }
  if (cursor.sees('(') && cursor.seesName(1)) return cursor.parenthesized(() => parseFrom(cursor));
  if (cursor.sees('('))
    return { kind: 'subquery', query: cursor.parenthesized(() => cursor.grammar.query(cursor)), alias: alias(cursor) };
  const name = parseObjectName(cursor, "a table's name");
  const options = parseTableHints(cursor);
  const asOf = cursor.accept('FOR', 'SYSTEM_TIME', 'AS', 'OF') ? parseExpression(cursor) : undefined;
  return { kind: 'table', name, options, asOf, alias: alias(cursor) };
}

function seesWindow(cursor: Cursor): boolean {
  return WINDOWS.some((window) => cursor.sees(window, '(') || cursor.sees('TABLE', '(', window, '('));
}

function windowCall(cursor: Cursor): Omit<WindowTable, 'alias'> {
  const { at } = cursor;
  const window = cursor.expectOneOf(WINDOWS);
  const parameters = WINDOW_PARAMETERS[window];
  const given: (Expression | undefined)[] = [];
  const data: Pick<WindowTable, 'input' | 'partitionBy'>[] = [];
  let position = 0;
  cursor.parenthesized(() =>
    cursor.list(() => {
      const index = cursor.spelling(1) === '=>' ? parameters.indexOf(cursor.expectOneOf(parameters)) : position++;
      cursor.accept('=>');
      if (index === 0) data.push(windowInput(cursor, window));
      if (index === 1) cursor.expect('DESCRIPTOR');
      if (index > 0) given[index - 1] = parseExpression(cursor);
    }),
  );
  const [time, ...intervals] = Array.from(given);
  if (data[0] && time && intervals.every((interval) => interval !== undefined))
    return { kind: 'window', window, ...data[0], time, intervals, at };
  throw new JobError(`${window} takes ${parameters.join(', ')}.`, at);
}

function windowInput(cursor: Cursor, window: WindowKind): Pick<WindowTable, 'input' | 'partitionBy'> {
  if (!cursor.sees('(')) cursor.expect('TABLE');
  const input: From = cursor.sees('(')
    ? { kind: 'subquery', query: cursor.parenthesized(() => cursor.grammar.query(cursor)), alias: undefined }
    : {
        kind: 'table',
        name: parseObjectName(cursor, "a table's name"),
        options: parseTableHints(cursor),
        alias: undefined,
      };
  if (window !== 'SESSION' || !cursor.accept('PARTITION', 'BY')) return { input, partitionBy: [] };
  const key = parseExpression(cursor);
  return { input, partitionBy: key.kind === 'call' && key.name === 'ROW' ? key.args : [key] };
}

function seesTableFunction(cursor: Cursor): boolean {
  return !seesWindow(cursor) && (cursor.sees('LATERAL') || cursor.sees('TABLE', '(') || cursor.sees('UNNEST', '('));
}

function lateral(cursor: Cursor, left: From | undefined, join: string): Lateral {
  cursor.accept('LATERAL');
  const call = cursor.accept('TABLE') ? cursor.parenthesized(() => parseExpression(cursor)) : parseExpression(cursor);
  if (call.kind !== 'call') throw new JobError('Expected a call of a table function.', call.at);
  const withOrdinality = cursor.accept('WITH', 'ORDINALITY');
  const named = alias(cursor);
  if (takesCondition(join)) cursor.expect('ON');
  const condition = takesCondition(join) ? parseExpression(cursor) : undefined;
  return { kind: 'lateral', left, call, withOrdinality, keepsLeft: join.startsWith('LEFT'), condition, alias: named };
}

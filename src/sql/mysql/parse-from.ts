// MySQL's FROM, where a comma binds more loosely than JOIN.
import { JobError } from '../../support/errors.ts';
import type { Alias, From, JoinKind, ObjectName } from '../ast.ts';
import type { Cursor } from '../cursor.ts';

const JOINS: Readonly<Record<string, JoinKind>> = {
  JOIN: 'inner',
  'INNER JOIN': 'inner',
  'CROSS JOIN': 'inner',
  STRAIGHT_JOIN: 'inner',
  'LEFT JOIN': 'left',
  'LEFT OUTER JOIN': 'left',
  'RIGHT JOIN': 'right',
  'RIGHT OUTER JOIN': 'right',
};

export function parseMySqlFrom(cursor: Cursor): From {
  let left = joins(cursor, relation(cursor));
  for (let { at } = cursor; cursor.accept(','); { at } = cursor) {
    const product = { kind: 'join', join: 'inner', left, condition: undefined, using: undefined, at } as const;
    left = cursor.accept('LATERAL')
      ? joins(cursor, { ...product, right: relation(cursor), isLateral: true })
      : { ...product, right: joins(cursor, relation(cursor)) };
  }
  return left;
}

export function parseTableName(cursor: Cursor): ObjectName {
  const first = cursor.name("a table's name");
  return cursor.accept('.') ? { ...cursor.name("a table's name"), database: first } : first;
}

function joins(cursor: Cursor, first: From): From {
  for (let left = first; ;) {
    const { at } = cursor;
    const isNatural = cursor.accept('NATURAL');
    const join =
      JOINS[(isNatural ? cursor.expectOneOf(Object.keys(JOINS)) : cursor.acceptOneOf(Object.keys(JOINS))) ?? ''];
    if (!join) return left;
    const isLateral = cursor.accept('LATERAL');
    const right = relation(cursor);
    const using = isNatural ? 'natural' : cursor.accept('USING') ? cursor.nameList('a column name') : undefined;
    if (isLateral && (using ?? join === 'right'))
      throw new JobError('LATERAL can only be in an inner or a LEFT JOIN, with ON.', at);
    const condition = !using && cursor.accept('ON') ? cursor.grammar.expression(cursor) : undefined;
    // The side that is kept gives the common columns, and comes first.
    left =
      using && join === 'right'
        ? { kind: 'join', join: 'left', left: right, right: left, condition, using, at }
        : { kind: 'join', join, left, right, condition, using, isLateral, at };
  }
}

function relation(cursor: Cursor): From {
  cursor.refuse(['JSON_TABLE']);
  if (seesDerivedTable(cursor))
    return { kind: 'subquery', query: cursor.parenthesized(() => cursor.grammar.query(cursor)), alias: alias(cursor) };
  if (cursor.sees('(')) return cursor.parenthesized(() => parseMySqlFrom(cursor));
  const name = parseTableName(cursor);
  cursor.refuse(['PARTITION', 'FOR SYSTEM_TIME']);
  const table = { kind: 'table', name, alias: alias(cursor) } as const;
  skipIndexHints(cursor);
  return table;
}

/** In `((SELECT …) UNION …)` the outer parenthesis holds a query, and in `((SELECT …) a JOIN …)` a join. */
function seesDerivedTable(cursor: Cursor, start = 0): boolean {
  if (cursor.spelling(start) !== '(') return false;
  if (['SELECT', 'WITH', 'VALUES'].includes(cursor.spelling(start + 1))) return true;
  if (!cursor.nesting.enter(cursor.at, () => seesDerivedTable(cursor, start + 1))) return false;
  let ahead = start + 2;
  for (let depth = 1; depth > 0 && cursor.peek(ahead).kind !== 'end'; ahead++)
    depth += Number(cursor.spelling(ahead) === '(') - Number(cursor.spelling(ahead) === ')');
  return ['UNION', 'EXCEPT', 'INTERSECT', 'ORDER', 'LIMIT', ')'].includes(cursor.spelling(ahead));
}

function alias(cursor: Cursor): Alias | undefined {
  if (!cursor.accept('AS') && !cursor.seesName()) return undefined;
  return { name: cursor.name('an alias'), columns: cursor.sees('(') ? cursor.nameList('a column name') : undefined };
}

function skipIndexHints(cursor: Cursor): void {
  while (cursor.acceptOneOf(['USE', 'FORCE', 'IGNORE'])) {
    cursor.expectOneOf(['INDEX', 'KEY']);
    cursor.acceptOneOf(['FOR JOIN', 'FOR ORDER BY', 'FOR GROUP BY']);
    cursor.parenthesized(() => cursor.sees(')') || cursor.list(() => cursor.name("an index's name")));
  }
}

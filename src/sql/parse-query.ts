import { JobError } from '../support/errors.ts';
import type { Alias, Expression, From, Lateral, Name, Query, Select, SelectItem, Values, View } from './ast.ts';
import type { Cursor } from './cursor.ts';
import { parseExpression } from './parse-expression.ts';
import { parseGroupBy } from './parse-group-by.ts';

const JOINS = ['CROSS JOIN', 'INNER JOIN', 'JOIN', 'LEFT OUTER JOIN', 'LEFT JOIN', ','];

export function parseQuery(cursor: Cursor): Query {
  const { at } = cursor;
  if (cursor.accept('WITH')) {
    cursor.refuse(['RECURSIVE']);
    const views = cursor.list(() => parseView(cursor, cursor.name("a view's name")));
    return { kind: 'with', views, body: cursor.nesting.enter(at, () => parseQuery(cursor)), at };
  }
  const first = queryTerm(cursor);
  const branches = [first];
  while (cursor.accept('UNION', 'ALL')) branches.push(queryTerm(cursor));
  cursor.refuse(['UNION', 'INTERSECT', 'EXCEPT', 'ORDER BY', 'LIMIT', 'OFFSET', 'FETCH', 'WINDOW', 'QUALIFY']);
  return branches.length === 1 ? first : { kind: 'union-all', branches, at };
}

/** What follows the name in CREATE VIEW and WITH. */
export function parseView(cursor: Cursor, name: Name): View {
  const columns = cursor.sees('(') ? cursor.nameList('a column name') : undefined;
  if (cursor.accept('COMMENT')) cursor.string('a comment');
  cursor.expect('AS');
  return {
    name,
    columns,
    query: cursor.sees('(') && !continuesAfterParentheses(cursor) ? queryTerm(cursor) : parseQuery(cursor),
  };
}

/** The name of a table, view or function. */
export function parseObjectName(cursor: Cursor, what: string): Name {
  const name = cursor.name(what);
  if (cursor.sees('.'))
    throw new JobError('Catalogs and databases in names are not supported. Use the name alone.', name.at);
  return name;
}

function continuesAfterParentheses(cursor: Cursor): boolean {
  let ahead = 0;
  for (let depth = 0; cursor.peek(ahead).kind !== 'end'; ahead++) {
    if (cursor.spelling(ahead) === '(') depth++;
    if (cursor.spelling(ahead) === ')' && --depth === 0) break;
  }
  return cursor.spelling(ahead + 1) === 'UNION';
}

function queryTerm(cursor: Cursor): Query {
  const { at } = cursor;
  if (cursor.sees('(')) return cursor.parenthesized(() => parseQuery(cursor));
  return cursor.expectOneOf(['SELECT', 'VALUES']) === 'SELECT' ? select(cursor, at) : values(cursor, at);
}

function values(cursor: Cursor, at: number): Values {
  const rows = cursor.list(() => {
    const rowAt = cursor.at;
    const isList = cursor.accept('ROW') || cursor.sees('(');
    const cells = isList
      ? cursor.parenthesized(() => cursor.list(() => parseExpression(cursor)))
      : [parseExpression(cursor)];
    return { cells, at: rowAt };
  });
  return { kind: 'values', rows, at };
}

function select(cursor: Cursor, at: number): Select {
  const clause = (word: string): Expression | undefined => (cursor.accept(word) ? parseExpression(cursor) : undefined);
  const distinct = cursor.acceptOneOf(['DISTINCT', 'ALL']) === 'DISTINCT';
  const items = cursor.list(() => selectItem(cursor));
  const from = cursor.accept('FROM') ? fromClause(cursor) : undefined;
  const where = clause('WHERE');
  const groupBy = cursor.accept('GROUP') ? parseGroupBy(cursor) : undefined;
  return { kind: 'select', distinct, items, from, where, groupBy, having: clause('HAVING'), at };
}

function selectItem(cursor: Cursor): SelectItem {
  const { at } = cursor;
  if (cursor.accept('*')) return { kind: 'star', table: undefined, at };
  if (cursor.spelling(1) === '.' && cursor.spelling(2) === '*') {
    const table = cursor.name("a table's name");
    cursor.expect('.', '*');
    return { kind: 'star', table, at };
  }
  return { kind: 'item', expression: parseExpression(cursor), alias: aliasName(cursor), at };
}

function aliasName(cursor: Cursor): Name | undefined {
  return cursor.accept('AS') || cursor.seesName() ? cursor.name('an alias') : undefined;
}

function alias(cursor: Cursor): Alias | undefined {
  cursor.refuse(['FOR SYSTEM_TIME', 'MATCH_RECOGNIZE', 'TABLESAMPLE']);
  const name = aliasName(cursor);
  return name && { name, columns: cursor.sees('(') ? cursor.nameList('a column name') : undefined };
}

function fromClause(cursor: Cursor): From {
  let from = seesTableFunction(cursor) ? lateral(cursor, undefined, ',') : relation(cursor);
  for (;;) {
    cursor.refuse(['RIGHT JOIN', 'RIGHT OUTER JOIN', 'FULL JOIN', 'FULL OUTER JOIN', 'NATURAL']);
    const { at } = cursor;
    const join = cursor.acceptOneOf(JOINS);
    if (!join) return from;
    if (!seesTableFunction(cursor)) {
      throw new JobError(
        'A JOIN between tables is not supported. Only LATERAL TABLE(…) and UNNEST(…) can be joined.',
        at,
      );
    }
    from = lateral(cursor, from, join);
  }
}

function relation(cursor: Cursor): From {
  if (cursor.sees('(')) return { kind: 'subquery', query: queryTerm(cursor), alias: alias(cursor) };
  return { kind: 'table', name: parseObjectName(cursor, "a table's name"), alias: alias(cursor) };
}

function seesTableFunction(cursor: Cursor): boolean {
  return cursor.sees('LATERAL') || cursor.sees('TABLE', '(') || cursor.sees('UNNEST', '(');
}

function lateral(cursor: Cursor, left: From | undefined, join: string): Lateral {
  cursor.accept('LATERAL');
  const operand = (): Expression => {
    cursor.refuse(['TUMBLE', 'HOP', 'CUMULATE', 'SESSION']);
    return parseExpression(cursor);
  };
  const call = cursor.accept('TABLE') ? cursor.parenthesized(operand) : operand();
  if (call.kind !== 'call') throw new JobError('Expected a call of a table function.', call.at);
  const withOrdinality = cursor.accept('WITH', 'ORDINALITY');
  const named = alias(cursor);
  const hasCondition = join !== ',' && join !== 'CROSS JOIN';
  if (hasCondition) cursor.expect('ON');
  const condition = hasCondition ? parseExpression(cursor) : undefined;
  return { kind: 'lateral', left, call, withOrdinality, keepsLeft: join.startsWith('LEFT'), condition, alias: named };
}

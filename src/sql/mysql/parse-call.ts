// `name(…)`. Keywords among the arguments become literals in upper case.
import type { Call, Expression } from '../ast.ts';
import { call, literal } from '../build.ts';
import type { Cursor } from '../cursor.ts';
import { parseOrderBy, parseWindowSpec } from '../parse-window.ts';

/** `operand` reads an expression that stops before IN. */
type Arguments = (cursor: Cursor, operand: () => Expression) => Expression[];

const ARGUMENTS: Readonly<Record<string, Arguments>> = {
  CAST: (cursor) => [expression(cursor), ...cursor.after('AS', castTarget)],
  CONVERT: (cursor) => [
    expression(cursor),
    ...(cursor.accept('USING')
      ? [literal('string', 'CHAR', cursor.at), nothing(cursor), keyword(cursor)]
      : cursor.after(',', castTarget)),
  ],
  EXTRACT: (cursor) => [keyword(cursor), cursor.after('FROM', expression)],
  TIMESTAMPADD: unitFirst,
  TIMESTAMPDIFF: unitFirst,
  DATE_ADD: dateAndInterval,
  DATE_SUB: dateAndInterval,
  ADDDATE: dateAndInterval,
  SUBDATE: dateAndInterval,
  POSITION: (cursor, operand) => [operand(), cursor.after('IN', expression)],
  SUBSTRING: substring,
  SUBSTR: substring,
  MID: substring,
  TRIM(cursor) {
    const side = literal('string', cursor.acceptOneOf(['BOTH', 'LEADING', 'TRAILING']) ?? 'BOTH', cursor.at);
    if (cursor.accept('FROM')) return [side, expression(cursor)];
    const first = expression(cursor);
    return cursor.accept('FROM') ? [side, expression(cursor), first] : [side, first];
  },
};

export function parseMySqlCall(cursor: Cursor, operand: () => Expression): Call {
  const word = cursor.spelling();
  const { text: name, at } = cursor.next();
  const inner = cursor.parenthesized((): Call => {
    if (Object.hasOwn(ARGUMENTS, word)) return call(name, ARGUMENTS[word]?.(cursor, operand) ?? [], at);
    if (cursor.sees(')') || (word === 'COUNT' && cursor.accept('*'))) return call(name, [], at);
    const distinct = cursor.acceptOneOf(['DISTINCT', 'ALL']) === 'DISTINCT';
    const args = cursor.list(() => expression(cursor));
    const orderBy = parseOrderBy(cursor, expression);
    if (word === 'GROUP_CONCAT')
      args.push(cursor.accept('SEPARATOR') ? expression(cursor) : literal('string', ',', at));
    return { ...call(name, args, at), distinct, orderBy };
  });
  cursor.accept('RESPECT', 'NULLS');
  const over = cursor.accept('OVER')
    ? cursor.sees('(')
      ? parseWindowSpec(cursor, bound)
      : cursor.name("a window's name")
    : undefined;
  return { ...inner, over, end: cursor.at };
}

/** Its amount and its unit. */
export function parseInterval(cursor: Cursor): Expression[] {
  cursor.expect('INTERVAL');
  return [cursor.nesting.enter(cursor.at, () => expression(cursor)), keyword(cursor)];
}

/** A unit, a type, a character set or a collation. */
export function keyword(cursor: Cursor): Expression {
  const { kind, text, at } = cursor.peek();
  if (kind !== 'word' && kind !== 'quoted' && kind !== 'string') cursor.fail('a name');
  cursor.next();
  return literal('string', text.toUpperCase().replace(/^SQL_TSI_/, ''), at);
}

function expression(cursor: Cursor): Expression {
  return cursor.grammar.expression(cursor);
}

/** In a window, an interval can stand alone. */
function bound(cursor: Cursor): Expression {
  const { at } = cursor;
  return cursor.sees('INTERVAL') ? call('INTERVAL LENGTH', parseInterval(cursor), at) : expression(cursor);
}

function nothing({ at }: Cursor): Expression {
  return literal('null', 'NULL', at);
}

/** The type's name, its length or precision, and its scale or character set. */
function castTarget(cursor: Cursor): Expression[] {
  const name = keyword(cursor);
  cursor.acceptOneOf(['INTEGER', 'INT', 'PRECISION']);
  const sizes = cursor.sees('(')
    ? cursor.parenthesized(() => cursor.list(() => expression(cursor)))
    : [nothing(cursor)];
  return [name, ...sizes, ...(cursor.acceptOneOf(['CHARACTER SET', 'CHARSET']) ? [keyword(cursor)] : [])];
}

function unitFirst(cursor: Cursor): Expression[] {
  return [keyword(cursor), cursor.after(',', expression), cursor.after(',', expression)];
}

function dateAndInterval(cursor: Cursor): Expression[] {
  const date = expression(cursor);
  cursor.expect(',');
  return [
    date,
    ...(cursor.sees('INTERVAL') ? parseInterval(cursor) : [expression(cursor), literal('string', 'DAY', cursor.at)]),
  ];
}

function substring(cursor: Cursor): Expression[] {
  const args = cursor.list(() => expression(cursor));
  for (const word of ['FROM', 'FOR']) if (cursor.accept(word)) args.push(expression(cursor));
  return args;
}

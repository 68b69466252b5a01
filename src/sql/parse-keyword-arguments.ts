// The functions whose arguments are joined by keywords. Each is read into a plain list, with keywords as literals.
import { STRING } from '../types/sql-type.ts';
import type { Expression } from './ast.ts';
import { call, literal } from './build.ts';
import type { Cursor } from './cursor.ts';
import { parseType } from './parse-type.ts';

export interface Operands {
  readonly expression: () => Expression;
  /** An expression that stops before IN. */
  readonly sum: () => Expression;
}

type ArgumentParser = (cursor: Cursor, operands: Operands) => Expression[];

export const KEYWORD_ARGUMENTS: Readonly<Record<string, ArgumentParser>> = {
  EXTRACT: (cursor, { expression }) => [unit(cursor), cursor.after('FROM', expression)],
  TIMESTAMPADD: unitFirst,
  TIMESTAMPDIFF: unitFirst,
  FLOOR: roundingArguments,
  CEIL: roundingArguments,
  CEILING: roundingArguments,
  SUBSTRING: (cursor, { expression }) => {
    const args = cursor.list(expression);
    return [...args, ...optional(cursor, 'FROM', expression), ...optional(cursor, 'FOR', expression)];
  },
  POSITION: (cursor, { expression, sum }) => [
    sum(),
    cursor.after('IN', expression),
    ...optional(cursor, 'FROM', expression),
  ],
  OVERLAY: (cursor, { expression }) => [
    expression(),
    cursor.after('PLACING', expression),
    cursor.after('FROM', expression),
    ...optional(cursor, 'FOR', expression),
  ],
  TRIM: (cursor, { expression }) => {
    const side = keyword(cursor, cursor.acceptOneOf(['BOTH', 'LEADING', 'TRAILING']) ?? 'BOTH');
    const space = keyword(cursor, ' ');
    if (cursor.accept('FROM')) return [side, space, expression()];
    const first = expression();
    return cursor.accept('FROM') ? [side, first, expression()] : [side, space, first];
  },
  JSON_EXISTS: (cursor, { expression }) => {
    const args = cursor.list(expression);
    return [...args, keyword(cursor, behaviour(cursor, ['TRUE', 'FALSE', 'UNKNOWN', 'ERROR'], 'ERROR') ?? 'FALSE')];
  },
  JSON_VALUE: jsonValueArguments,
  JSON_QUERY: jsonQueryArguments,
  JSON_OBJECT: (cursor, operands) => {
    const members = endsItems(cursor) ? [] : cursor.list(() => member(cursor, operands)).flat();
    return [keepsNulls(cursor, true), ...members];
  },
  JSON_ARRAY: (cursor, { expression }) => {
    const elements = endsItems(cursor) ? [] : cursor.list(expression).map(asJson);
    return [keepsNulls(cursor, false), ...elements];
  },
  JSON_OBJECTAGG: (cursor, operands) => [...member(cursor, operands), keepsNulls(cursor, true)],
  JSON_ARRAYAGG: (cursor, { expression }) => [asJson(expression()), keepsNulls(cursor, false)],
};

function keyword(cursor: Cursor, text: string): Expression {
  return literal('string', text, cursor.at);
}

function optional(cursor: Cursor, word: string, operand: () => Expression): Expression[] {
  return cursor.accept(word) ? [operand()] : [];
}

function unit(cursor: Cursor): Expression {
  const { text, at } = cursor.name('a unit of time such as DAY');
  return literal('string', text.toUpperCase().replace(/^SQL_TSI_/, ''), at);
}

function unitFirst(cursor: Cursor, { expression }: Operands): Expression[] {
  return [unit(cursor), cursor.after(',', expression), cursor.after(',', expression)];
}

function roundingArguments(cursor: Cursor, { expression }: Operands): Expression[] {
  return [expression(), ...optional(cursor, 'TO', () => unit(cursor))];
}

function behaviour(cursor: Cursor, choices: readonly string[], event: string): string | undefined {
  return choices.find((choice) => cursor.accept(...choice.split(' '), 'ON', event));
}

/** (json, path, NULL of the result's type, on empty, its default, on error, its default) */
function jsonValueArguments(cursor: Cursor, { expression }: Operands): Expression[] {
  const args = cursor.list(expression);
  const nothing = literal('null', 'NULL', cursor.at);
  const result = returning(cursor);
  const byDefault = [keyword(cursor, 'DEFAULT'), nothing];
  const behaviours = { EMPTY: byDefault, ERROR: byDefault };
  for (let choice; (choice = cursor.acceptOneOf(['NULL', 'ERROR', 'DEFAULT']));) {
    const value = choice === 'DEFAULT' ? expression() : nothing;
    cursor.expect('ON');
    behaviours[cursor.expectOneOf(['EMPTY', 'ERROR'])] = [
      keyword(cursor, choice === 'ERROR' ? choice : 'DEFAULT'),
      value,
    ];
  }
  return [...args, result, ...behaviours.EMPTY, ...behaviours.ERROR];
}

/** (json, path, NULL of the result's type, wrapper, on empty, on error) */
function jsonQueryArguments(cursor: Cursor, { expression }: Operands): Expression[] {
  const args = [...cursor.list(expression), returning(cursor)];
  const wrapper = cursor.acceptOneOf(['WITHOUT', 'WITH CONDITIONAL', 'WITH UNCONDITIONAL', 'WITH']);
  if (wrapper) cursor.expectOneOf(['ARRAY WRAPPER', 'WRAPPER']);
  const choices = ['NULL', 'EMPTY ARRAY', 'EMPTY OBJECT', 'ERROR'];
  const early = behaviour(cursor, choices, 'ERROR');
  const words = [
    wrapper ?? 'WITHOUT',
    behaviour(cursor, choices, 'EMPTY'),
    early ?? behaviour(cursor, choices, 'ERROR'),
  ];
  return [...args, ...words.map((word) => keyword(cursor, word ?? 'NULL'))];
}

function returning(cursor: Cursor): Expression {
  const { at } = cursor;
  const type = cursor.accept('RETURNING') ? parseType(cursor) : STRING;
  return { kind: 'cast', operand: literal('null', 'NULL', at), type, nullOnError: false, at };
}

function endsItems(cursor: Cursor): boolean {
  return cursor.sees(')') || cursor.sees('NULL', 'ON') || cursor.sees('ABSENT', 'ON');
}

function member(cursor: Cursor, { expression }: Operands): Expression[] {
  if (!['VALUE', ':'].includes(cursor.spelling(1))) cursor.accept('KEY');
  const key = expression();
  cursor.expectOneOf(['VALUE', ':']);
  return [key, asJson(expression())];
}

/** As in Flink, the result of a JSON function is nested as it is only where it stands right here. */
function asJson(value: Expression): Expression {
  return value.kind === 'call' && /^JSON(_OBJECT|_ARRAY)?$/i.test(value.name)
    ? value
    : call('JSON_STRING', [value], value.at);
}

function keepsNulls(cursor: Cursor, byDefault: boolean): Expression {
  const choice = behaviour(cursor, ['NULL', 'ABSENT'], 'NULL');
  return literal('boolean', (choice ? choice === 'NULL' : byDefault) ? 'TRUE' : 'FALSE', cursor.at);
}

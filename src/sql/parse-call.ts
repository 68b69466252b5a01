import type { Call, Expression, SortKey } from './ast.ts';
import { call } from './build.ts';
import type { Cursor } from './cursor.ts';
import { KEYWORD_ARGUMENTS, type Operands } from './parse-keyword-arguments.ts';

interface Grammar {
  expression(cursor: Cursor): Expression;
  sum(cursor: Cursor): Expression;
}

/** `name(…)` with all that may stand inside and after the parentheses. */
export function parseCall(cursor: Cursor, grammar: Grammar): Call {
  const operands: Operands = { expression: () => grammar.expression(cursor), sum: () => grammar.sum(cursor) };
  const special = KEYWORD_ARGUMENTS[cursor.spelling()];
  const { text: name, at } = cursor.next();
  let result = cursor.parenthesized((): Call => {
    if (special) return call(name, special(cursor, operands), at);
    if (cursor.sees(')') || (name.toUpperCase() === 'COUNT' && cursor.accept('*'))) return call(name, [], at);
    const distinct = cursor.acceptOneOf(['DISTINCT', 'ALL']) === 'DISTINCT';
    const args = cursor.list(operands.expression);
    cursor.refuse(['=>']);
    const nulls = cursor.acceptOneOf(['IGNORE NULLS', 'RESPECT NULLS']);
    const inner = { ...call(name, args, at), distinct, orderBy: orderBy(cursor, operands) };
    return nulls === 'IGNORE NULLS' ? withoutNulls(inner) : inner;
  });
  if (cursor.acceptOneOf(['IGNORE NULLS', 'RESPECT NULLS']) === 'IGNORE NULLS') result = withoutNulls(result);
  if (cursor.accept('WITHIN', 'GROUP')) {
    result = { ...result, orderBy: cursor.parenthesized(() => orderBy(cursor, operands) ?? cursor.fail('ORDER BY')) };
  }
  if (cursor.spelling(1) === '(' && cursor.accept('FILTER')) {
    result = filtered(
      result,
      cursor.parenthesized(() => {
        cursor.expect('WHERE');
        return operands.expression();
      }),
    );
  }
  cursor.refuse(['OVER']);
  return result;
}

function filtered(aggregate: Call, condition: Expression): Call {
  return {
    ...aggregate,
    filter: aggregate.filter ? call('AND', [aggregate.filter, condition], condition.at) : condition,
  };
}

function withoutNulls(aggregate: Call): Call {
  const { args, at } = aggregate;
  return filtered(aggregate, call('NOT', [call('IS NULL', args.slice(0, 1), at)], at));
}

function orderBy(cursor: Cursor, operands: Operands): SortKey[] | undefined {
  if (!cursor.accept('ORDER', 'BY')) return undefined;
  return cursor.list(() => {
    const expression = operands.expression();
    const descending = cursor.acceptOneOf(['ASC', 'DESC']) === 'DESC';
    const nulls = cursor.acceptOneOf(['NULLS FIRST', 'NULLS LAST']);
    return { expression, descending, nullsFirst: nulls ? nulls === 'NULLS FIRST' : !descending };
  });
}

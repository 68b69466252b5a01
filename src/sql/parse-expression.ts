// From the loosest binding to the tightest, with the precedence of Flink SQL.
import type { Expression, Name } from './ast.ts';
import { call, literal } from './build.ts';
import type { Cursor } from './cursor.ts';
import { parseCall } from './parse-call.ts';
import { caseExpression, chain, junction, parenthesizedList, seesSubquery, subquery } from './parse-operands.ts';
import { parseIntervalUnits, parseType } from './parse-type.ts';

const NILADIC = ['CURRENT_DATE', 'CURRENT_TIME', 'CURRENT_TIMESTAMP', 'LOCALTIME', 'LOCALTIMESTAMP'];
const IS_TESTS = ['NULL', 'TRUE', 'FALSE', 'UNKNOWN', 'DISTINCT FROM', 'JSON'];

export function parseExpression(cursor: Cursor): Expression {
  return junction(cursor, 'OR', () => junction(cursor, 'AND', () => negation(cursor)));
}

function negation(cursor: Cursor): Expression {
  const { at } = cursor;
  return cursor.accept('NOT') ? call('NOT', [cursor.nesting.enter(at, () => negation(cursor))], at) : predicate(cursor);
}

function predicate(cursor: Cursor): Expression {
  let left = membership(cursor);
  for (;;) {
    const { at } = cursor;
    const comparison = cursor.acceptOneOf(['=', '<>', '!=', '<', '<=', '>', '>=']);
    if (comparison) {
      left = call(comparison === '!=' ? '<>' : comparison, [left, membership(cursor)], at);
    } else if (cursor.accept('IS')) {
      const negated = cursor.accept('NOT');
      const test = isTest(cursor, left, at);
      left = negated ? call('NOT', [test], at) : test;
    } else {
      return left;
    }
  }
}

function isTest(cursor: Cursor, operand: Expression, at: number): Expression {
  const test = cursor.expectOneOf(IS_TESTS);
  if (test === 'DISTINCT FROM') return call('IS DISTINCT FROM', [operand, membership(cursor)], at);
  if (test !== 'JSON') return call(`IS ${test}`, [operand], at);
  const shape = cursor.acceptOneOf(['VALUE', 'SCALAR', 'ARRAY', 'OBJECT']) ?? 'VALUE';
  return call('IS JSON', [operand, literal('string', shape, at)], at);
}

function membership(cursor: Cursor): Expression {
  const left = parseSum(cursor);
  const { at } = cursor;
  const negated = ['BETWEEN', 'IN', 'LIKE', 'SIMILAR'].some((word) => cursor.sees('NOT', word)) && cursor.accept('NOT');
  const operator = cursor.acceptOneOf(['BETWEEN SYMMETRIC', 'BETWEEN', 'IN', 'LIKE', 'SIMILAR TO', 'OVERLAPS']);
  if (!operator) return left;
  const operands = left.kind === 'call' && left.name === 'ROW' ? left.args : [left];
  const test =
    operator === 'IN' && seesSubquery(cursor)
      ? subquery(cursor, 'IN', operands)
      : call(operator, [left, ...membershipOperands(cursor, operator)], at);
  return negated ? call('NOT', [test], at) : test;
}

function membershipOperands(cursor: Cursor, operator: string): Expression[] {
  if (operator === 'IN') return parenthesizedList(cursor);
  if (operator === 'BETWEEN') cursor.accept('ASYMMETRIC');
  const first = parseSum(cursor);
  if (!operator.startsWith('BETWEEN')) return cursor.accept('ESCAPE') ? [first, parseSum(cursor)] : [first];
  cursor.expect('AND');
  return [first, parseSum(cursor)];
}

/** An expression without comparisons, for places where IN or FROM follows as a keyword. */
function parseSum(cursor: Cursor): Expression {
  return chain(cursor, ['+', '-'], () => chain(cursor, ['*', '/', '%', '||'], () => signed(cursor)));
}

function signed(cursor: Cursor): Expression {
  const { at } = cursor;
  const sign = cursor.acceptOneOf(['-', '+']);
  if (!sign) return postfix(cursor);
  // The sign belongs to the literal, so that -2147483648 is an INT.
  if (cursor.peek().kind === 'number') return literal('number', sign + cursor.next().text, at);
  return call(sign, [cursor.nesting.enter(at, () => signed(cursor))], at);
}

function postfix(cursor: Cursor): Expression {
  let operand = primary(cursor);
  for (;;) {
    const { at } = cursor;
    if (cursor.sees('[')) operand = call('[]', [operand, ...bracketedList(cursor)], at);
    else if (cursor.accept('.')) operand = { kind: 'field', operand, field: cursor.name('a field name'), at };
    else return operand;
  }
}

function primary(cursor: Cursor): Expression {
  const { kind, at } = cursor.peek();
  if (kind === 'number' || kind === 'string' || kind === 'bytes') return literal(kind, cursor.next().text, at);
  if (seesSubquery(cursor)) return subquery(cursor, 'scalar', []);
  if (cursor.sees('(')) {
    const items = parenthesizedList(cursor);
    return items.length === 1 && items[0] ? items[0] : call('ROW', items, at);
  }
  const keyworded = keywordedPrimary(cursor, at);
  if (keyworded) return keyworded;
  const isCallable = cursor.seesName() || cursor.sees('LEFT') || cursor.sees('RIGHT');
  if (isCallable && cursor.spelling(1) === '(')
    return parseCall(cursor, { expression: parseExpression, sum: parseSum });
  const niladic = cursor.acceptOneOf(NILADIC);
  if (niladic) return call(niladic, [], at);
  const path: [Name, ...Name[]] = [cursor.name('an expression')];
  while (cursor.seesName(1) && cursor.accept('.')) path.push(cursor.name('a column name'));
  return { kind: 'column', path, at };
}

function keywordedPrimary(cursor: Cursor, at: number): Expression | undefined {
  const word = cursor.spelling();
  if (cursor.spelling(1) === '(' && cursor.accept('EXISTS')) return subquery(cursor, 'EXISTS', []);
  if (cursor.accept('NULL')) return literal('null', word, at);
  if (cursor.acceptOneOf(['TRUE', 'FALSE', 'UNKNOWN'])) return literal('boolean', word, at);
  if (cursor.accept('CASE')) return cursor.nesting.enter(at, () => caseExpression(cursor, at));
  if ((word === 'ARRAY' || word === 'MAP') && cursor.spelling(1) === '[') {
    return call(cursor.next().text.toUpperCase(), bracketedList(cursor), at);
  }
  if ((word === 'DATE' || word === 'TIME' || word === 'TIMESTAMP') && cursor.peek(1).kind === 'string') {
    cursor.next();
    return literal(word, cursor.next().text, at);
  }
  if (word === 'INTERVAL' && (cursor.peek(1).kind === 'string' || ['-', '+'].includes(cursor.spelling(1)))) {
    cursor.next();
    const sign = cursor.acceptOneOf(['-', '+']) ?? '+';
    const text = cursor.string("the interval's length").text;
    return call(sign, [{ kind: 'interval', text, ...parseIntervalUnits(cursor), at }], at);
  }
  if ((word !== 'CAST' && word !== 'TRY_CAST') || cursor.spelling(1) !== '(') return undefined;
  cursor.next();
  return cursor.parenthesized(() => {
    const operand = parseExpression(cursor);
    cursor.expect('AS');
    return { kind: 'cast', operand, type: parseType(cursor), nullOnError: word === 'TRY_CAST', at };
  });
}

function bracketedList(cursor: Cursor): Expression[] {
  cursor.expect('[');
  const items = cursor.nesting.enter(cursor.at, () => cursor.list(() => parseExpression(cursor)));
  cursor.expect(']');
  return items;
}

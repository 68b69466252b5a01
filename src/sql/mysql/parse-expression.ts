// From the loosest binding to the tightest, with MySQL's precedence. Each operator becomes a call.
import { JobError, present } from '../../support/errors.ts';
import type { Expression, Name } from '../ast.ts';
import { call, literal } from '../build.ts';
import type { Cursor } from '../cursor.ts';
import { caseExpression, chain, junction, parenthesizedList, seesSubquery, subquery } from '../parse-operands.ts';
import { keyword, parseInterval, parseMySqlCall } from './parse-call.ts';

const COMPARISONS = ['=', '<=>', '<>', '!=', '<', '<=', '>', '>='];
const OPPOSITES: Readonly<Record<string, string>> = {
  '=': '<>',
  '<>': '=',
  '<': '>=',
  '<=': '>',
  '>': '<=',
  '>=': '<',
};
const TESTS = ['BETWEEN', 'IN', 'LIKE', 'REGEXP', 'RLIKE'];
const NILADIC = [
  'CURRENT_DATE',
  'CURRENT_TIME',
  'CURRENT_TIMESTAMP',
  'CURRENT_USER',
  'LOCALTIME',
  'LOCALTIMESTAMP',
  'UTC_DATE',
  'UTC_TIME',
  'UTC_TIMESTAMP',
];
/** Reserved words that also name functions. */
const CALLABLE = /^(LEFT|RIGHT|INSERT|MOD|INTERVAL)$/;

/** The tokens have OR and AND in the place of `||` and `&&`, where they mean that. */
export function parseMySqlExpression(cursor: Cursor): Expression {
  return junction(cursor, 'OR', () => chain(cursor, ['XOR'], () => junction(cursor, 'AND', () => negation(cursor))));
}

function negation(cursor: Cursor): Expression {
  const { at } = cursor;
  return cursor.accept('NOT')
    ? call('NOT', [cursor.nesting.enter(at, () => negation(cursor))], at)
    : comparison(cursor);
}

function negatedIf(isNegated: boolean, test: Expression): Expression {
  return isNegated ? call('NOT', [test], test.at) : test;
}

function comparison(cursor: Cursor): Expression {
  for (let left = predicate(cursor); ;) {
    const { at } = cursor;
    const operator = cursor.acceptOneOf(COMPARISONS)?.replace('!=', '<>');
    const quantifier = operator && cursor.spelling(1) === '(' ? cursor.acceptOneOf(['ANY', 'SOME', 'ALL']) : undefined;
    if (operator && quantifier) {
      left = quantified(cursor, left, operator, quantifier === 'ALL');
    } else if (operator) {
      left = call(operator, [left, predicate(cursor)], at);
    } else if (cursor.accept('IS')) {
      const isNegated = cursor.accept('NOT');
      const value = cursor.expectOneOf(['NULL', 'TRUE', 'FALSE', 'UNKNOWN']).replace('UNKNOWN', 'NULL');
      left = negatedIf(isNegated, call(`IS ${value}`, [left], at));
    } else {
      return left;
    }
  }
}

/** `a > ALL (…)` is `NOT a <= ANY (…)`. */
function quantified(cursor: Cursor, left: Expression, typed: string, isAll: boolean): Expression {
  const [operator, operands] = [isAll ? OPPOSITES[typed] : typed, membersOf(left)];
  if (!operator || (operator !== '=' && (operands.length > 1 || operator === '<=>')))
    throw new JobError(`This cannot be compared by ${typed} with ANY or ALL. Write it with EXISTS.`, left.at);
  const test = subquery(cursor, 'IN', operands);
  return negatedIf(isAll, operator === '=' ? test : { ...test, operator });
}

function membersOf(operand: Expression): readonly Expression[] {
  return operand.kind === 'call' && operand.name === 'ROW' ? operand.args : [operand];
}

function predicate(cursor: Cursor): Expression {
  const left = parseArithmetic(cursor);
  const { at } = cursor;
  cursor.refuse(['SOUNDS LIKE']);
  if (cursor.accept('MEMBER', 'OF')) return call('MEMBER OF', [left, ...parenthesizedList(cursor)], at);
  const isNegated = TESTS.some((word) => cursor.sees('NOT', word)) && cursor.accept('NOT');
  const operator = cursor.acceptOneOf(TESTS);
  return operator ? negatedIf(isNegated, test(cursor, operator, left, at)) : left;
}

function test(cursor: Cursor, operator: string, left: Expression, at: number): Expression {
  if (operator === 'IN')
    return seesSubquery(cursor)
      ? subquery(cursor, 'IN', membersOf(left))
      : call('IN', [left, ...parenthesizedList(cursor)], at);
  const right = parseArithmetic(cursor);
  if (operator === 'LIKE') return call('LIKE', [left, right, ...(cursor.accept('ESCAPE') ? [unary(cursor)] : [])], at);
  if (operator !== 'BETWEEN') return call('REGEXP_LIKE', [left, right], at);
  cursor.expect('AND');
  return call('BETWEEN', [left, right, cursor.nesting.enter(at, () => predicate(cursor))], at);
}

function parseArithmetic(cursor: Cursor): Expression {
  return chain(cursor, ['|'], () => chain(cursor, ['&'], () => chain(cursor, ['<<', '>>'], () => sum(cursor))));
}

function seesInterval(cursor: Cursor): boolean {
  return cursor.sees('INTERVAL');
}

function sum(cursor: Cursor): Expression {
  const product = (): Expression =>
    chain(cursor, ['*', '/', '%', 'DIV', 'MOD'], () =>
      chain(cursor, ['^'], () => chain(cursor, ['||'], () => unary(cursor))),
    );
  for (let left = product(); ;) {
    const { at } = cursor;
    const sign = cursor.acceptOneOf(['+', '-']);
    if (!sign) return left;
    left = seesInterval(cursor)
      ? call(sign === '+' ? 'DATE_ADD' : 'DATE_SUB', [left, ...parseInterval(cursor)], at)
      : call(sign, [left, product()], at);
  }
}

function unary(cursor: Cursor): Expression {
  const { at } = cursor;
  const operator = cursor.acceptOneOf(['-', '+', '~', '!', 'BINARY']);
  if (operator) {
    const operand = cursor.nesting.enter(at, () => unary(cursor));
    if (operator === 'BINARY') return call('CAST', [operand, literal('string', 'BINARY', at)], at);
    return operator === '+' ? operand : call(operator === '!' ? 'NOT' : operator, [operand], at);
  }
  let operand = primary(cursor);
  while (cursor.accept('COLLATE')) operand = call('COLLATE', [operand, keyword(cursor)], at);
  return operand;
}

function primary(cursor: Cursor): Expression {
  const { at } = cursor;
  const [word, isCall] = [cursor.spelling(), cursor.spelling(1) === '('];
  const constant = parseLiteral(cursor);
  if (constant) return constant;
  if (seesSubquery(cursor)) return subquery(cursor, 'scalar', []);
  if (word === '(' || (isCall && cursor.accept('ROW'))) {
    const items = parenthesizedList(cursor);
    return items.length === 1 ? present(items[0]) : call('ROW', items, at);
  }
  if (isCall && cursor.accept('EXISTS')) return subquery(cursor, 'EXISTS', []);
  if (cursor.accept('CASE')) return cursor.nesting.enter(at, () => caseExpression(cursor, at));
  if (isCall && (cursor.seesName() || CALLABLE.test(word)))
    return parseMySqlCall(cursor, () => parseArithmetic(cursor));
  if (seesInterval(cursor)) throw new JobError('Write the date first, and then + INTERVAL ….', at);
  return cursor.acceptOneOf(NILADIC) ? call(word, [], at) : column(cursor);
}

function parseLiteral(cursor: Cursor): Expression | undefined {
  const [{ kind, at }, word, next] = [cursor.peek(), cursor.spelling(), cursor.peek(1).kind];
  if (kind === 'number' || kind === 'bytes') return literal(kind, cursor.next().text, at);
  if (kind === 'string') {
    let text = '';
    while (cursor.peek().kind === 'string') text += cursor.next().text;
    return literal(kind, text, at);
  }
  if (cursor.accept('NULL')) return literal('null', word, at);
  if (cursor.acceptOneOf(['TRUE', 'FALSE'])) return literal('boolean', word, at);
  if ((word === 'DATE' || word === 'TIME' || word === 'TIMESTAMP') && next === 'string' && cursor.accept(word))
    return literal(word, cursor.next().text, at);
  const isNational = word === 'N' && cursor.peek(1).at === at + 1;
  if (!(word.startsWith('_') || isNational) || (next !== 'string' && next !== 'bytes')) return undefined;
  cursor.next();
  const charset = literal('string', isNational ? 'UTF8MB3' : word.slice(1), at);
  return call('INTRODUCER', [present(parseLiteral(cursor)), charset], at);
}

function column(cursor: Cursor): Expression {
  const { at } = cursor;
  let path: [Name, ...Name[]] = [cursor.name('an expression')];
  // After a dot, no word is reserved. A table goes by its own name, also where its database is given.
  while (cursor.accept('.'))
    path = [present(path.at(-1)), cursor.peek().kind === 'word' ? cursor.next() : cursor.name('a column name')];
  if (cursor.sees('('))
    throw new JobError(`${path.at(-1)?.text} is a stored function, which a view cannot call. Write its body out.`, at);
  const name: Expression = { kind: 'column', path, at };
  const arrow = cursor.acceptOneOf(['->>', '->']);
  if (!arrow) return name;
  const extracted = call('JSON_EXTRACT', [name, literal('string', cursor.string('a JSON path').text, at)], at);
  return arrow === '->' ? extracted : call('JSON_UNQUOTE', [extracted], at);
}

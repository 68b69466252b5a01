// The parts of expressions that the dialects spell alike.
import type { Expression, SubqueryExpression } from './ast.ts';
import { call, literal } from './build.ts';
import type { Cursor } from './cursor.ts';

/** One call for the whole chain, so that a thousand ORs are not a thousand levels deep. */
export function junction(cursor: Cursor, operator: string, operand: () => Expression): Expression {
  const first = operand();
  const operands = [first];
  const { at } = cursor;
  while (cursor.accept(operator)) operands.push(operand());
  return operands.length === 1 ? first : call(operator, operands, at);
}

export function chain(cursor: Cursor, operators: readonly string[], operand: () => Expression): Expression {
  let left = operand();
  for (;;) {
    const { at } = cursor;
    const operator = cursor.acceptOneOf(operators);
    if (!operator) return left;
    left = call(operator, [left, operand()], at);
  }
}

/** Becomes CASE(condition, result, …, otherwise). */
export function caseExpression(cursor: Cursor, at: number): Expression {
  const expression = (): Expression => cursor.grammar.expression(cursor);
  const subject = cursor.sees('WHEN') ? undefined : expression();
  const args: Expression[] = [];
  cursor.expect('WHEN');
  do {
    const whenAt = cursor.at;
    args.push(subject ? call('IN', [subject, ...cursor.list(expression)], whenAt) : expression());
    cursor.expect('THEN');
    args.push(expression());
  } while (cursor.accept('WHEN'));
  args.push(cursor.accept('ELSE') ? expression() : literal('null', 'NULL', at));
  cursor.expect('END');
  return call('CASE', args, at);
}

export function seesSubquery(cursor: Cursor): boolean {
  return ['SELECT', 'WITH', 'VALUES'].some((word) => cursor.sees('(', word));
}

export function subquery(
  cursor: Cursor,
  form: SubqueryExpression['form'],
  operands: readonly Expression[],
): SubqueryExpression {
  const { at } = cursor;
  return { kind: 'subquery', form, operands, query: cursor.parenthesized(() => cursor.grammar.query(cursor)), at };
}

export function parenthesizedList(cursor: Cursor): Expression[] {
  return cursor.parenthesized(() => cursor.list(() => cursor.grammar.expression(cursor)));
}

// Comparisons of rows, such as `(a, b) < (1, 2)`, as comparisons of their members.
import type { Call, Expression } from '../../../sql/ast.ts';
import { call } from '../../../sql/build.ts';
import { JobError, present } from '../../../support/errors.ts';

function membersOf(expression: Expression | undefined): readonly Expression[] | undefined {
  return expression?.kind === 'call' && expression.name === 'ROW' ? expression.args : undefined;
}

/** Undefined for any other call. */
export function withoutRows({ name, args: [left, ...others], at }: Call): Expression | undefined {
  const members = membersOf(left);
  if (!members) return undefined;
  if (name === 'IN')
    return call(
      'OR',
      others.map((other) => call('=', [present(left), other], at)),
      at,
    );
  const partners = membersOf(others[0]);
  if (partners?.length !== members.length || !/^[<=>]+$/.test(name))
    throw new JobError('A row can only be compared with a row of as many values.', at);
  const tests = (operator: string): Call[] =>
    members.map((member, i) => call(operator, [member, present(partners[i])], at));
  if (name === '=' || name === '<=>' || name === '<>') return call(name === '<>' ? 'OR' : 'AND', tests(name), at);
  // A NULL leaves the order unknown, whatever follows it.
  const [differences, orders] = [tests('='), tests(name)];
  return call(
    'CASE',
    [
      ...orders
        .slice(0, -1)
        .flatMap((order, i) => [call('NOT', [call('IS TRUE', [present(differences[i])], at)], at), order]),
      present(orders.at(-1)),
    ],
    at,
  );
}

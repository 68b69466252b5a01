import { JobError } from '../support/errors.ts';
import type { Expression } from './ast.ts';
import type { Cursor } from './cursor.ts';
import { MAX_GROUPING_SETS } from './limits.ts';
import { parseExpression } from './parse-expression.ts';

type GroupingSets = Expression[][];

/** Reads `BY …` into its grouping sets, with ROLLUP and CUBE written out. */
export function parseGroupBy(cursor: Cursor): GroupingSets {
  cursor.expect('BY');
  const { at } = cursor;
  return product(
    cursor.list(() => element(cursor)),
    at,
  );
}

function element(cursor: Cursor): GroupingSets {
  const { at } = cursor;
  if (cursor.accept('GROUPING', 'SETS')) return cursor.parenthesized(() => cursor.list(() => element(cursor))).flat();
  const kind = cursor.spelling(1) === '(' ? cursor.acceptOneOf(['ROLLUP', 'CUBE']) : undefined;
  if (!kind) return [group(cursor)];
  const groups = cursor.parenthesized(() => cursor.list(() => group(cursor)));
  if (kind === 'CUBE') {
    return product(
      groups.map((keys) => [keys, []]),
      at,
    );
  }
  return rollup(groups, at);
}

export function rollup(groups: readonly (readonly Expression[])[], at: number): GroupingSets {
  checkCount(groups.length + 1, at);
  return Array.from({ length: groups.length + 1 }, (_, dropped) => groups.slice(0, groups.length - dropped).flat());
}

function group(cursor: Cursor): Expression[] {
  if (cursor.accept('(', ')')) return [];
  const isParenthesized = cursor.sees('(');
  const expression = parseExpression(cursor);
  return isParenthesized && expression.kind === 'call' && expression.name === 'ROW'
    ? [...expression.args]
    : [expression];
}

function product(factors: readonly GroupingSets[], at: number): GroupingSets {
  return factors.reduce<GroupingSets>(
    (sets, factor) => {
      checkCount(sets.length * factor.length, at);
      return sets.flatMap((set) => factor.map((more) => [...set, ...more]));
    },
    [[]],
  );
}

function checkCount(count: number, at: number): void {
  if (count > MAX_GROUPING_SETS)
    throw new JobError(`This makes more than ${MAX_GROUPING_SETS} grouping sets, the limit.`, at);
}

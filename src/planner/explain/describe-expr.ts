import { abbreviate } from '../../support/names.ts';
import { encodeValue } from '../../types/key.ts';
import { describeShape } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import type { CallExpr, Expr, SortExpr } from '../expr.ts';

// Expressions as SQL, with the user's own names.

const INFIX = /^([-+*/%<>=|]+|AND|OR|LIKE|SIMILAR TO|IS DISTINCT FROM|OVERLAPS)$/;

export function describeOrder(keys: readonly SortExpr[]): string {
  return keys.map(({ key, descending }) => describeExpr(key) + (descending ? ' DESC' : '')).join(', ');
}

export function list(exprs: readonly Expr[]): string {
  return exprs.map(describeExpr).join(', ');
}

export function describeExpr(expr: Expr): string {
  switch (expr.kind) {
    case 'column':
    case 'outer':
      return expr.name;
    case 'subquery':
      return 'subquery';
    case 'constant':
      return expr.spelling === undefined ? describeValue(expr.value) : `weight(${describeValue(expr.spelling)})`;
    case 'over':
      return `${expr.name} OVER`;
    case 'grouping':
      return `GROUPING(${list(expr.args)})`;
    case 'aggregate': {
      const order = describeOrder(expr.orderBy);
      const inside = `${expr.distinct ? 'DISTINCT ' : ''}${list(expr.args) || '*'}${order && ` ORDER BY ${order}`}`;
      return `${expr.name}(${inside})${expr.filter ? ` FILTER (WHERE ${describeExpr(expr.filter)})` : ''}`;
    }
    case 'call':
      if (expr.name.endsWith('CAST')) return `${expr.name}(${list(expr.args)} AS ${describeShape(expr.type)})`;
      if (expr.name.startsWith('.')) return list(expr.args) + expr.name;
      if (expr.callee.kind === 'builtin' && /^(IN|BETWEEN|IS [A-Z]+)$/.test(expr.name)) return describeTest(expr);
      if (INFIX.test(expr.name) && expr.args.length > 1)
        return `(${expr.args.map(describeExpr).join(` ${expr.name} `)})`;
      return `${expr.name}(${list(expr.args)})`;
  }
}

function describeValue(value: Value): string {
  return abbreviate(typeof value === 'string' ? `'${encodeValue(value).slice(1, -1)}'` : encodeValue(value));
}

function describeTest({ name, args }: CallExpr): string {
  const [subject, ...others] = args.map(describeExpr);
  const rest = name === 'IN' ? `(${others.join(', ')})` : others.join(' AND ');
  return `(${`${subject} ${name} ${rest}`.trimEnd()})`;
}

/** For a column that the job gives no name. */
export function nameFor(expr: Expr): string {
  return expr.kind === 'column' ? expr.name : abbreviate(describeExpr(expr));
}

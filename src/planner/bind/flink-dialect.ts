import type { Call, CastExpression } from '../../sql/ast.ts';
import { JobError, present } from '../../support/errors.ts';
import { castBetween } from '../../types/cast.ts';
import { describeShape } from '../../types/sql-type.ts';
import { converted, type Expr } from '../expr.ts';
import type { Dialect } from './dialect.ts';
import { bindOver } from './expressions/bind-over.ts';
import type { Binder } from './expressions/binder.ts';
import { fieldOf } from './expressions/binder.ts';
import { asCondition, callBuiltin, coerce } from './expressions/calls.ts';
import { bindInterval, bindLiteral } from './expressions/literals.ts';
import type { Planning } from './planning.ts';
import { commonFields } from './queries/nodes.ts';

/** The engine's types and built-in functions are Flink's, so there is little to convert. */
export function flinkDialect(planning: Planning): Dialect {
  return {
    bind(expression, binder) {
      switch (expression.kind) {
        case 'literal':
          return bindLiteral(expression);
        case 'interval':
          return bindInterval(expression);
        case 'field':
          return fieldOf(binder.bind(expression.operand), expression.field, planning);
        case 'cast':
          return bindCast(expression, binder);
        case 'call':
          return bindCall(expression, binder);
      }
    },
    mayAggregate: (call) => planning.functions.mayAggregate(call),
    condition: asCondition,
    comparison: (operator, left, right, at) => callBuiltin(operator, [left, right], planning, at),
    commonColumn: (left, right, at) => callBuiltin('COALESCE', [left, right], planning, at),
    keepsOrderOfLeft: false,
    groupKey: (expr) => expr,
    sortKey: (expr) => expr,
    allowsUngroupedColumns: false,
    unite(rows) {
      const fields = commonFields(
        rows.map(({ exprs, at }) => ({ fields: exprs.map(({ type }) => ({ name: '', type })), at })),
      );
      return rows.map(({ exprs }) => exprs.map((expr, i) => coerce(expr, present(fields[i]).type, planning)));
    },
    standardize: (select) => select,
    derived: (node) => node,
  };
}

function bindCast({ operand, type, nullOnError, at }: CastExpression, binder: Binder): Expr {
  const [value, { planning }] = [binder.bind(operand), binder];
  if (!castBetween(value.type, type, planning.zone))
    throw new JobError(`${describeShape(value.type)} cannot be cast to ${describeShape(type)}.`, at);
  return { ...converted(value, type, { isImplicit: false, nullOnError }, planning), role: undefined };
}

function bindCall(expression: Call, binder: Binder): Expr {
  const { name, over, at } = expression;
  if (over) return bindOver(expression, binder.windowOf(over), binder);
  if (/^(ROW_NUMBER|RANK|DENSE_RANK|LAG|LEAD)$/i.test(name)) throw new JobError(`${name} needs OVER (ORDER BY …).`, at);
  if (/^(TUMBLE|HOP|SESSION)(_START|_END|_ROWTIME|_PROCTIME)?$/i.test(name))
    throw new JobError(`${name} needs the same window in GROUP BY.`, at);
  return /^GROUPING(_ID)?$/i.test(name) ? binder.bindGrouping(expression) : binder.bindCall(expression);
}

// All that the planner asks of a dialect. Both lead to the same plan.
import type { BoundCall } from '../../functions/builtin.ts';
import type { Call, ColumnName, Expression, Query, Select, SubqueryExpression } from '../../sql/ast.ts';
import type { DialectCallee } from '../compile/callee.ts';
import type { Expr } from '../expr.ts';
import type { PlanNode } from '../plan.ts';
import type { Binder } from './expressions/binder.ts';
import type { Scope } from './expressions/scope.ts';

export interface Dialect {
  bind(expression: Exclude<Expression, ColumnName | SubqueryExpression>, binder: Binder): Expr;
  /** Before the arguments' types are known. */
  mayAggregate(call: Call): boolean;
  /** As a BOOLEAN, for a `place` such as WHERE. */
  condition(expr: Expr, place: string, at: number): Expr;
  comparison(operator: string, left: Expr, right: Expr, at: number): Expr;
  /** What USING shows for a column of both sides. */
  commonColumn(left: Expr, right: Expr, at: number): Expr;
  /** Those columns then come in the order of the left side, and not in that of USING. */
  readonly keepsOrderOfLeft: boolean;
  /** These two are equal, or in order, as plain values exactly where the dialect takes `expr` to be. */
  groupKey(expr: Expr, at: number): Expr;
  sortKey(expr: Expr, at: number): Expr;
  /** A column outside GROUP BY then stands for its value in one of the group's rows. */
  readonly allowsUngroupedColumns: boolean;
  /** The branches of a set operation or the rows of VALUES, each with its columns in their common types. */
  unite(rows: readonly { readonly exprs: readonly Expr[]; readonly at: number }[]): Expr[][];
  /** The same SELECT in standard SQL, where a clause can name only the columns of `from`. */
  standardize(select: Select, from: Scope): Select;
  /** The rows of a view or of a subquery in FROM, as the query around it sees them. */
  derived(node: PlanNode, query: Query): PlanNode;
  /** The code of one of its own functions. */
  codeOf?(callee: DialectCallee): BoundCall['compile'];
}

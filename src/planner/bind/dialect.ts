// All that the planner asks of a dialect. Both lead to the same plan.
import type { Implementation } from '../../functions/implementation.ts';
import type { Call, ColumnName, Expression, Query, Select, SortKey, SubqueryExpression } from '../../sql/ast.ts';
import type { DialectCallee } from '../compile/callee.ts';
import type { Expr } from '../expr.ts';
import type { PlanNode } from '../plan.ts';
import type { Binder } from './expressions/binder.ts';
import type { Scope } from './expressions/scope.ts';

/** A dialect has these rules if the order of a derived table's rows shows in the query around it. */
export interface RowOrderRules {
  /** Says whether an aggregate of the SELECT follows the order of the rows of its FROM. */
  isReadBy(select: Select): boolean;
  /** Gives the order that the SELECT's rows have without an ORDER BY, if it sorts them. */
  impliedBy(select: Select): readonly SortKey[];
}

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
  /** A star shows a column that USING names, even if it is invisible. */
  readonly showsInvisibleUsing?: boolean;
  /** These two are equal, or in order, as plain values exactly where the dialect takes `expr` to be. */
  groupKey(expr: Expr, at: number): Expr;
  /** `isMeasured` says that a window's RANGE takes distances along the key. */
  sortKey(expr: Expr, at: number, isMeasured?: boolean): Expr;
  /** A column outside GROUP BY then stands for its value in one of the group's rows. */
  readonly allowsUngroupedColumns: boolean;
  /** The branches of a set operation or the rows of VALUES, each with its columns in their common types. */
  unite(rows: readonly { readonly exprs: readonly Expr[]; readonly at: number }[]): Expr[][];
  /** The same SELECT in standard SQL, where a clause can name only the columns of `from`. */
  standardize(select: Select, from: Scope): Select;
  /** Refuses the subqueries that it cannot compute for each group of a SELECT. */
  checkGroups?(select: Select, from: Scope, binder: Binder): void;
  /** Gives the value that a SELECT hands on for one of its items. */
  selected?(expr: Expr, select: Select): Expr;
  /** Gives the value that the query around a subquery sees. */
  valueOfSubquery?(expr: Expr, at: number): Expr;
  readonly rowOrder?: RowOrderRules;
  /** Plans a query under the settings that belong to it, if it has any of its own. */
  within?<T>(query: Query, plan: () => T): T;
  /** The rows of a view or of a subquery in FROM, as the query around it sees them. */
  derived(node: PlanNode, query: Query): PlanNode;
  /** The code of one of its own functions. */
  implementationOf?(callee: DialectCallee): Implementation;
}

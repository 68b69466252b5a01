// The syntax tree. Every node's `at` is an offset into the job's text.
import type { SqlType } from '../types/sql-type.ts';

export interface Name {
  readonly text: string;
  readonly at: number;
}

/** Of a table, a view or a function. */
export interface ObjectName extends Name {
  readonly database?: Name;
}

export type Expression =
  Literal | IntervalLiteral | ColumnName | FieldAccess | CastExpression | Call | SubqueryExpression;

export interface SubqueryExpression {
  readonly kind: 'subquery';
  readonly form: 'EXISTS' | 'IN' | 'scalar';
  /** What IN looks for. */
  readonly operands: readonly Expression[];
  /** For `> ANY`, which is IN with another comparison than `=`. */
  readonly operator?: string;
  readonly query: Query;
  readonly at: number;
}

export interface Literal {
  readonly kind: 'literal';
  readonly form: 'null' | 'boolean' | 'number' | 'string' | 'bytes' | 'DATE' | 'TIME' | 'TIMESTAMP';
  readonly text: string;
  readonly at: number;
}

export interface IntervalLiteral {
  readonly kind: 'interval';
  readonly text: string;
  readonly from: string;
  readonly to: string;
  readonly at: number;
}

/** `a`, `t.a`, or either followed by the fields of a ROW. */
export interface ColumnName {
  readonly kind: 'column';
  readonly path: readonly [Name, ...Name[]];
  readonly at: number;
}

export interface FieldAccess {
  readonly kind: 'field';
  readonly operand: Expression;
  readonly field: Name;
  readonly at: number;
}

export interface CastExpression {
  readonly kind: 'cast';
  readonly operand: Expression;
  readonly type: SqlType;
  /** TRY_CAST. */
  readonly nullOnError: boolean;
  readonly at: number;
}

/** A function, or an operator under its spelling. Keywords among the arguments become literals. */
export interface Call {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Expression[];
  readonly distinct?: boolean;
  readonly orderBy?: readonly SortKey[];
  readonly filter?: Expression;
  readonly over?: WindowSpec | Name;
  /** The planner has written it out in the place of its alias. */
  readonly isAliased?: true;
  /** This comparison stands for one bound of a BETWEEN, whose rules differ from those of the operator. */
  readonly isHalfOfBetween?: true;
  /** In a view: where the text after it starts. */
  readonly end?: number;
  readonly at: number;
}

export interface WindowSpec {
  readonly partitionBy: readonly Expression[];
  readonly orderBy: readonly SortKey[];
  readonly frame: { readonly unit: 'ROWS' | 'RANGE'; readonly start: FrameBound; readonly end: FrameBound } | undefined;
}

export interface FrameBound {
  /** -1 for PRECEDING, 0 for CURRENT ROW, 1 for FOLLOWING. */
  readonly direction: -1 | 0 | 1;
  /** Undefined for UNBOUNDED and CURRENT ROW. */
  readonly distance: Expression | undefined;
}

export interface SortKey {
  readonly expression: Expression;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export type Query = Select | Values | SetOperation | Ordered | With;

export interface Ordered {
  readonly kind: 'ordered';
  readonly query: Query;
  readonly orderBy: readonly SortKey[];
  readonly offset: number;
  readonly limit: number | undefined;
  readonly at: number;
}

export interface Select {
  readonly kind: 'select';
  readonly distinct: boolean;
  readonly items: readonly SelectItem[];
  readonly from: From | undefined;
  readonly where: Expression | undefined;
  /** Its grouping sets. A plain GROUP BY has one. */
  readonly groupBy: readonly (readonly Expression[])[] | undefined;
  readonly having: Expression | undefined;
  readonly windows: readonly { readonly name: Name; readonly spec: WindowSpec }[];
  readonly qualify: Expression | undefined;
  /** The planner has found an ORDER BY around it. */
  readonly isOrdered?: true;
  readonly at: number;
}

export type SelectItem =
  | { readonly kind: 'star'; readonly table: Name | undefined; readonly at: number }
  | {
      readonly kind: 'item';
      readonly expression: Expression;
      readonly alias: Name | undefined;
      /** The planner has added it for ORDER BY. */
      readonly isSortKey?: true;
      readonly at: number;
    };

export interface Values {
  readonly kind: 'values';
  readonly rows: readonly { readonly cells: readonly Expression[]; readonly at: number }[];
  readonly at: number;
}

export interface SetOperation {
  readonly kind: 'set-operation';
  readonly operator: 'UNION' | 'INTERSECT' | 'EXCEPT';
  readonly all: boolean;
  readonly branches: readonly Query[];
  readonly at: number;
}

export interface With {
  readonly kind: 'with';
  readonly views: readonly View[];
  readonly body: Query;
  readonly at: number;
}

export interface View {
  readonly name: ObjectName;
  readonly columns: readonly Name[] | undefined;
  readonly query: Query;
}

export interface Alias {
  readonly name: Name;
  readonly columns: readonly Name[] | undefined;
}

export type From = TableName | Subquery | Lateral | Join | WindowTable;

export type JoinKind = 'inner' | 'left' | 'right' | 'full';

export interface Join {
  readonly kind: 'join';
  readonly join: JoinKind;
  readonly left: From;
  readonly right: From;
  /** ON, the columns of USING, or none. */
  readonly condition: Expression | undefined;
  readonly using: readonly Name[] | 'natural' | undefined;
  /** The right side is a subquery that may name the left side's columns. */
  readonly isLateral?: boolean;
  readonly at: number;
}

export type WindowKind = 'TUMBLE' | 'HOP' | 'CUMULATE' | 'SESSION';

export interface WindowTable {
  readonly kind: 'window';
  readonly window: WindowKind;
  readonly input: From;
  readonly partitionBy: readonly Expression[];
  readonly time: Expression;
  readonly intervals: readonly Expression[];
  readonly alias: Alias | undefined;
  readonly at: number;
}

export interface TableName {
  readonly kind: 'table';
  readonly name: ObjectName;
  /** From an OPTIONS hint. They override the table's own for this use. */
  readonly options?: readonly Setting[];
  /** FOR SYSTEM_TIME AS OF. */
  readonly asOf?: Expression;
  readonly alias: Alias | undefined;
}

export interface Subquery {
  readonly kind: 'subquery';
  readonly query: Query;
  readonly alias: Alias | undefined;
}

/** A table function or UNNEST, called for each row on its left, or once where there is no left. */
export interface Lateral {
  readonly kind: 'lateral';
  readonly left: From | undefined;
  readonly call: Call;
  readonly withOrdinality: boolean;
  /** LEFT JOIN: a row for which the function gives nothing is kept. */
  readonly keepsLeft: boolean;
  readonly condition: Expression | undefined;
  readonly alias: Alias | undefined;
}

export type Statement = CreateTable | CreateView | CreateFunction | CreateDatabase | Drop | Use | Setting | Insert;

export interface CreateDatabase {
  readonly kind: 'create-database';
  readonly name: Name;
  readonly ifNotExists: boolean;
}

/** Of a declaration in the job, and never of anything on a server. */
export interface Drop {
  readonly kind: 'drop';
  readonly what: 'TABLE' | 'VIEW' | 'FUNCTION' | 'DATABASE';
  readonly name: ObjectName;
  readonly ifExists: boolean;
}

export interface Use {
  readonly kind: 'use';
  readonly database: Name;
}

export interface CreateTable {
  readonly kind: 'create-table';
  readonly name: ObjectName;
  readonly ifNotExists: boolean;
  readonly columns: readonly ColumnDefinition[];
  readonly primaryKey: readonly Name[] | undefined;
  readonly partitionedBy?: readonly Name[];
  readonly options: readonly Setting[];
  readonly watermark: { readonly column: Name; readonly expression: Expression } | undefined;
  readonly like: LikeClause | undefined;
}

export type ColumnDefinition =
  | {
      readonly kind: 'physical';
      readonly name: Name;
      readonly type: SqlType;
    }
  | { readonly kind: 'computed'; readonly name: Name; readonly expression: Expression }
  | {
      readonly kind: 'metadata';
      readonly name: Name;
      readonly type: SqlType;
      readonly key: string;
      readonly virtual: boolean;
    };

export type LikePart = 'CONSTRAINTS' | 'GENERATED' | 'METADATA' | 'OPTIONS' | 'WATERMARKS' | 'PARTITIONS';
export type LikeStrategy = 'INCLUDING' | 'EXCLUDING' | 'OVERWRITING';

export interface LikeClause {
  readonly table: ObjectName;
  readonly strategies: Readonly<Partial<Record<LikePart | 'ALL', LikeStrategy>>>;
}

export interface CreateView extends View {
  readonly kind: 'create-view';
  readonly ifNotExists: boolean;
}

export interface CreateFunction {
  readonly kind: 'create-function';
  readonly name: Name;
  readonly ifNotExists: boolean;
  readonly implementation: Name;
}

/** A SET statement, or one option of a table. */
export interface Setting {
  readonly kind: 'set';
  readonly key: Name;
  readonly value: Name;
}

export interface Insert {
  readonly kind: 'insert';
  readonly table: ObjectName;
  /** As in `TableName`. */
  readonly options?: readonly Setting[];
  readonly columns: readonly Name[] | undefined;
  readonly query: Query;
  readonly at: number;
}

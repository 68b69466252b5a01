// Expressions with their names and types resolved.
import type { BoundCall } from '../functions/builtin.ts';
import type { AggregateFunction, TableAggregateFunction } from '../functions/define.ts';
import type { Frame } from '../operators/over/frame.ts';
import { present } from '../support/errors.ts';
import { unchanged } from '../types/cast.ts';
import { encodeValue } from '../types/key.ts';
import type { SortOrder } from '../types/sort-key.ts';
import { describeShape, withNullable, type Field, type SqlType } from '../types/sql-type.ts';
import type { Value } from '../types/value.ts';
import {
  castOf,
  implementationOf,
  type Callee,
  type CastCallee,
  type DefinedCallee,
  type Linker,
} from './compile/callee.ts';
import { evaluator } from './compile/evaluate.ts';

interface Typed {
  readonly type: SqlType;
  readonly role?: TimeRole;
  /** Equal for expressions that compute the same thing. */
  readonly id: string;
}

/** Marks a column that time moves along, or a bound of a window over such a column. */
export interface TimeRole {
  readonly clock: 'event' | 'processing';
  readonly bound?: 'start' | 'end';
  /** The bound is on the job's wall clock, while the watermark is a moment. */
  readonly isZoned?: boolean;
}

export interface PlanField extends Field {
  readonly role?: TimeRole;
}

export interface SortExpr extends SortOrder {
  readonly key: Expr;
}

export interface ColumnExpr extends Typed {
  readonly kind: 'column';
  readonly index: number;
  readonly name: string;
  /** Where the job names it, if it does. */
  readonly at?: number;
}

export interface ConstantExpr extends Typed {
  readonly kind: 'constant';
  readonly value: Value;
  /** Where the value is the weights of a text, this is that text. */
  readonly spelling?: Value;
}

export interface CallExpr extends Typed, Pick<BoundCall, 'implementation' | 'volatile'> {
  readonly kind: 'call';
  readonly callee: Callee;
  readonly name: string;
  readonly args: readonly Expr[];
  readonly at?: number;
}

/** Stands only in SELECT and HAVING, until grouping replaces it by a column. */
export interface AggregateExpr extends Typed {
  readonly kind: 'aggregate';
  readonly name: string;
  readonly callee: DefinedCallee;
  readonly definition: AggregateFunction | TableAggregateFunction;
  readonly args: readonly Expr[];
  /** For each argument, whether a NULL there skips the row. */
  readonly required: readonly boolean[];
  readonly distinct: boolean;
  readonly filter: Expr | undefined;
  readonly orderBy: readonly SortExpr[];
  readonly at: number;
}

/** GROUPING(…), which grouping replaces too. */
export interface GroupingExpr extends Typed {
  readonly kind: 'grouping';
  readonly args: readonly Expr[];
  readonly at: number;
}

/** A call with OVER, until a step of its own computes it. */
export interface OverExpr extends Typed {
  readonly kind: 'over';
  readonly name: string;
  /** The partition's keys, then the sort keys, then the function's own operands. */
  readonly args: readonly Expr[];
  readonly partitionKeys: number;
  readonly orders: readonly SortOrder[];
  readonly frame: Frame;
  /** Absent for ranks, LAG and LEAD. Its operands are stale: those in `args` count. */
  readonly aggregate: AggregateExpr | undefined;
  readonly at: number;
}

/** In a subquery: a column of an enclosing query's row, until decorrelation replaces it. */
export interface OuterExpr extends Typed {
  readonly kind: 'outer';
  /** Numbers the subqueries of a job. */
  readonly subquery: number;
  /** Among the columns that this subquery takes from around it. */
  readonly index: number;
  readonly name: string;
}

/** A subquery that waits for the grouping below it, until a join computes it. */
export interface SubqueryExpr extends Typed {
  readonly kind: 'subquery';
  readonly subquery: number;
  /** The columns that it takes from around it, and then what IN looks for. */
  readonly args: readonly Expr[];
}

export type Expr =
  ColumnExpr | ConstantExpr | CallExpr | AggregateExpr | GroupingExpr | OverExpr | OuterExpr | SubqueryExpr;

export function column(index: number, { name, type, role }: PlanField, at?: number): ColumnExpr {
  return { kind: 'column', index, name, type, role, id: `$${index}`, at };
}

export function constant(value: Value, type: SqlType): ConstantExpr {
  return { kind: 'constant', value, type, id: `${encodeValue(value)}:${idOf(type)}` };
}

export function callId(name: string, type: SqlType, args: readonly Expr[]): string {
  return `${name}:${idOf(type)}(${args.map(({ id }) => id).join()})`;
}

function idOf(type: SqlType): string {
  return describeShape(type) + (type.detail ? JSON.stringify(type.detail) : '');
}

export function call(
  name: string,
  args: readonly Expr[],
  callee: Callee,
  { type, implementation, volatile }: BoundCall,
  at?: number,
): CallExpr {
  return { kind: 'call', name, args, callee, type, implementation, volatile, id: callId(name, type, args), at };
}

/** A call that the planner makes up, and so knows the type of. */
export function linkedCall(
  name: string,
  args: readonly Expr[],
  type: SqlType,
  callee: Callee,
  linker: Linker,
): CallExpr {
  return call(name, args, callee, { type, implementation: implementationOf(callee, linker) });
}

/** Computes a call on constants now. One that fails is left for the rows that really reach it. */
export function folded(expr: CallExpr): Expr {
  if (expr.volatile || !expr.args.every((arg) => arg.kind === 'constant')) return expr;
  try {
    return constant(evaluator(expr)([]), expr.type);
  } catch {
    return expr;
  }
}

/** The caller has found the cast to be allowed. */
export function converted(
  operand: Expr,
  to: SqlType,
  how: Pick<CastCallee, 'isImplicit' | 'nullOnError'>,
  linker: Linker,
): Expr {
  const callee: CastCallee = { kind: 'cast', from: operand.type, to, ...how };
  const type = withNullable(to, operand.type.nullable || how.nullOnError);
  if (castOf(callee, linker.zone) === unchanged && operand.kind !== 'aggregate' && operand.type.kind === to.kind)
    return { ...operand, type };
  return folded(linkedCall(how.nullOnError ? 'TRY_CAST' : 'CAST', [operand], type, callee, linker));
}

export function operandsOf(expr: Expr): readonly Expr[] {
  if (expr.kind !== 'aggregate') return 'args' in expr ? expr.args : [];
  return [...expr.args, ...expr.orderBy.map(({ key }) => key), ...(expr.filter ? [expr.filter] : [])];
}

/** The expressions and all that they contain, each parent before its operands. */
export function partsOf(exprs: readonly (Expr | undefined)[]): Expr[] {
  const parts = exprs.filter((expr) => expr !== undefined);
  for (const part of parts) for (const operand of operandsOf(part)) parts.push(operand);
  return parts;
}

export function findVolatile(exprs: readonly (Expr | undefined)[]): CallExpr | undefined {
  return partsOf(exprs).find((part): part is CallExpr => part.kind === 'call' && part.volatile === true);
}

export function columnsIn(exprs: readonly (Expr | undefined)[]): number[] {
  return partsOf(exprs).flatMap((part) => (part.kind === 'column' ? [part.index] : []));
}

/** Replaces each part for which `replacement` gives something, and looks inside the others. */
export function rewritten(expr: Expr, replacement: (part: Expr) => Expr | undefined): Expr {
  const replaced = replacement(expr);
  if (replaced || !('args' in expr)) return replaced ?? expr;
  const args = operandsOf(expr).map((arg) => rewritten(arg, replacement));
  if (expr.kind === 'aggregate') return { ...withOperands(expr, args), id: callId(expr.id, expr.type, args) };
  const type = withNullable(
    expr.type,
    expr.type.nullable ||
      (expr.kind === 'call' && args.some((arg, i) => arg.type.nullable && !expr.args[i]?.type.nullable)),
  );
  return { ...expr, args, type, id: callId(expr.kind === 'call' ? expr.name : expr.id, type, args) };
}

export function withOperands(aggregate: AggregateExpr, operands: readonly Expr[]): AggregateExpr {
  const rest = operands.slice(aggregate.args.length);
  const orderBy = aggregate.orderBy.map((order, i) => ({ ...order, key: present(rest[i]) }));
  return { ...aggregate, args: operands.slice(0, aggregate.args.length), orderBy, filter: rest[orderBy.length] };
}

/** The same expression over rows in which each column stands elsewhere. */
export function moved<E extends Expr>(expr: E, placeOf: (index: number) => number): E {
  return rewritten(expr, (part) =>
    part.kind === 'column' ? column(placeOf(part.index), part, part.at) : undefined,
  ) as E;
}

export function shift<E extends Expr>(expr: E, by: number): E {
  return moved(expr, (index) => index + by);
}

export function conjunctsOf(expr: Expr | undefined): Expr[] {
  if (!expr) return [];
  return expr.kind === 'call' && expr.name === 'AND' ? expr.args.flatMap(conjunctsOf) : [expr];
}

/** Gives an expression over a projection's rows as one over its input's. */
export function inlined<E extends Expr>(expr: E, projection: readonly Expr[]): E {
  return rewritten(expr, (part) => (part.kind === 'column' ? projection[part.index] : undefined)) as E;
}

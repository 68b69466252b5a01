// What a call computes, as plain data. A stored plan keeps this, and gets its code back from it.
import type { BoundCall, Builtin, CallSite } from '../../functions/builtin.ts';
import { type CastSpec, inlineCast } from '../../functions/common/casts.ts';
import type { CallTypes, ScalarFunction } from '../../functions/define.ts';
import { computation, type Implementation, inlinerAt } from '../../functions/implementation.ts';
import { SCALARS } from '../../functions/scalars.ts';
import { scalarCall, tableCall } from '../../functions/user-calls.ts';
import type { SetOperation, WindowKind } from '../../sql/ast.ts';
import { present } from '../../support/errors.ts';
import { castBetween, castToColumn, orNull, type Cast } from '../../types/cast.ts';
import type { SqlType } from '../../types/sql-type.ts';
import { TimeZone } from '../../types/time-zone.ts';
import { isMap, type Row, type Value } from '../../types/value.ts';
import { onlyValue } from '../../udafs/single-value.ts';
import type { Resolved } from '../bind/expressions/overloads.ts';
import { windowAssigner } from './window-bounds.ts';

/** A function that is written with the `define…` API, and the call that picks its overload. */
export interface DefinedCallee extends CallTypes {
  readonly kind: 'defined';
  readonly name: string;
  /** Of a user's code. A built-in aggregate has none. */
  readonly digest: string | undefined;
}

export interface CastCallee extends CastSpec {
  readonly kind: 'cast';
}

/** A function of the job's dialect, where the engine has none that means the same. */
export interface DialectCallee extends Pick<CallSite, 'types' | 'constants'> {
  readonly kind: 'dialect';
  readonly name: string;
  readonly returns: SqlType;
}

/** Part of the stored plan: add kinds, and never change what one means. */
export type Callee =
  | ({ readonly kind: 'builtin'; readonly name: string } & Pick<CallSite, 'types' | 'constants'>)
  | DefinedCallee
  | DialectCallee
  | CastCallee
  | { readonly kind: 'field'; readonly index: number }
  /** The second argument, where the first is a count of at most one. */
  | { readonly kind: 'only' }
  /** The value at the argument's index. */
  | { readonly kind: 'choice'; readonly values: Row }
  /** The rows of a collection. Those of a ROW element have its fields as columns, unless `keepsRowsWhole`. */
  | {
      readonly kind: 'unnest';
      readonly collection: SqlType;
      readonly withOrdinality: boolean;
      readonly keepsRowsWhole: boolean;
    }
  /** The bounds of each window that holds a time. */
  | {
      readonly kind: 'windows';
      readonly window: WindowKind;
      readonly lengths: readonly number[];
      readonly isZoned: boolean;
    }
  /** One empty row for each copy that a set operation gives, from a row's counts on both sides. */
  | ({ readonly kind: 'copies' } & Pick<SetOperation, 'operator' | 'all'>);

/** What the code of a callee may depend on. */
export interface Linker extends Pick<CallSite, 'zone' | 'processingTime'> {
  readonly dialect: { implementationOf?(callee: DialectCallee): Implementation };
  definitionOf(callee: DefinedCallee): Resolved;
}

export function implementationOf(callee: Callee, linker: Linker): Implementation {
  const { zone } = linker;
  switch (callee.kind) {
    case 'builtin':
      return present(bindBuiltin(present(SCALARS.get(callee.name)), callee, linker)).implementation;
    case 'defined':
      return definedCall(callee.name, linker.definitionOf(callee)).implementation;
    case 'dialect':
      return present(linker.dialect.implementationOf?.(callee));
    case 'cast': {
      const compute = castOf(callee, zone);
      return computation(compute, 'strict', inlinerAt({ compute, zone, constants: [undefined] }, inlineCast));
    }
    case 'field':
      return computation((row: Row) => row[callee.index] ?? null);
    case 'only':
      return computation((count: Value, value: Value) => onlyValue(Number(count), value), 'seen');
    case 'choice':
      return computation((index: number) => callee.values[index] ?? null);
    case 'unnest':
      return computation(unnester(callee), 'seen');
    case 'windows':
      return computation(windowAssigner(callee.window, callee.lengths, callee.isZoned, zone), 'seen');
    case 'copies':
      return computation(
        (left: Value, right: Value) =>
          Array.from({ length: countCopies(callee, Number(left), Number(right)) }, () => []),
        'seen',
      );
  }
}

/** By the first form that takes the arguments. */
export function bindBuiltin(
  { forms }: Builtin,
  { types, constants }: Pick<CallSite, 'types' | 'constants'>,
  { zone, processingTime }: Linker,
): BoundCall | undefined {
  for (const form of forms) {
    const bound = form({ types, constants, zone, processingTime });
    if (bound) return bound;
  }
  return undefined;
}

/** Of a scalar or a table function. */
export function definedCall(name: string, { definition, parameters, returns }: Resolved): BoundCall {
  return definition.kind === 'table'
    ? tableCall(name, definition, parameters, returns)
    : scalarCall(name, definition as ScalarFunction, parameters, returns);
}

export function castOf({ from, to, isImplicit, nullOnError }: CastCallee, zone: TimeZone): Cast {
  const cast = present((isImplicit ? castToColumn : castBetween)(from, to, zone));
  return nullOnError ? orNull(cast) : cast;
}

function unnester({
  collection,
  withOrdinality,
  keepsRowsWhole,
}: Callee & { kind: 'unnest' }): (value: Value) => readonly Row[] {
  const element = 'element' in collection ? collection.element : undefined;
  const fields = element?.kind === 'ROW' && !keepsRowsWhole ? element.fields : undefined;
  const asRow = (value: Value): Row => (fields ? ((value as Row | null) ?? fields.map(() => null)) : [value]);
  const rowsOf = (value: Value): Row[] => {
    if (!isMap(value)) return (value as Row | null)?.map(asRow) ?? [];
    if (collection.kind === 'MAP') return [...value];
    return [...value].flatMap(([member, count]) => Array<Row>(count as number).fill(asRow(member)));
  };
  return withOrdinality ? (value) => rowsOf(value).map((row, i) => [...row, i + 1]) : rowsOf;
}

function countCopies({ operator, all }: Callee & { kind: 'copies' }, left: number, right: number): number {
  const [a, b] = all ? [left, right] : [Math.sign(left), Math.sign(right)];
  return operator === 'INTERSECT' ? Math.min(a, b) : Math.max(a - b, 0);
}

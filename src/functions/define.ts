// The API with which users' functions and the built-in aggregates are written.
import type { SqlType } from '../types/sql-type.ts';
import type { FunctionContext } from './context.ts';
import type { TypeSpec, ValueOf, ValuesOf } from './signature.ts';

type Specs = readonly TypeSpec[];

/** What a function receives: `args`, then any number of `varargs`. */
type Arguments<Args extends Specs, Rest extends TypeSpec> = [
  ...ValuesOf<Args>,
  ...([Rest] extends [never] ? [] : ValueOf<Rest>[]),
];

/** What a function gives. No value is a `[never]`: it only makes the compiler read `[a, b]` as a tuple, for a ROW. */
type Result<Returns extends TypeSpec> = NoInfer<ValueOf<Returns>> | readonly [never];

interface Declaration<Args extends Specs, Rest extends TypeSpec, Returns extends TypeSpec> {
  /** A row with NULL for a `NOT NULL` argument never reaches the function. */
  readonly args: Args;
  readonly varargs?: Rest;
  readonly returns: Returns | ((argumentTypes: readonly SqlType[]) => Returns);
  open?(context: FunctionContext): void | Promise<void>;
  close?(): void | Promise<void>;
}

export interface ScalarSpec<Args extends Specs, Rest extends TypeSpec, Returns extends TypeSpec> extends Declaration<
  Args,
  Rest,
  Returns
> {
  /** Set it to false if equal arguments can give different results. */
  readonly deterministic?: boolean;
  eval(...args: Arguments<Args, Rest>): Result<Returns>;
}

export interface TableSpec<Args extends Specs, Rest extends TypeSpec, Returns extends TypeSpec> extends Declaration<
  Args,
  Rest,
  Returns
> {
  readonly deterministic?: boolean;
  eval(...args: Arguments<Args, Rest>): Iterable<Result<Returns>>;
}

export interface LookupSpec<Args extends Specs, Returns extends TypeSpec> extends Declaration<Args, never, Returns> {
  /** The rows for one key. `signal` aborts at the time-out. */
  lookup(key: ValuesOf<Args>, signal: AbortSignal): Promise<Iterable<Result<Returns>>>;
}

interface Folding<Args extends Specs, Rest extends TypeSpec, Accumulator> {
  /** Set it where the same rows in another order give another result, as in LISTAGG. */
  readonly orderMatters?: boolean;
  /** Plain data: objects, arrays, Map, Set, bigint, SQL values and views. The other methods change it in place. */
  createAccumulator(): Accumulator;
  accumulate(accumulator: Accumulator, ...args: Arguments<Args, Rest>): void;
  /** Undoes one `accumulate`. Without it, binfold keeps each group's inputs and recomputes. */
  retract?(accumulator: Accumulator, ...args: Arguments<Args, Rest>): void;
  merge?(accumulator: Accumulator, others: readonly Accumulator[]): void;
}

export interface AggregateSpec<Args extends Specs, Rest extends TypeSpec, Returns extends TypeSpec, Accumulator>
  extends Declaration<Args, Rest, Returns>, Folding<Args, Rest, Accumulator> {
  getValue(accumulator: Accumulator): Result<Returns>;
}

export interface RetractableCollector<T> {
  collect(row: T): void;
  retract(row: T): void;
}

export type TableAggregateSpec<
  Args extends Specs,
  Rest extends TypeSpec,
  Returns extends TypeSpec,
  Accumulator,
> = Declaration<Args, Rest, Returns> &
  Folding<Args, Rest, Accumulator> &
  (
    | { /** Gives all of the group's rows. */ emitValue(accumulator: Accumulator): Iterable<Result<Returns>> }
    | {
        /** Gives what changed since the last call. The accumulator remembers what was given. */
        emitUpdateWithRetract(accumulator: Accumulator, out: RetractableCollector<Result<Returns>>): void;
      }
  );

// As the engine sees definitions, which is without their particular types.
export type ScalarFunction = { readonly kind: 'scalar' } & ScalarSpec<Specs, TypeSpec, TypeSpec>;
export type TableFunction = { readonly kind: 'table' } & TableSpec<Specs, TypeSpec, TypeSpec>;
export type AggregateFunction = { readonly kind: 'aggregate' } & AggregateSpec<Specs, TypeSpec, TypeSpec, unknown>;
export type TableAggregateFunction = { readonly kind: 'table-aggregate' } & TableAggregateSpec<
  Specs,
  TypeSpec,
  TypeSpec,
  unknown
>;
export type LookupFunction = { readonly kind: 'lookup' } & LookupSpec<Specs, TypeSpec>;
export type SingleFunction =
  ScalarFunction | TableFunction | LookupFunction | AggregateFunction | TableAggregateFunction;

/** What any of the `define…` functions returns. */
export interface Definition {
  readonly kind: SingleFunction['kind'];
}

/** One call in a job, as far as it is known before any row. */
export interface CallTypes {
  readonly types: readonly SqlType[];
  /** No row of the input is ever updated or deleted. */
  readonly insertOnly: boolean;
}

/** A definition, or a function that makes one for the calls that it accepts. */
export type Overload = Definition | ((call: CallTypes) => Definition | undefined);

export interface OverloadedFunction {
  readonly kind: 'overloads';
  readonly overloads: readonly Overload[];
}

export type FunctionDefinition = Definition | OverloadedFunction;

const definitions = new WeakSet<object>();

function registered<Kind extends string, Spec extends object>(kind: Kind, spec: Spec): Spec & { readonly kind: Kind } {
  const definition = { ...spec, kind };
  definitions.add(definition);
  return definition;
}

export function isFunctionDefinition(value: unknown): value is FunctionDefinition {
  return typeof value === 'object' && value !== null && definitions.has(value);
}

/** A function from one row's values to one value. */
export function defineScalar<
  const Args extends Specs,
  const Returns extends TypeSpec,
  const Rest extends TypeSpec = never,
>(spec: ScalarSpec<Args, Rest, Returns>): ScalarSpec<Args, Rest, Returns> & { readonly kind: 'scalar' } {
  return registered('scalar', spec);
}

/** A function from one row's values to any number of rows. */
export function defineTable<
  const Args extends Specs,
  const Returns extends TypeSpec,
  const Rest extends TypeSpec = never,
>(spec: TableSpec<Args, Rest, Returns>): TableSpec<Args, Rest, Returns> & { readonly kind: 'table' } {
  return registered('table', spec);
}

/** An asynchronous function from a key to rows, behind a table with `'connector' = 'function'`. */
export function defineLookup<const Args extends Specs, const Returns extends TypeSpec>(
  spec: LookupSpec<Args, Returns>,
): LookupSpec<Args, Returns> & { readonly kind: 'lookup' } {
  return registered('lookup', spec);
}

/** A function from a group's rows to one value. */
export function defineAggregate<
  const Args extends Specs,
  const Returns extends TypeSpec,
  Accumulator extends object,
  const Rest extends TypeSpec = never,
>(
  spec: AggregateSpec<Args, Rest, Returns, Accumulator>,
): AggregateSpec<Args, Rest, Returns, Accumulator> & { readonly kind: 'aggregate' } {
  return registered('aggregate', spec);
}

/** A function from a group's rows to any number of rows. */
export function defineTableAggregate<
  const Args extends Specs,
  const Returns extends TypeSpec,
  Accumulator extends object,
  const Rest extends TypeSpec = never,
>(
  spec: TableAggregateSpec<Args, Rest, Returns, Accumulator>,
): TableAggregateSpec<Args, Rest, Returns, Accumulator> & { readonly kind: 'table-aggregate' } {
  return registered('table-aggregate', spec);
}

/** Several definitions under one name. A call takes the one whose arguments fit best, and the first among equals. */
export function defineOverloads(...overloads: Overload[]): OverloadedFunction {
  return registered('overloads', { overloads });
}

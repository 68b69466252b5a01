// How the functions in `common` and `flink` bind a call: by the first of their forms that takes its arguments.
import { isAssignable } from '../types/coercion.ts';
import type { Decimal } from '../types/decimal.ts';
import type { SqlType } from '../types/sql-type.ts';
import * as sql from '../types/sql-type.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Value } from '../types/value.ts';
import { declaration, type Declaration } from './declaration.ts';
import { computation, type Implementation, type Inliner, inlinerAt, type SiteInliner } from './implementation.ts';

/** What PROCTIME() reads. A job with windows over it sets this for each commit, so that a replay sees the same. */
export interface ProcessingTime {
  epochMilli: number | undefined;
}

export interface CallSite {
  readonly types: readonly SqlType[];
  /** The value of each argument that is a constant. */
  readonly constants: readonly (Value | undefined)[];
  readonly zone: TimeZone;
  readonly processingTime: ProcessingTime;
}

export interface BoundCall {
  readonly type: SqlType;
  /** What the arguments are cast to first. They stay as they are where this is absent. */
  readonly parameters?: readonly SqlType[];
  /** Equal arguments can give different results. */
  readonly volatile?: boolean;
  readonly implementation: Implementation;
}

/** One way to call a function. Gives undefined where the arguments do not fit it. */
export type Form = (call: CallSite) => BoundCall | undefined;

export interface Builtin extends Declaration {
  readonly help: string;
  readonly forms: readonly Form[];
}

/** A function that is named by the start of its signature. Operators and aliases give `names` in `operator`. */
export function builtin(signature: string, help: string, ...forms: Form[]): Builtin {
  return { ...declaration(signature), help, forms };
}

export function operator(names: readonly string[], signature: string, help: string, ...forms: Form[]): Builtin {
  return { ...declaration(signature, names), help, forms };
}

/** Says what an argument is cast to, or refuses it. `T` is what the implementation then receives. */
export interface Parameter<T extends Value> {
  (type: SqlType): SqlType | undefined;
  readonly receives?: T;
}

/** Takes the types that pass `test` as they are, and a bare NULL as `fallback`. */
export function asIs<T extends Value>(test: (type: SqlType) => boolean, fallback: SqlType): Parameter<T> {
  return (type) => (type.kind === 'NULL' ? fallback : test(type) ? type : undefined);
}

export function castTo<T extends Value>(
  target: SqlType,
  test = (type: SqlType) => isAssignable(type, target),
): Parameter<T> {
  return (type) => (type.kind === 'NULL' || test(type) ? target : undefined);
}

export const anything: Parameter<NonNullable<Value>> = (type) => type;
export const boolean = castTo<boolean>(sql.BOOLEAN);
/** As in Flink, a number, a BOOLEAN or a time is taken as its text. */
export const text: Parameter<string> = (type) =>
  sql.isText(type)
    ? type
    : sql.isNumeric(type) || sql.isDatetime(type) || ['NULL', 'BOOLEAN'].includes(type.kind)
      ? sql.STRING
      : undefined;
export const bytes = asIs<Uint8Array>(sql.isBinary, sql.BYTES);
export const int = castTo<number>(sql.INT, sql.isInteger);
export const bigint = castTo<bigint>(sql.BIGINT);
export const double = castTo<number>(sql.DOUBLE);
export const decimal = asIs<Decimal>((type) => type.kind === 'DECIMAL', sql.decimal(1, 0));

type Received<P> = { -readonly [I in keyof P]: P[I] extends Parameter<infer T> ? T : never };
type Result = SqlType | ((call: CallSite) => SqlType | undefined);

/** The common form: fixed parameters, and NULL for any NULL argument. */
export function strict<const P extends readonly Parameter<Value>[]>(
  parameters: P,
  result: Result,
  compute: (...args: Received<P>) => Value,
  inline?: SiteInliner,
): Form {
  return prepared(parameters, result, () => compute, inline);
}

/** As `strict`, for an implementation that depends on the call's types, constants or time zone. */
export function prepared<const P extends readonly Parameter<Value>[]>(
  parameters: P,
  result: Result,
  prepare: (call: CallSite, type: SqlType) => (...args: Received<P>) => Value,
  inline?: SiteInliner,
): Form {
  return (site) => {
    const types = site.types.map((type, i) => parameters[i]?.(type));
    if (types.length !== parameters.length || !types.every((type) => type !== undefined)) return undefined;
    const call = { ...site, types };
    const type = typeof result === 'function' ? result(call) : result;
    return type && { ...strictCall(site, type, prepare(call, type), inline), parameters: types };
  };
}

/** A call that gives NULL for any NULL argument. */
export function strictCall(
  call: CallSite,
  type: SqlType,
  compute: (...args: never) => Value,
  inline?: SiteInliner,
): BoundCall {
  const implementation = computation(compute, 'strict', inlinerAt({ ...call, compute }, inline));
  return { type: nullableIfAny(call, type), implementation };
}

export function nullableIfAny({ types }: CallSite, type: SqlType): SqlType {
  return sql.withNullable(
    type,
    types.some(({ nullable }) => nullable),
  );
}

/** A call whose implementation sees NULL arguments. */
export function lenientCall(
  type: SqlType,
  parameters: readonly SqlType[],
  compute: (...args: never) => Value,
  inline?: Inliner,
): BoundCall {
  return { type, parameters, implementation: computation(compute, 'seen', inline) };
}

/** Lets a call leave out its last arguments. `defaults` are their values. */
export function withDefaults<const P extends readonly Parameter<Value>[]>(
  parameters: P,
  defaults: readonly Value[],
  result: Result,
  compute: (...args: Received<P>) => Value,
): Form {
  return (site) => {
    const omitted = parameters.length - site.types.length;
    if (omitted < 0 || omitted > defaults.length) return undefined;
    const rest = defaults.slice(defaults.length - omitted);
    const filled = (...args: Value[]): Value => (compute as (...all: Value[]) => Value)(...args, ...rest);
    return strict<readonly Parameter<Value>[]>(
      parameters.slice(0, site.types.length),
      result,
      omitted === 0 ? (compute as typeof filled) : filled,
    )(site);
  };
}

/** For a form that can give NULL for arguments that are not. */
export function orNull(form: Form): Form {
  return (site) => {
    const bound = form(site);
    return bound && { ...bound, type: sql.withNullable(bound.type, true) };
  };
}

/** A call that gives another value each time, such as NOW(). */
export function volatile(form: Form): Form {
  return (site) => {
    const bound = form(site);
    return bound && { ...bound, volatile: true };
  };
}

/** The type of the argument at `index`, as a result. */
export function likeArgument(index: number): (call: CallSite) => SqlType | undefined {
  return ({ types }) => types[index];
}

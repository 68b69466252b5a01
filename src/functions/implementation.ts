// What a bound call computes. Both the plain evaluator and the code generator go by this.
import type { Datum } from '../types/datum.ts';
import type { SqlType } from '../types/sql-type.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Value } from '../types/value.ts';

/** A function of its arguments' values. */
export interface Computation {
  readonly kind: 'function';
  /** This defines the result. It throws DataError where there is none. */
  readonly compute: (...args: never) => Value;
  /** With `strict`, any NULL argument gives NULL. With `stop`, the arguments after it are not even computed. */
  readonly nulls: 'seen' | 'strict' | 'stop';
  /** Gives a faster way to the same result, for these types of the arguments and of the result, if there is one. */
  readonly inline?: Inliner;
}

export type Inliner = (types: readonly SqlType[], returns: SqlType) => Inline | undefined;

/** As `Inliner`, for one that depends on more than the types. */
export type SiteInliner = (types: readonly SqlType[], returns: SqlType, site: InlineSite) => Inline | undefined;

export interface InlineSite extends Pick<Computation, 'compute'> {
  readonly constants: readonly (Value | undefined)[];
  readonly zone: TimeZone;
}

/** A call on datums. Where one of its conditions does not hold, `compute` takes over. */
export interface Inline {
  /** Gives an expression in JavaScript. `args` are names, and `constant` gives one to any other value. */
  readonly code: (args: readonly string[], constant: (value: unknown) => string) => string;
  /** It holds only where every argument is a `number`, and so neither NULL nor a bigint. */
  readonly needsNumbers?: true;
  /** It holds only where its result is within this range, which NaN never is. */
  readonly range?: readonly [least: number, most: number];
}

export interface Membership {
  readonly kind: 'in';
  readonly equals: Computation;
  /** Gives the function of the first argument alone, where all others are constants. */
  readonly among: (constants: readonly Value[]) => Computation;
}

/** Apart from a `Computation`, these compute an argument only where they reach it. */
export type Implementation = Computation | Membership | { readonly kind: 'and' | 'or' | 'case' | 'coalesce' };

export function computation(
  compute: Computation['compute'],
  nulls: Computation['nulls'] = 'strict',
  inline?: Inliner,
): Computation {
  return { kind: 'function', compute, nulls, inline };
}

export function inlinerAt(site: InlineSite, inline: SiteInliner | undefined): Inliner | undefined {
  return inline && ((types, returns) => inline(types, returns, site));
}

/** Gives the first inline that one of them has. */
export function firstOf(...inliners: SiteInliner[]): SiteInliner {
  return (...call) => inliners.reduce<Inline | undefined>((found, inline) => found ?? inline(...call), undefined);
}

/** Calls a function of datums. */
export function calling(compute: (...args: never) => Datum, conditions?: Omit<Inline, 'code'>): Inline {
  return { ...conditions, code: (args, constant) => `${constant(compute)}(${args.join(', ')})` };
}

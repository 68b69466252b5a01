// What every built-in function declares, in either dialect. The optimizer knows a function by this, and not by its name.
import type { SqlType } from '../types/sql-type.ts';
import type { Value } from '../types/value.ts';

export interface Declaration {
  /** Stored plans refer to a function by these. No job can ask for one in lower case. */
  readonly names: readonly string[];
  readonly signature: string;
  readonly traitsOf: (call: TypedCall) => Traits;
}

export interface TypedCall {
  /** These are the types of the arguments after their conversion. */
  readonly types: readonly SqlType[];
  /** This has the value of each argument that is a constant. */
  readonly constants: readonly (Value | undefined)[];
  readonly returns: SqlType;
}

/**
 * A trait that is left out promises nothing, which can make a plan slow but never wrong. Whether a NULL argument gives
 * NULL is not among them, because a call's `Implementation` says that.
 */
export interface Traits {
  /** The call cannot fail, so it may be moved to rows that the query as typed keeps from it. */
  readonly isTotal?: boolean;
  /** The result is NULL only where an argument is. That spares NOT IN its further joins. */
  readonly addsNoNulls?: boolean;
  readonly comparison?: Comparison;
  /** A condition is true for about this share of all rows. */
  readonly share?: number;
  /** Different values of the first argument give different results. */
  readonly keepsApart?: boolean;
  /** The result is the same number, time or text as the first argument, in another type. */
  readonly keepsValue?: boolean;
  /** The result has the argument's date and time on the wall clock. Only a date with zeros may become zero or NULL. */
  readonly keepsWallClock?: boolean;
  /** The result is the DATE of the argument on the wall clock. */
  readonly givesDate?: boolean;
  /** All times of one day after its midnight give the same result. */
  readonly ignoresTimeOfDay?: boolean;
  /** The result stands for a text in comparisons, under the collation of its type. */
  readonly givesWeights?: boolean;
  /** The result is one of the arguments, or holds them, or is a part of one. */
  readonly passesArgument?: boolean;
  /** Gives the most digits that the result has before the point, from those of the arguments. */
  readonly wholeDigits?: (digits: readonly number[]) => number;
}

/** They are the same for every call, or follow from its types and constants. */
export type DeclaredTraits = Traits | ((call: TypedCall) => Traits);

/** The call compares its first argument with the others, and is NULL where that one is. */
export interface Comparison {
  /** Both dialects spell it so. */
  readonly symbol: string;
  /** Where there are any, the call is true exactly if all of them hold. */
  readonly orders: readonly Order[];
}

/** The numbers are those of two arguments. */
export interface Order {
  readonly lesser: number;
  readonly greater: number;
  readonly isStrict: boolean;
}

export const TOTAL: Traits = { isTotal: true };
export const FALLIBLE: Traits = { isTotal: false };

export function declaration(
  signature: string,
  names: readonly string[] = [nameIn(signature)],
  traits: DeclaredTraits = {},
): Declaration {
  return { names, signature, traitsOf: (call) => traitsFor(call, traits) };
}

export function nameIn(signature: string): string {
  return signature.replace(/\(.*/, '');
}

/** Gives each function the traits that it does not declare itself. */
export function withTraits<D extends Declaration>(traits: DeclaredTraits, ...functions: D[]): D[] {
  return functions.map((own) => ({
    ...own,
    traitsOf: (call: TypedCall) => ({ ...traitsFor(call, traits), ...own.traitsOf(call) }),
  }));
}

function traitsFor(call: TypedCall, traits: DeclaredTraits): Traits {
  return typeof traits === 'function' ? traits(call) : traits;
}

export function byName<D extends Declaration>(functions: readonly D[]): ReadonlyMap<string, D> {
  return new Map(functions.flatMap((own) => own.names.map((name) => [name, own])));
}

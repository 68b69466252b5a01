// How a function of MySQL's binds a call: the dialect converts its arguments, and then it prepares for their types.
import type { SqlType } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import { declaration, type Declaration, type DeclaredTraits, nameIn, type TypedCall } from '../declaration.ts';
import type { SiteInliner } from '../implementation.ts';
import type { Collation } from './collation.ts';
import type { Session } from './session.ts';

/**
 * What an argument is converted to. All `text` arguments of a call get one collation, and an `ownText` keeps its own.
 * `bytes` has a character for each byte. A `count` is a whole number as a `number`, `bits` one of 64 bits as a `bigint`,
 * and a `time` is in microseconds. A `moment` keeps its type, so that a TIMESTAMP need not pass through the wall clock.
 * A `document` is JSON or its text, and a `value` is anything as JSON.
 */
export type Parameter =
  | 'text'
  | 'ownText'
  | 'bytes'
  | 'count'
  | 'bits'
  | 'double'
  | 'decimal'
  | 'datetime'
  | 'moment'
  | 'time'
  | 'document'
  | 'value'
  | 'any';

/** `text` has the collation of the `text` arguments, and `plainText` that of the session. */
export type Returns = SqlType | 'text' | 'plainText';

export interface Site extends TypedCall {
  readonly session: Session;
}

export type Compute = (...args: never) => Value;

/** Its signature is as in the manual: `[` starts what may be left out, and `…` repeats the last `repeats` parameters. */
export interface MySqlFunction extends Declaration {
  readonly parameters: readonly Parameter[];
  readonly repeats?: number;
  /** Some releases go by this argument's collation, and others by that of all. So the two must be the same. */
  readonly leading?: number;
  /** Gets the arguments' own types. Absent where a rule of the dialect decides. */
  readonly returns?: Returns | ((types: readonly SqlType[], constants: Site['constants']) => Returns);
  /** Otherwise any NULL argument gives NULL. */
  readonly seesNull?: true;
  /** It takes a text for the number that the text starts with. */
  readonly readsNumbers?: true;
  /** Asked for a number, some servers compute it in another way than for its text. */
  readonly hasOwnNumber?: true;
  /** MariaDB lacks it, or has other rules. */
  readonly isMySqlOnly?: true;
  readonly inline?: SiteInliner;
  /** Throws DataError to refuse the call. */
  readonly prepare: (site: Site) => Compute;
}

export interface Options extends Omit<MySqlFunction, keyof Declaration | 'parameters' | 'returns' | 'prepare'> {
  readonly aliases?: readonly string[];
  readonly traits?: DeclaredTraits;
}

export function prepared(
  signature: string,
  parameters: readonly Parameter[],
  returns: MySqlFunction['returns'],
  prepare: MySqlFunction['prepare'],
  { aliases = [], traits, ...options }: Options = {},
): MySqlFunction {
  return {
    ...declaration(signature, [nameIn(signature), ...aliases], traits),
    parameters,
    returns,
    prepare,
    ...options,
  };
}

export function plain(
  signature: string,
  parameters: readonly Parameter[],
  returns: MySqlFunction['returns'],
  compute: Compute,
  options?: Options,
): MySqlFunction {
  return prepared(signature, parameters, returns, () => compute, options);
}

/** One that only the dialect's rules call. Its name is in lower case, which no job can ask for. */
export function internal(name: string, prepare: MySqlFunction['prepare'], options?: Options): MySqlFunction {
  return prepared(name, [], undefined, prepare, options);
}

export function collationOf({ types, session }: Site): Collation {
  return session.collationNamed(types[0]?.detail?.collation ?? session.collation);
}

// How a function of MySQL's is declared.
import type { SqlType } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import type { Inliner } from '../implementation.ts';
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

export interface Site {
  /** After their conversion. */
  readonly types: readonly SqlType[];
  readonly constants: readonly (Value | undefined)[];
  readonly returns: SqlType;
  readonly session: Session;
}

export type Compute = (...args: never) => Value;

export interface MySqlFunction {
  /** As in the manual: `[` starts what may be left out, and `…` repeats the last `repeats` parameters. */
  readonly signature: string;
  readonly aliases?: readonly string[];
  readonly parameters: readonly Parameter[];
  readonly repeats?: number;
  /** Some releases go by this argument's collation, and others by that of all. So the two must be the same. */
  readonly leading?: number;
  /** Gets the arguments' own types. Absent where a rule of the dialect decides. */
  readonly returns?: Returns | ((types: readonly SqlType[], constants: Site['constants']) => Returns);
  /** Otherwise any NULL argument gives NULL. */
  readonly seesNull?: true;
  /** For a value that the server gives an error for, or of which binfold cannot be sure. */
  readonly canFail?: true;
  /** MariaDB lacks it, or has other rules. */
  readonly isMySqlOnly?: true;
  readonly inline?: Inliner;
  /** Throws DataError to refuse the call. */
  readonly prepare: (site: Site) => Compute;
}

type Options = Omit<MySqlFunction, 'signature' | 'parameters' | 'returns' | 'prepare'>;

export function prepared(
  signature: string,
  parameters: readonly Parameter[],
  returns: MySqlFunction['returns'],
  prepare: MySqlFunction['prepare'],
  options: Options = {},
): MySqlFunction {
  return { signature, parameters, returns, prepare, ...options };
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

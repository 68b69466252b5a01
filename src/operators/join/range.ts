import type { Codec } from '../../state/codec/tuple-codec.ts';
import { localCause } from '../../support/errors.ts';
import type { Datum, Tuple } from '../../types/datum.ts';

/** One side's rows are kept in the order of a value. A row of the other side matches only those within its bounds. */
export interface Range {
  /** These give datums of that value's own type. */
  readonly lowOf: ((other: Tuple) => Datum) | undefined;
  readonly highOf: ((other: Tuple) => Datum) | undefined;
  /** Writes a row that has just a bound, as the index has that value. */
  readonly writeBound: Codec<Tuple>['write'];
}

/** Undefined where a side has no limit. */
export type Bounds = readonly [low: Datum | undefined, high: Datum | undefined];

/** Undefined where nothing matches, because of a NULL. Where a bound fails, each pair is left to report that. */
export function boundsFor(other: Tuple, { lowOf, highOf }: Range): Bounds | undefined {
  try {
    const bounds = [lowOf?.(other), highOf?.(other)] as const;
    return bounds.includes(null) ? undefined : bounds;
  } catch (error) {
    localCause(error);
    return [undefined, undefined];
  }
}

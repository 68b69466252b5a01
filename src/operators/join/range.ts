import { localCause } from '../../support/errors.ts';
import type { Row, Value } from '../../types/value.ts';

/** One side's rows are kept in the order of a value. A row of the other side matches only those within its bounds. */
export interface Range {
  readonly orderOf: (row: Row) => Value;
  readonly lowOf: ((other: Row) => Value) | undefined;
  readonly highOf: ((other: Row) => Value) | undefined;
}

/** Undefined where a side has no limit. */
export type Bounds = readonly [low: Value | undefined, high: Value | undefined];

export function keyInOrder(key: Row, row: Row, range: Range | undefined): Row {
  return range ? [...key, comparable(range.orderOf(row))] : key;
}

/** Undefined where nothing matches, because of a NULL. Where a bound fails, each pair is left to report that. */
export function boundsFor(other: Row, { lowOf, highOf }: Range): Bounds | undefined {
  try {
    const bounds = [lowOf && comparable(lowOf(other)), highOf && comparable(highOf(other))] as const;
    return bounds.includes(null) ? undefined : bounds;
  } catch (error) {
    localCause(error);
    return [undefined, undefined];
  }
}

/** A comparison takes -0 for 0, and the order of keys does not. */
function comparable(value: Value): Value {
  return value === 0 ? 0 : value;
}

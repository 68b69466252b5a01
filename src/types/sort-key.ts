import { compareValues } from './compare.ts';
import { encodeValue } from './key.ts';
import type { Row, Value } from './value.ts';

export interface SortOrder {
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** A part of a sort key that sorts the other way round. It never leaves an operator's state. */
export class Reversed {
  constructor(readonly value: Value) {}

  compare(other: Reversed): number {
    return compareValues(other.value, this.value);
  }

  toString(): string {
    return encodeValue(this.value);
  }
}

/** A row whose plain order is that of `values` under ORDER BY. */
export function sortKey(values: Row, orders: readonly SortOrder[]): Row {
  return orders.map(({ descending, nullsFirst }, i) => {
    const value = values[i] ?? null;
    // NULL is the least of all values, so only NULLS LAST needs a rank in front.
    const ranked = nullsFirst === descending ? [value === null, value] : value;
    return descending ? (new Reversed(ranked) as unknown as Value) : ranked;
  });
}

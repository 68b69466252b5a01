import type { Decimal } from './decimal.ts';
import type { Instant, LocalDate, LocalDateTime, LocalTime } from './temporal.ts';

/**
 * Each SQL type has one representation, whichever source it came from. Values are never changed in place.
 *
 * `number`: the integers below BIGINT, FLOAT, DOUBLE, and intervals in months or milliseconds. `bigint`: BIGINT.
 * Arrays: ARRAY and ROW. Maps: MAP, and MULTISET from element to count.
 */
export type Value =
  | null
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | Decimal
  | LocalDate
  | LocalTime
  | LocalDateTime
  | Instant
  | readonly Value[]
  | ReadonlyMap<Value, Value>;

export type Row = readonly Value[];

/** A row that appears (+1) or goes (-1). An update is the old row going, then the new one appearing. */
export interface Change {
  readonly row: Row;
  readonly weight: 1 | -1;
}

export function isList(value: Value): value is readonly Value[] {
  return Array.isArray(value);
}

export function isMap(value: Value): value is ReadonlyMap<Value, Value> {
  return value instanceof Map;
}

export function pick(row: Row, columns: readonly number[]): Row {
  return columns.map((column) => row[column] ?? null);
}

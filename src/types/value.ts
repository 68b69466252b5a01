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

export function isList(value: Value): value is readonly Value[] {
  return Array.isArray(value);
}

export function isMap(value: Value): value is ReadonlyMap<Value, Value> {
  return value instanceof Map;
}

export function pick(row: Row, columns: readonly number[]): Row {
  return columns.map((column) => row[column] ?? null);
}

const BYTES_PER_VALUE = 24;

/** Roughly what it takes in memory. */
export function sizeOf(value: Value): number {
  if (typeof value === 'string') return BYTES_PER_VALUE + value.length;
  if (typeof value !== 'object' || value === null) return 8;
  if (value instanceof Uint8Array) return 4 * BYTES_PER_VALUE + value.length;
  let size = BYTES_PER_VALUE;
  if (isList(value)) for (const item of value) size += sizeOf(item);
  else if (isMap(value)) for (const entry of value) size += sizeOf(entry);
  else size *= 3;
  return size;
}

import { asBuffer } from '../support/bytes.ts';
import { present } from '../support/errors.ts';
import { INT, type SqlType } from './sql-type.ts';
import { type Instant, type LocalDate, type LocalDateTime, type LocalTime, pad } from './temporal.ts';
import type { TimeZone } from './time-zone.ts';
import type { Decimal } from './decimal.ts';
import type { Row, Value } from './value.ts';

/** What Flink's `CAST(value AS STRING)` gives. NULL is spelled out, as it is inside a collection. */
export function formatValue(value: Value, type: SqlType, zone: TimeZone): string {
  if (value === null) return 'NULL';
  switch (type.kind) {
    case 'BOOLEAN':
      return value ? 'TRUE' : 'FALSE';
    case 'FLOAT':
      return formatDouble(shortestFloat(value as number));
    case 'DOUBLE':
      return formatDouble(value as number);
    case 'BINARY':
    case 'VARBINARY':
      return asBuffer(value as Uint8Array).toString();
    case 'TIME':
    case 'TIMESTAMP':
      return (value as LocalTime | LocalDateTime).toString(type.precision);
    case 'TIMESTAMP_LTZ':
      return zone.toLocal(value as Instant).toString(type.precision);
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
      return formatInterval(value as number, type.kind);
    case 'ARRAY':
      return `[${(value as Row).map((element) => formatValue(element, type.element, zone)).join(', ')}]`;
    case 'ROW':
      return `(${(value as Row).map((field, i) => formatValue(field, present(type.fields[i]).type, zone)).join(', ')})`;
    case 'MAP':
      return formatEntries(value, type.key, type.value, zone);
    case 'MULTISET':
      return formatEntries(value, type.element, INT, zone);
    default:
      return (value as string | number | bigint | Decimal | LocalDate).toString();
  }
}

/** Java's notation: plain from 0.001 to ten million, scientific outside, and always a digit after the point. */
export function formatDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const withPoint = (digits: string): string => (digits.includes('.') ? digits : `${digits}.0`);
  if (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7) return withPoint(String(value));
  const [digits = '', exponent] = value.toExponential().split('e');
  return `${withPoint(digits)}E${Number(exponent)}`;
}

/** The number with the fewest digits that rounds to the same FLOAT. */
export function shortestFloat(value: number): number {
  for (let digits = 2; digits < 10 && value !== 0; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
  return value;
}

function formatEntries(map: Value, keyType: SqlType, valueType: SqlType, zone: TimeZone): string {
  const entries = [...(map as ReadonlyMap<Value, Value>)].map(
    ([key, value]) => `${formatValue(key, keyType, zone)}=${formatValue(value, valueType, zone)}`,
  );
  return `{${entries.join(', ')}}`;
}

function formatInterval(value: number, kind: 'INTERVAL_MONTHS' | 'INTERVAL_MILLIS'): string {
  const sign = value < 0 ? '-' : '+';
  const size = Math.abs(value);
  if (kind === 'INTERVAL_MONTHS') return `${sign}${Math.floor(size / 12)}-${pad(size % 12, 2)}`;
  return `${sign}${Math.floor(size / 86_400_000)} ${new Date(size % 86_400_000).toISOString().slice(11, 23)}`;
}

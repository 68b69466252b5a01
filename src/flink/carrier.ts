// How a job's types travel through Flink. Where Flink's own type would lose or pad something, another one carries it.
import { quoteIdentifier } from '../sql/quote.ts';
import { Decimal } from '../types/decimal.ts';
import { describeShape, INT, isBinary, isText, type SqlType } from '../types/sql-type.ts';
import { LocalTime, NANOS_PER_SECOND } from '../types/temporal.ts';
import type { Row, Value } from '../types/value.ts';

type Convert = (value: Value) => Value;

const NANOS = BigInt(NANOS_PER_SECOND);
const MOST_DIGITS = 38;

/** Only a view has one. */
export function isWideDecimal(type: SqlType): boolean {
  return type.kind === 'DECIMAL' && type.precision > MOST_DIGITS;
}

/** In Flink's spelling, and always nullable. */
export function carrierOf(type: SqlType): string {
  if (isText(type) || isWideDecimal(type)) return 'STRING';
  if (isBinary(type)) return 'BYTES';
  switch (type.kind) {
    case 'NULL':
      return 'BOOLEAN';
    case 'TIME':
      return type.precision > 0 ? 'BIGINT' : 'TIME(0)';
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
      return 'DOUBLE';
    case 'ARRAY':
      return `ARRAY<${carrierOf(type.element)}>`;
    case 'MULTISET':
      return `MAP<${carrierOf(type.element)}, INT>`;
    case 'MAP':
      return `MAP<${carrierOf(type.key)}, ${carrierOf(type.value)}>`;
    case 'ROW':
      return `ROW<${type.fields.map(({ name, type: own }) => `${quoteIdentifier(name)} ${carrierOf(own)}`).join(', ')}>`;
    default:
      return describeShape(type);
  }
}

/** Whether Flink's connectors can read and write the type as it is. */
export function isOwnCarrier(type: SqlType): boolean {
  const isOther = type.kind.startsWith('INTERVAL') || (type.kind === 'TIME' && type.precision > 0);
  return !isOther && !isWideDecimal(type) && partsOf(type).every(isOwnCarrier);
}

export function toCarrier(type: SqlType): Convert {
  return converter(type, (value) => {
    if (value instanceof Decimal) return value.toString();
    const { secondOfDay, nano } = value as LocalTime;
    return BigInt(secondOfDay) * NANOS + BigInt(nano);
  });
}

export function fromCarrier(type: SqlType): Convert {
  return converter(type, (value) =>
    typeof value === 'string'
      ? Decimal.from(value)
      : new LocalTime(Number((value as bigint) / NANOS), Number((value as bigint) % NANOS)),
  );
}

/** Two types have values of another kind in Flink: a TIME with a fraction nanoseconds, and a wide DECIMAL text. */
function converter(type: SqlType, convert: Convert): Convert {
  if (isOwnCarrier(type)) return (value) => value;
  const parts = partsOf(type).map((part) => converter(part, convert));
  const each = (values: Row): Row => values.map((value, i) => parts[i % parts.length]?.(value) ?? null);
  return (value) => {
    if (value instanceof Map) return new Map([...(value as Map<Value, Value>)].map(each) as [Value, Value][]);
    if (Array.isArray(value)) return each(value);
    return (type.kind === 'TIME' || type.kind === 'DECIMAL') && value !== null ? convert(value) : value;
  };
}

function partsOf(type: SqlType): readonly SqlType[] {
  if (type.kind === 'ROW') return type.fields.map((field) => field.type);
  if (type.kind === 'MAP') return [type.key, type.value];
  if (type.kind === 'MULTISET') return [type.element, INT];
  return type.kind === 'ARRAY' ? [type.element] : [];
}

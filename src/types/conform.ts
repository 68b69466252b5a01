import { inspect, types } from 'node:util';
import { DataError } from '../support/errors.ts';
import { abbreviate } from '../support/names.ts';
import { Decimal, fitDecimal } from './decimal.ts';
import { describeShape, INT, INTEGER_BITS, type SqlType } from './sql-type.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime, truncateNano } from './temporal.ts';
import type { Value } from './value.ts';

/**
 * Checks what a function returned against its declared type. Collections are copied, because the function may go on
 * changing its own.
 */
export function conform(value: unknown, type: SqlType): Value {
  const conformed = value === null || value === undefined ? null : convert(value, type);
  if (conformed !== undefined) return conformed;
  const found =
    typeof value === 'object'
      ? `an instance of ${value?.constructor.name}`
      : `the ${typeof value} ${abbreviate(inspect(value))}`;
  throw new DataError(`${found} is not a value of ${describeShape(type)}`);
}

function convert(value: unknown, type: SqlType): Value | undefined {
  switch (type.kind) {
    case 'NULL':
      return undefined;
    case 'BOOLEAN':
      return typeof value === 'boolean' ? value : undefined;
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT': {
      const whole = Number.isSafeInteger(value) ? BigInt(value as number) : value;
      if (typeof whole !== 'bigint' || BigInt.asIntN(INTEGER_BITS[type.kind], whole) !== whole) return undefined;
      return type.kind === 'BIGINT' ? whole : Number(whole);
    }
    case 'FLOAT':
      return typeof value === 'number' ? Math.fround(value) : undefined;
    case 'DOUBLE':
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
      return typeof value === 'number' ? value : undefined;
    case 'DECIMAL':
      return value instanceof Decimal ? (fitDecimal(value, type) ?? undefined) : undefined;
    case 'CHAR':
    case 'VARCHAR':
      return typeof value === 'string' ? value : undefined;
    case 'BINARY':
    case 'VARBINARY':
      return types.isUint8Array(value) ? Buffer.from(value) : undefined;
    case 'DATE':
      return value instanceof LocalDate ? value : undefined;
    case 'TIME':
      return value instanceof LocalTime ? value.truncated(type.precision) : undefined;
    case 'TIMESTAMP':
      return value instanceof LocalDateTime
        ? new LocalDateTime(value.date, value.time.truncated(type.precision))
        : undefined;
    case 'TIMESTAMP_LTZ':
      return value instanceof Instant
        ? new Instant(value.epochSecond, truncateNano(value.nano, type.precision))
        : undefined;
    case 'ARRAY':
      return Array.isArray(value) ? Array.from(value, (element) => conform(element, type.element)) : undefined;
    case 'ROW':
      if (!Array.isArray(value) || value.length !== type.fields.length) return undefined;
      return type.fields.map((field, i) => conform(value[i], field.type));
    case 'MAP':
      return conformEntries(value, type.key, type.value);
    case 'MULTISET':
      return conformEntries(value, type.element, INT);
  }
}

function conformEntries(map: unknown, keyType: SqlType, valueType: SqlType): Value | undefined {
  if (!types.isMap(map)) return undefined;
  return new Map([...map].map(([key, value]) => [conform(key, keyType), conform(value, valueType)]));
}

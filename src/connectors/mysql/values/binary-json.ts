// MySQL's stored form of JSON, read so that it prints exactly as the server prints it.
import { ByteReader } from '../../../support/bytes.ts';
import { boxer } from '../../../types/datum.ts';
import { Decimal } from '../../../types/decimal.ts';
import { JsonNumber, type Json } from '../../../types/json.ts';
import { formatJsonDouble } from '../../../types/mysql-json.ts';
import { temporal } from '../../../types/sql-type.ts';
import type { LocalDateTime } from '../../../types/temporal.ts';
import { BinlogType } from '../binlog/types.ts';
import { packedDecimalReader } from './numbers.ts';
import { formatDuration, unpackDatetime } from './temporals.ts';

const Kind = {
  smallObject: 0,
  largeObject: 1,
  smallArray: 2,
  largeArray: 3,
  literal: 4,
  int16: 5,
  uint16: 6,
  int32: 7,
  uint32: 8,
  int64: 9,
  uint64: 10,
  double: 11,
  string: 12,
  opaque: 15,
} as const;

const boxDatetime = boxer(temporal('TIMESTAMP', 6));

/** `isOldStyle` follows early releases of 5.7, which print the double 1.0 as 1 and every binary string in Base64. */
export function readBinaryJson(buffer: Buffer, start: number, end: number, isOldStyle = false): Json {
  return start === end ? null : readValue(buffer[start] ?? 0, new ByteReader(buffer, start + 1, end), isOldStyle);
}

function readValue(kind: number, reader: ByteReader, isOldStyle: boolean): Json {
  switch (kind) {
    case Kind.smallObject:
    case Kind.largeObject:
    case Kind.smallArray:
    case Kind.largeArray:
      return readContainer(reader, kind <= Kind.largeObject, kind % 2 === 1 ? 4 : 2, isOldStyle);
    case Kind.literal:
      return [null, true, false][reader.byte()] ?? null;
    case Kind.int16:
    case Kind.int32:
      return new JsonNumber(String(reader.signed(kind === Kind.int16 ? 2 : 4)));
    case Kind.uint16:
    case Kind.uint32:
      return new JsonNumber(String(reader.unsigned(kind === Kind.uint16 ? 2 : 4)));
    case Kind.int64:
      return new JsonNumber(String(reader.signed64()));
    case Kind.uint64:
      return new JsonNumber(String(reader.unsigned64()));
    case Kind.double:
      return new JsonNumber(formatJsonDouble(reader.double()).replace(/\.0$/, isOldStyle ? '' : '.0'));
    case Kind.string:
      return reader.text(reader.varint());
    case Kind.opaque:
      return readOpaque(reader.byte(), reader.bytes(reader.varint()), isOldStyle);
    default:
      throw new RangeError(`a JSON value has the unknown type ${kind}`);
  }
}

/** A container has a count, a size, a table of keys and a table of values. Offsets count from its start. */
function readContainer(reader: ByteReader, isObject: boolean, width: number, isOldStyle: boolean): Json {
  const base = reader.offset;
  const pointedAt = (): ByteReader => new ByteReader(reader.buffer, base + reader.unsigned(width), reader.end);
  const length = reader.unsigned(width);
  reader.skip(width);
  const keys = Array.from({ length: isObject ? length : 0 }, () => pointedAt().text(reader.unsigned(2)));
  const values = Array.from({ length }, () => {
    const kind = reader.byte();
    const isInline = kind >= Kind.literal && kind <= (width === 4 ? Kind.uint32 : Kind.uint16);
    return readValue(
      kind,
      isInline ? new ByteReader(reader.buffer, reader.skip(width), reader.end) : pointedAt(),
      isOldStyle,
    );
  });
  return isObject ? new Map(keys.map((key, i) => [key, values[i] ?? null])) : values;
}

/** Reads a value of a SQL type that is stored inside JSON. */
function readOpaque(type: number, bytes: Buffer, isOldStyle: boolean): Json {
  if (type === BinlogType.decimal) {
    const [precision = 0, scale = 0] = bytes;
    return new JsonNumber(new Decimal(BigInt(packedDecimalReader(precision, scale)(bytes, 2)), scale).toString());
  }
  if (type === BinlogType.varString && !isOldStyle) return bytes.toString();
  if (
    !([BinlogType.date, BinlogType.oldTime, BinlogType.oldDatetime, BinlogType.oldTimestamp] as number[]).includes(type)
  ) {
    return `base64:type${type}:${bytes.toString('base64').replace(/.{76}(?=.)/g, '$&\n')}`;
  }
  const signed = bytes.readBigInt64LE();
  const size = signed < 0n ? -signed : signed;
  const [packed, micros] = [Number(size >> 24n), Number(size & 0xffffffn)];
  if (type === BinlogType.oldTime) return formatDuration(signed < 0n, packed, micros, 6);
  const datetime = boxDatetime(unpackDatetime(packed, micros)) as LocalDateTime;
  return type === BinlogType.date ? datetime.date.toString() : datetime.toString(6);
}

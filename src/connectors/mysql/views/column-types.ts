// Picks the column type that holds a result's values unchanged. CREATE TABLE … AS would pick some that change them.
import mysql, { type FieldPacket } from 'mysql2';
import { charsetOf } from '../../../functions/mysql/collation.ts';
import { digitsShown, familyOf } from '../../../functions/mysql/types.ts';
import { isBinary, type SqlType } from '../../../types/sql-type.ts';
import { quoteName } from '../quote.ts';
import type { Column } from '../schema.ts';

export interface ColumnType {
  readonly sql: string;
  /** The longest value takes this much room in a row. It is undefined for TEXT and its kin, which are stored apart. */
  readonly bytes: number | undefined;
  /** This type holds the same values outside the row. */
  readonly stowed?: ColumnType;
  /** The server shows a floating-point result with this many digits after the point, as it does for `r * PI()`. */
  readonly fixedDigits?: number;
  /** Says whether an existing column holds the same values unchanged. */
  isHeldBy(column: Column): boolean;
}

const { Types } = mysql;
const UNSIGNED_FLAG = 32;
const ZEROFILL_FLAG = 64;
const ENUM_OR_SET_FLAGS = 256 | 2048;
/** The server announces this many digits, or more, for a number whose point floats. */
const FLOATING_DIGITS = 31;
/** An INT takes this many characters, with its sign. */
const INT_LENGTH = 11;
const MOST_DECIMAL_DIGITS = 65;
const MOST_VARCHAR_BYTES = 65_532;
/** The server announces a text's length in the bytes of the connection's utf8mb4. */
const BYTES_PER_ANNOUNCED_CHARACTER = 4;

const INTEGERS = [
  { name: 'tinyint', announced: Types.TINY, bytes: 1 },
  { name: 'smallint', announced: Types.SHORT, bytes: 2 },
  { name: 'mediumint', announced: Types.INT24, bytes: 3 },
  { name: 'int', announced: Types.LONG, bytes: 4 },
  { name: 'bigint', announced: Types.LONGLONG, bytes: 8 },
];
const BYTES_PER_CHARACTER = new Map(Object.entries({ ascii: 1, latin1: 1, utf8mb3: 3 }));
const LARGE_OBJECT_LENGTHS = new Map(Object.entries({ tiny: 2 ** 8 - 1, '': 2 ** 16 - 1, medium: 2 ** 24 - 1 }));

/** `packet` is what the server announces for the result, and `type` is what binfold computes. The two agree. */
export function columnTypeOf(packet: FieldPacket, type: SqlType): ColumnType {
  const digits = digitsShown(type);
  const fractionBytes = Math.ceil(digits / 2);
  switch (familyOf(type)) {
    case 'integer':
    case 'decimal':
      return exactNumber(packet, type);
    case 'double':
      return floatingPoint(packet);
    case 'date':
      return exactly('date', 3);
    case 'time':
      return exactly(withDigits('time', digits), 3 + fractionBytes);
    case 'datetime':
      return exactly(withDigits(type.kind === 'TIMESTAMP_LTZ' ? 'timestamp' : 'datetime', digits), 5 + fractionBytes);
    case 'json':
      return exactly('json', undefined);
    case 'text':
      return isBinary(type) ? binary(packet) : text(packet, type.detail?.collation);
    default:
      return { sql: 'varbinary(0)', bytes: 0, isHeldBy: () => true };
  }
}

function exactly(sql: string, bytes: number | undefined): ColumnType {
  return { sql, bytes, isHeldBy: ({ fullType }) => fullType === sql };
}

function withDigits(name: string, digits: number): string {
  return digits > 0 ? `${name}(${digits})` : name;
}

/** Gives the numbers in the parentheses of a column's type. */
function sizeOf({ fullType }: Column): { length: number; scale: number | undefined } {
  const [, length, scale] = /^\w+\((\d+)(?:,(\d+))?\)/.exec(fullType) ?? [];
  return { length: Number(length), scale: scale === undefined ? undefined : Number(scale) };
}

function exactNumber(packet: FieldPacket, type: SqlType): ColumnType {
  const { columnType, columnLength = 0, decimals, flags } = packet;
  const isUnsigned = (Number(flags) & UNSIGNED_FLAG) !== 0;
  if (columnType === Types.BIT) return exactly(`bit(${columnLength})`, Math.ceil(columnLength / 8));
  if (columnType === Types.NEWDECIMAL)
    return decimal(columnLength - Number(decimals > 0) - Number(!isUnsigned), decimals);
  if (columnType === Types.YEAR) return year(packet, type);
  return integer(columnType, isUnsigned, columnLength);
}

/**
 * A YEAR column stores 1 as 2001, refuses 1900 and shows 0 as 0000, so it is right only for a copy of such a column.
 */
function year({ flags, columnLength = 0 }: FieldPacket, type: SqlType): ColumnType {
  const number = integer(Types.SHORT, false, columnLength);
  const isYear = ({ dataType }: Column): boolean => dataType === 'year' && type.detail?.subtype === 'year';
  if (Number(flags) & ZEROFILL_FLAG && type.detail?.subtype === 'year')
    return { sql: 'year', bytes: 1, isHeldBy: isYear };
  return { ...number, isHeldBy: (column) => number.isHeldBy(column) || isYear(column) };
}

function integer(columnType: number | undefined, isUnsigned: boolean, length: number): ColumnType {
  const { name, bytes } = INTEGERS.find(({ announced }) => announced === columnType) ?? { name: 'bigint', bytes: 8 };
  // Drivers take TINYINT(1) for a boolean.
  const width = bytes === 1 && length === 1 ? '(1)' : '';
  // The server announces a BIGINT even for a result that it would itself store in an INT.
  const isSmall = bytes === 8 && length <= INT_LENGTH;
  const neededBits = (isSmall ? 32 : bytes * 8) - Number(!isUnsigned);
  return {
    sql: `${name}${width}${isUnsigned ? ' unsigned' : ''}`,
    bytes,
    isHeldBy({ dataType, fullType }) {
      const hasSign = !fullType.includes('unsigned');
      const bits = (INTEGERS.find((other) => other.name === dataType)?.bytes ?? 0) * 8 - Number(hasSign);
      return bits >= neededBits && (hasSign || isUnsigned) && !fullType.includes('zerofill');
    },
  };
}

function decimal(announcedPrecision: number, scale: number): ColumnType {
  const precision = Math.min(Math.max(announcedPrecision, scale, 1), MOST_DECIMAL_DIGITS);
  return {
    sql: `decimal(${precision},${scale})`,
    bytes: Math.ceil(((precision - scale) * 4) / 9) + Math.ceil((scale * 4) / 9),
    isHeldBy: (column) =>
      column.dataType === 'decimal' && sizeOf(column).scale === scale && sizeOf(column).length >= precision,
  };
}

function floatingPoint({ columnType, decimals }: FieldPacket): ColumnType {
  const [name, bytes] = columnType === Types.FLOAT ? ['float', 4] : ['double', 8];
  if (decimals >= FLOATING_DIGITS) return exactly(name, bytes);
  // Only such a column shows the zeros at the end, as the query does.
  return { ...exactly(`${name}(255,${decimals})`, bytes), fixedDigits: decimals };
}

function binary(packet: FieldPacket): ColumnType {
  const { columnType, columnLength = Infinity } = packet;
  if (columnType === Types.GEOMETRY)
    return { sql: 'geometry', bytes: undefined, isHeldBy: ({ dataType }) => /geom|point|line|polygon/.test(dataType) };
  const isHeldBy = (column: Column): boolean => column.charset === null && hasRoom(column, packet, columnLength);
  const stowed = { sql: 'longblob', bytes: undefined, isHeldBy };
  if (isLargeObject(packet) || columnLength > MOST_VARCHAR_BYTES) return stowed;
  return { sql: `varbinary(${columnLength})`, bytes: columnLength, stowed, isHeldBy };
}

/** A text from a user's function has no collation. ENUM and SET become VARCHAR, which also holds the empty label. */
function text(packet: FieldPacket, collation: string | undefined): ColumnType {
  const length = Math.ceil((packet.columnLength ?? Infinity) / BYTES_PER_ANNOUNCED_CHARACTER);
  const charset = collation ? charsetOf(collation) : 'utf8mb4';
  const encoding = collation ? `COLLATE ${quoteName(collation)}` : 'CHARACTER SET utf8mb4';
  const isHeldBy = (column: Column): boolean =>
    [charset, 'utf8mb4'].includes(charsetOf(column.collation ?? 'binary')) && hasRoom(column, packet, length);
  const stowed = { sql: `longtext ${encoding}`, bytes: undefined, isHeldBy };
  const bytes = length * (BYTES_PER_CHARACTER.get(charset) ?? 4);
  if (isLargeObject(packet) || bytes > MOST_VARCHAR_BYTES) return stowed;
  return { sql: `varchar(${length}) ${encoding}`, bytes, stowed, isHeldBy };
}

function isLargeObject({ columnType }: FieldPacket): boolean {
  return columnType !== Types.VAR_STRING && columnType !== Types.STRING;
}

/** `length` counts characters, or the bytes of a binary string. */
function hasRoom(column: Column, { columnType, flags }: FieldPacket, length: number): boolean {
  const { dataType } = column;
  const [, size] = /^(\w*)(?:text|blob)$/.exec(dataType) ?? [];
  if (size !== undefined) return (LARGE_OBJECT_LENGTHS.get(size) ?? Infinity) >= length;
  if (dataType === 'enum' || dataType === 'set') return (Number(flags) & ENUM_OR_SET_FLAGS) !== 0;
  // CHAR drops the spaces at the end and BINARY pads, so they hold only what comes from such a column.
  if (dataType === 'char') return columnType === Types.STRING && sizeOf(column).length >= length;
  if (dataType === 'binary') return columnType === Types.STRING && sizeOf(column).length === length;
  return dataType === 'vector' || (dataType.startsWith('var') && sizeOf(column).length >= length);
}

// Each MySQL column type has two readers here, for text and for the binlog. For equal cells they give the same datum.
import { DataError, present } from '../../../support/errors.ts';
import { boxer } from '../../../types/datum.ts';
import { joinExact } from '../../../types/exact.ts';
import { printMySqlJson } from '../../../types/mysql-json.ts';
import * as sql from '../../../types/sql-type.ts';
import type { Value } from '../../../types/value.ts';
import { BinlogType } from '../binlog/types.ts';
import type { Decode } from '../result-set.ts';
import type { Column } from '../schema.ts';
import { formatInet4, formatInet6, formatUuid } from './addresses.ts';
import { readBinaryJson } from './binary-json.ts';
import type { Charsets, DecodeText } from './charsets.ts';
import { exactFromText, packedDecimalReader } from './numbers.ts';
import * as time from './temporals.ts';

export interface ColumnCodec {
  /** This type holds every value of the column. It may be wider than a job can declare. */
  readonly type: sql.SqlType;
  /** This gives the expression to select, if the column itself would print inexactly. */
  readonly select?: (quotedName: string) => string;
  readonly fromText: Decode;
  readonly binlogType: number;
  readonly fromBinlog: Decode;
}

interface Shape {
  /** `size` and `scale` are the numbers in the type's parentheses. */
  readonly size: number;
  readonly scale: number;
  readonly isUnsigned: boolean;
  readonly labels: () => readonly string[];
  readonly text: DecodeText;
  readonly printsOldJson: boolean | undefined;
}

/** A label that the dictionary could not spell was met in the binlog. */
class UnknownLabelError extends DataError {}

const copyBytes: Decode = (buffer, start, end) => Buffer.from(buffer.subarray(start, end));
const doubleFromText = (buffer: Buffer, start: number, end: number): number =>
  Number(buffer.toString('latin1', start, end));
const asDouble = (name: string): string => `${name} * 1e0`;

function integer(binlogType: number, bytes: number): (shape: Shape) => ColumnCodec {
  return ({ isUnsigned }) => ({
    type: [sql.TINYINT, sql.SMALLINT, sql.INT, sql.INT][isUnsigned ? bytes : bytes - 1] ?? sql.BIGINT,
    fromText: exactFromText,
    binlogType,
    fromBinlog: (buffer, start) => (isUnsigned ? buffer.readUIntLE(start, bytes) : buffer.readIntLE(start, bytes)),
  });
}

function characters(binlogType: number): (shape: Shape) => ColumnCodec {
  return ({ text }) => ({ type: sql.STRING, fromText: text, binlogType, fromBinlog: text });
}

function bytes(binlogType: number): () => ColumnCodec {
  return () => ({ type: sql.BYTES, fromText: copyBytes, binlogType, fromBinlog: copyBytes });
}

/** Makes the codec of a type that is read as text. The binlog has its bytes, without the zeros at their end. */
function printed(size: number, format: (bytes: Buffer) => string): (shape: Shape) => ColumnCodec {
  return ({ text }) => ({
    type: sql.STRING,
    select: (name) => `CAST(${name} AS CHAR)`,
    fromText: text,
    binlogType: BinlogType.char,
    fromBinlog: (buffer, start, end) => format(Buffer.concat([buffer.subarray(start, end)], size)),
  });
}

function each(names: string, codec: (shape: Shape) => ColumnCodec): Record<string, typeof codec> {
  return Object.fromEntries(names.split(' ').map((name) => [name, codec]));
}

const CODECS: Readonly<Record<string, (shape: Shape) => ColumnCodec>> = {
  tinyint: integer(BinlogType.tinyint, 1),
  smallint: integer(BinlogType.smallint, 2),
  mediumint: integer(BinlogType.mediumint, 3),
  int: integer(BinlogType.int, 4),
  bigint: ({ isUnsigned }) => ({
    type: isUnsigned ? sql.decimal(20, 0) : sql.BIGINT,
    fromText: exactFromText,
    binlogType: BinlogType.bigint,
    fromBinlog(buffer, start) {
      const high = isUnsigned ? buffer.readUInt32LE(start + 4) : buffer.readInt32LE(start + 4);
      return joinExact(high, 2 ** 32, buffer.readUInt32LE(start));
    },
  }),
  decimal: ({ size, scale }) => ({
    type: sql.decimal(size, scale),
    fromText: exactFromText,
    binlogType: BinlogType.decimal,
    fromBinlog: packedDecimalReader(size, scale),
  }),
  float: () => ({
    type: sql.FLOAT,
    select: asDouble,
    fromText: doubleFromText,
    binlogType: BinlogType.float,
    fromBinlog: (buffer, start) => buffer.readFloatLE(start),
  }),
  double: () => ({
    type: sql.DOUBLE,
    select: asDouble,
    fromText: doubleFromText,
    binlogType: BinlogType.double,
    fromBinlog: (buffer, start) => buffer.readDoubleLE(start),
  }),
  bit: bytes(BinlogType.bit),
  year: () => ({
    type: sql.INT,
    fromText: exactFromText,
    binlogType: BinlogType.year,
    fromBinlog: (buffer, start) => (buffer[start] ? buffer[start] + 1900 : 0),
  }),
  date: () => ({
    type: sql.DATE,
    fromText: time.dateFromText,
    binlogType: BinlogType.date,
    fromBinlog: time.dateFromBinlog,
  }),
  time: ({ size, text }) => ({
    type: sql.STRING,
    fromText: text,
    binlogType: BinlogType.time,
    fromBinlog: (buffer, start, end) => time.timeFromBinlog(buffer, start, end, size),
  }),
  datetime: ({ size }) => ({
    type: sql.temporal('TIMESTAMP', size),
    fromText: time.datetimeReader(sql.temporal('TIMESTAMP', size)),
    binlogType: BinlogType.datetime,
    fromBinlog: time.datetimeFromBinlog,
  }),
  timestamp: ({ size }) => ({
    type: sql.temporal('TIMESTAMP_LTZ', size),
    // MariaDB gives NULL for the zero value.
    select: (name) => `IFNULL(UNIX_TIMESTAMP(${name}), IF(${name} IS NULL, NULL, 0))`,
    fromText: time.timestampReader(size),
    binlogType: BinlogType.timestamp,
    fromBinlog: time.timestampFromBinlog,
  }),
  char: characters(BinlogType.char),
  varchar: characters(BinlogType.varchar),
  ...each('tinytext text mediumtext longtext', characters(BinlogType.blob)),
  // The binlog leaves out the zeros at the end.
  binary: ({ size }) => ({
    ...bytes(BinlogType.char)(),
    fromBinlog: (buffer, start, end) => Buffer.concat([buffer.subarray(start, end)], size),
  }),
  varbinary: bytes(BinlogType.varchar),
  ...each('tinyblob blob mediumblob longblob', bytes(BinlogType.blob)),
  ...each(
    'geometry point linestring polygon multipoint multilinestring multipolygon geomcollection geometrycollection',
    bytes(BinlogType.geometry),
  ),
  vector: bytes(BinlogType.vector),
  uuid: printed(16, formatUuid),
  inet4: printed(4, formatInet4),
  inet6: printed(16, formatInet6),
  json({ text, printsOldJson }) {
    return {
      type: sql.STRING,
      // Early releases of 5.7 forget to escape these two characters.
      fromText: (buffer, start, end) => text(buffer, start, end).replaceAll('\x1f', '\\u001f').replaceAll('\n', '\\n'),
      binlogType: BinlogType.json,
      fromBinlog: (buffer, start, end) => printMySqlJson(readBinaryJson(buffer, start, end, printsOldJson)),
    };
  },
  enum: ({ text, labels }) => {
    const all = ['', ...labels()];
    return {
      type: sql.STRING,
      fromText: text,
      binlogType: BinlogType.enum,
      fromBinlog: (buffer, start, end) => known(all[buffer.readUIntLE(start, end - start)]),
    };
  },
  set: ({ text, labels }) => {
    const all = labels();
    const fromBinlog: Decode = (buffer, start, end) =>
      all
        .filter((_, bit) => start + (bit >> 3) < end && (buffer[start + (bit >> 3)] ?? 0) & (1 << (bit & 7)))
        .map(known)
        .join(',');
    return { type: sql.STRING, fromText: text, binlogType: BinlogType.set, fromBinlog };
  },
};

/** Stands for a label that has to be learnt from a row. */
export const UNKNOWN_LABEL = '\uffff';

function known(label: string | undefined): string {
  if (label === undefined || label === UNKNOWN_LABEL)
    throw new UnknownLabelError('an ENUM or SET has a label that was not known');
  return label;
}

export function isReadable({ dataType }: Column): boolean {
  return Object.hasOwn(CODECS, dataType);
}

/** The column must pass `isReadable`. `labels` replaces the labels of its definition. */
export function codecOf(column: Column, charsets: Charsets, labels?: readonly string[]): ColumnCodec {
  const { fullType, dataType, charset } = column;
  const [, size = 0, scale = 0] = /^\w+\((\d+)(?:,(\d+))?\)/.exec(fullType) ?? [];
  const shape = {
    size: Number(size),
    scale: Number(scale),
    isUnsigned: fullType.includes(' unsigned'),
    labels: () => labels ?? labelsOf(column),
    text: charsets.decoder(charset),
    printsOldJson: charsets.printsOldJson,
  };
  return present(CODECS[dataType])(shape);
}

/** Reads the text of a cell as a boxed value, which is what sinks and comparisons take. */
export function valueFromText({ type, fromText }: Pick<ColumnCodec, 'type' | 'fromText'>): Decode<Value> {
  const box = boxer(type);
  return (buffer, start, end) => box(fromText(buffer, start, end));
}

export function labelsOf({ fullType }: Column): string[] {
  const escapes: Readonly<Record<string, string>> = { "''": "'", '\\0': '\0', '\\n': '\n', '\\r': '\r', '\\\\': '\\' };
  const quoted = fullType.match(/'(?:[^']|'')*'/g) ?? [];
  return quoted.map((label) => label.slice(1, -1).replace(/''|\\[0nr\\]/g, (escape) => escapes[escape] ?? escape));
}

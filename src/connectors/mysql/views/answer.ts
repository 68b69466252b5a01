// Reads the server's own answer to a view's query, as the values that binfold has for the view's columns.
import { digitsShown, isUnsigned } from '../../../functions/mysql/types.ts';
import { decodeUtf8 } from '../../../support/bytes.ts';
import { Decimal } from '../../../types/decimal.ts';
import { isBinary, isInteger, type Field, type SqlType, temporal } from '../../../types/sql-type.ts';
import type { Row, Value } from '../../../types/value.ts';
import type { Connection } from '../connection.ts';
import { quoteName } from '../quote.ts';
import { type Decode, rowDecoder } from '../result-set.ts';
import { valueFromText } from '../values/column-codec.ts';
import { dateFromText, datetimeReader, timestampReader } from '../values/temporals.ts';

interface Reader {
  readonly selected: string;
  readonly decode: Decode<Value>;
}

export function readAnswer(
  connection: Connection,
  query: string,
  columns: readonly Field[],
): AsyncIterable<{ items: Row[] }> {
  const readers = columns.map(({ name, type }) => readerOf(quoteName(name), type));
  return connection.scan(
    `SELECT ${readers.map(({ selected }) => selected).join()} FROM (${query}\n) answer`,
    rowDecoder(readers.map(({ decode }) => decode)),
  );
}

/**
 * Gives the reader for a result column. A table's codecs cannot be used, because the server sends an expression's
 * result in the form of the branch that gave it, such as 0 for a decimal with two digits, and in a character set of its
 * own.
 */
function readerOf(column: string, type: SqlType): Reader {
  const fromText = (selected: string, parse: (text: string) => Value): Reader => ({
    selected,
    decode: (...cell) => parse(decodeUtf8(...cell)),
  });
  const exact = (text: string): Decimal => Decimal.from(text).round(digitsShown(type));
  // Adding zero gives the number of a BIT.
  if (type.kind === 'DECIMAL') return fromText(isUnsigned(type) ? `${column} + 0` : column, exact);
  if (type.kind === 'BIGINT') return fromText(column, (text) => exact(text).unscaled);
  if (isInteger(type) || type.kind === 'DOUBLE') return fromText(column, Number);
  if (isBinary(type))
    return { selected: column, decode: (buffer, start, end) => Buffer.from(buffer.subarray(start, end)) };
  switch (type.kind) {
    case 'FLOAT':
      return fromText(`${column} * 1e0`, (text) => Math.fround(Number(text)));
    case 'DATE':
      return { selected: column, decode: valueFromText({ type, fromText: dateFromText }) };
    case 'TIMESTAMP':
      return { selected: column, decode: valueFromText({ type, fromText: datetimeReader(type) }) };
    case 'TIMESTAMP_LTZ':
      // MariaDB gives NULL for the zero value.
      return {
        selected: `CAST(IFNULL(UNIX_TIMESTAMP(${column}), IF(${column} IS NULL, NULL, 0)) AS DECIMAL(20, 6))`,
        decode: valueFromText({ type: temporal('TIMESTAMP_LTZ', 6), fromText: timestampReader(6) }),
      };
    default:
      return type.detail?.subtype === 'time'
        ? fromText(`CAST(${column} AS TIME(${digitsShown(type)}))`, String)
        : fromText(`CONVERT(${column} USING utf8mb4)`, String);
  }
}

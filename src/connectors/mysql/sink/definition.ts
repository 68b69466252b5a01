// The MySQL table that fits a query's result.
import { type Field, isBinary, isText, type SqlType } from '../../../types/sql-type.ts';
import { quoteName } from '../quote.ts';
import type { ServerInfo } from '../server-info.ts';

export interface SinkShape {
  readonly columns: readonly Field[];
  readonly primaryKey: readonly number[] | undefined;
}

/** An index holds 3,072 bytes. This leaves some for other columns. */
const KEY_CHARACTERS = 750;
const MOST_DIGITS_OF_SECONDS = 6;

/** Gives the CREATE TABLE statement for a sink. `quoted` is the table's quoted name. */
export function createTableFor(quoted: string, { columns, primaryKey = [] }: SinkShape, info: ServerInfo): string {
  const texts = columns.filter(({ type }, i) => primaryKey.includes(i) && (isText(type) || isBinary(type))).length;
  // Any other collation would treat different keys as equal. On MySQL 5.7, all collations ignore trailing spaces.
  const isOld = parseFloat(info.variable('version') ?? '') < 8;
  const exact = info.isMariaDb ? 'utf8mb4_nopad_bin' : isOld ? 'utf8mb4_bin' : 'utf8mb4_0900_bin';
  const keyType = (type: SqlType): string => {
    if (!isText(type) && !isBinary(type)) return columnTypeFor(type);
    const length = Math.min(type.length, Math.floor(KEY_CHARACTERS / texts));
    return isText(type) ? `VARCHAR(${length}) COLLATE ${exact}` : `VARBINARY(${length})`;
  };
  const lines = columns.map(({ name, type }, i) =>
    primaryKey.includes(i)
      ? `${quoteName(name)} ${keyType(type)} NOT NULL`
      : `${quoteName(name)} ${columnTypeFor(type)} NULL`,
  );
  if (primaryKey.length > 0)
    lines.push(`PRIMARY KEY (${primaryKey.map((i) => quoteName(columns[i]?.name ?? '')).join(', ')})`);
  return `CREATE TABLE ${quoted} (\n  ${lines.join(',\n  ')}\n) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4`;
}

/** A job does not enforce declared lengths, so text gets all the room that there is. */
export function columnTypeFor(type: SqlType): string {
  if (isText(type)) return 'LONGTEXT';
  if (isBinary(type)) return 'LONGBLOB';
  switch (type.kind) {
    case 'DECIMAL':
      return `DECIMAL(${type.precision}, ${Math.min(type.scale, 30)})`;
    case 'TIME':
      return `TIME(${Math.min(type.precision, MOST_DIGITS_OF_SECONDS)})`;
    case 'TIMESTAMP':
      return `DATETIME(${Math.min(type.precision, MOST_DIGITS_OF_SECONDS)})`;
    case 'TIMESTAMP_LTZ':
      return `TIMESTAMP(${Math.min(type.precision, MOST_DIGITS_OF_SECONDS)})`;
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'FLOAT':
    case 'DOUBLE':
    case 'DATE':
      return type.kind;
    default:
      return 'LONGTEXT';
  }
}

// Asks the server whether it accepts a view's query, and which columns the query would give.
import mysql, { type FieldPacket } from 'mysql2';
import { digitsShown, familyOf, type Family } from '../../../functions/mysql/types.ts';
import { placeOfColumn } from '../../../planner/bind/queries/plan-insert.ts';
import type { FileView } from '../../../sql/mysql/parse-views.ts';
import { JobError, present } from '../../../support/errors.ts';
import { abbreviate, plural } from '../../../support/names.ts';
import { describeShape, isBinary, type Field, type SqlType } from '../../../types/sql-type.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { isValidName } from '../quote.ts';
import { ROW_HASH, ROW_ID } from '../sink/row-hash.ts';
import { columnTypeOf, type ColumnType } from './column-types.ts';

export interface ResultColumn extends Field {
  /** The server says that the column can be NULL. */
  readonly canBeNull: boolean;
  /** The column may take this many bytes in an index. It is undefined if no index can hold the column whole. */
  readonly keyBytes: number | undefined;
  readonly columnType: ColumnType;
}

const { Types } = mysql;
const NOT_NULL_FLAG = 1;
const BINARY_CHARSET = 63;
const MOST_KEY_CHARACTERS = 512;

const FAMILIES = new Map<number | undefined, Family>([
  ...[Types.TINY, Types.SHORT, Types.INT24, Types.LONG, Types.LONGLONG, Types.YEAR, Types.BIT].map(
    (type) => [type, 'integer'] as const,
  ),
  [Types.NEWDECIMAL, 'decimal'],
  [Types.FLOAT, 'double'],
  [Types.DOUBLE, 'double'],
  [Types.DATE, 'date'],
  [Types.DATETIME, 'datetime'],
  [Types.TIMESTAMP, 'datetime'],
  [Types.TIME, 'time'],
  [Types.JSON, 'json'],
]);

/** `fields` are binfold's own types. The view is refused if the server disagrees, since the values would differ too. */
export async function resultColumns(
  connection: Pick<Connection, 'describe'>,
  view: FileView,
  query: string,
  fields: readonly Field[],
): Promise<ResultColumn[]> {
  const at = view.span[0];
  const packets = await connection.describe(query).catch((error: unknown) => {
    throw error instanceof ServerError && !error.isMissingGrant
      ? new JobError(`The server refuses this query: ${error.message}.`, at)
      : error;
  });
  if (packets.length !== fields.length)
    throw new JobError(
      `The server gives ${plural(packets.length, 'column')} for this query, and binfold ${fields.length}. Name the columns in place of *.`,
      at,
    );
  const names = [ROW_ID, ROW_HASH];
  return packets.map((packet, i) => {
    const { name } = packet;
    const field = present(fields[i]);
    const refuse = (message: string): never => {
      throw new JobError(message, placeOfColumn(view.query, i) ?? at);
    };
    if (!isValidName(name) || names.includes(name.toLowerCase()))
      refuse(`'${abbreviate(name)}' cannot be the name of a further column in a table. Give it another, with AS.`);
    names.push(name.toLowerCase());
    if (!field.name.startsWith('EXPR$') && field.name.toLowerCase() !== name.toLowerCase())
      refuse(`The server has '${name}' in the place of '${field.name}'. Name the columns in place of *.`);
    if (!agrees(packet, field.type))
      refuse(
        `The server gives '${abbreviate(name)}' another type than binfold's ${describeShape(field.type)}. CAST it to the type that you want.`,
      );
    return {
      name,
      type: field.type,
      canBeNull: !(Number(packet.flags) & NOT_NULL_FLAG),
      keyBytes: keyBytesOf(packet),
      columnType: columnTypeOf(packet, field.type),
    };
  });
}

function agrees({ columnType, characterSet, decimals }: FieldPacket, type: SqlType): boolean {
  const [theirs, own] = [FAMILIES.get(columnType) ?? 'text', familyOf(type)];
  if (own === 'null') return true;
  if (theirs === 'text') return own === 'text' && isBinary(type) === (characterSet === BINARY_CHARSET);
  if (theirs === 'double') return own === 'double' && (columnType === Types.FLOAT) === (type.kind === 'FLOAT');
  const isExact = (family: Family): boolean => family === 'integer' || family === 'decimal';
  return (
    (theirs === own || (isExact(theirs) && isExact(own))) &&
    (['integer', 'date', 'json'].includes(theirs) ? 0 : decimals) === digitsShown(type)
  );
}

function keyBytesOf({ columnType, characterSet, columnLength = Infinity }: FieldPacket): number | undefined {
  const family = FAMILIES.get(columnType);
  if (family) return family === 'json' || family === 'double' ? undefined : columnLength;
  const isShort = columnLength > 0 && columnLength <= MOST_KEY_CHARACTERS * (characterSet === BINARY_CHARSET ? 1 : 4);
  return isShort && (columnType === Types.VAR_STRING || columnType === Types.STRING) ? columnLength : undefined;
}

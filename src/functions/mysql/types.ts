// MySQL's types in the engine's representations.
import type { SqlType, TypeDetail } from '../../types/sql-type.ts';
import * as sql from '../../types/sql-type.ts';

/** What decides how a value is converted and compared. */
export type Family =
  'null' | 'integer' | 'decimal' | 'double' | 'text' | 'json' | 'date' | 'datetime' | 'time' | 'other';

export const Coercibility = { explicit: 0, none: 1, column: 2, literal: 4, number: 5 } as const;

const MOST_WHOLE_DIGITS = 65;

export const UNSIGNED = detailed(sql.decimal(20, 0), { subtype: 'unsigned' });
export const JSON_TYPE = detailed(sql.STRING, { subtype: 'json' });

export function detailed(type: SqlType, detail: TypeDetail): SqlType {
  return { ...type, detail };
}

export function textType(collation: string, coercibility: number): SqlType {
  return detailed(sql.STRING, { collation, coercibility });
}

/** Its values have `scale` digits after the point, of which the server shows `digits`. */
export function decimalType(scale: number, digits = scale): SqlType {
  return detailed(sql.decimal(MOST_WHOLE_DIGITS + scale, scale), { digits });
}

export function datetimeType(digits: number): SqlType {
  return sql.temporal('TIMESTAMP', digits);
}

/** It can be negative and longer than a day, so it is kept as its text. */
export function timeType(digits: number): SqlType {
  return detailed(sql.STRING, { subtype: 'time', digits });
}

export function familyOf(type: SqlType): Family {
  const subtype = type.detail?.subtype;
  if (subtype === 'json' || subtype === 'time') return subtype;
  if (sql.isInteger(type) || type.kind === 'BOOLEAN' || isUnsigned(type)) return 'integer';
  if (sql.isText(type) || sql.isBinary(type)) return 'text';
  if (sql.isApproximate(type)) return 'double';
  if (sql.isTimestamp(type)) return 'datetime';
  return type.kind === 'DECIMAL' ? 'decimal' : type.kind === 'DATE' ? 'date' : type.kind === 'NULL' ? 'null' : 'other';
}

export function isUnsigned({ detail }: SqlType): boolean {
  return detail?.subtype === 'unsigned' || detail?.subtype === 'bit' || detail?.subtype === 'year';
}

export function isTemporal(type: SqlType): boolean {
  return ['date', 'datetime', 'time'].includes(familyOf(type));
}

/** Those that are shown after the point, of a decimal or a time. */
export function digitsShown(type: SqlType): number {
  return type.detail?.digits ?? (type.kind === 'DECIMAL' ? type.scale : sql.isTimestamp(type) ? type.precision : 0);
}

export function scaleOf(type: SqlType): number {
  return type.kind === 'DECIMAL' ? type.scale : 0;
}

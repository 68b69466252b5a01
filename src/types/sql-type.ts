export type IntegerKind = 'TINYINT' | 'SMALLINT' | 'INT' | 'BIGINT';

type Shape =
  | { readonly kind: 'NULL' | 'BOOLEAN' | 'FLOAT' | 'DOUBLE' | 'DATE' }
  | { readonly kind: IntegerKind }
  | { readonly kind: 'DECIMAL'; readonly precision: number; readonly scale: number }
  | { readonly kind: 'CHAR' | 'VARCHAR'; readonly length: number }
  | { readonly kind: 'BINARY' | 'VARBINARY'; readonly length: number }
  | { readonly kind: 'TIME'; readonly precision: number }
  | { readonly kind: 'TIMESTAMP' | 'TIMESTAMP_LTZ'; readonly precision: number }
  | { readonly kind: 'INTERVAL_MONTHS' | 'INTERVAL_MILLIS' }
  | { readonly kind: 'ARRAY' | 'MULTISET'; readonly element: SqlType }
  | { readonly kind: 'MAP'; readonly key: SqlType; readonly value: SqlType }
  | { readonly kind: 'ROW'; readonly fields: readonly Field[] };

/** What a type of MySQL's says beyond the representation of its values. Only that dialect reads it. */
export interface TypeDetail {
  readonly subtype?: 'unsigned' | 'bit' | 'year' | 'enum' | 'set' | 'json' | 'time' | 'hexadecimal' | 'date text';
  /** The text of a binary one has a character for each byte. */
  readonly collation?: string;
  /** Where texts meet, the collation with the least of this decides. */
  readonly coercibility?: number;
  readonly labels?: readonly string[];
  /** This SET comes from a derived table that the server merges into the query around it. */
  readonly isMerged?: boolean;
  /** Of a date that is declared NOT NULL, whose zero the server may take for NULL. */
  readonly isRequired?: boolean;
  /** Those that are shown after the point. A quotient carries more. */
  readonly digits?: number;
  /** This DOUBLE is printed with so many digits after the point, and not in its shortest form. */
  readonly fixedDigits?: number;
  /** Whether it carries those further digits depends on the server's plan. */
  readonly mayBeRounded?: boolean;
  /** Its values are printed with the scale of the branch that gave them. */
  readonly hasMixedScales?: boolean;
}

export type SqlType = Shape & { readonly nullable: boolean; readonly detail?: TypeDetail };
export type TypeKind = SqlType['kind'];
export type TypeOfKind<K extends TypeKind> = SqlType & { readonly kind: K };

export interface Field {
  readonly name: string;
  readonly type: SqlType;
}

export const UNBOUNDED = 2 ** 31 - 1;
export const MAX_DECIMAL_PRECISION = 38;

export const NULL: SqlType = { kind: 'NULL', nullable: true };
export const BOOLEAN: SqlType = { kind: 'BOOLEAN', nullable: true };
export const TINYINT: SqlType = { kind: 'TINYINT', nullable: true };
export const SMALLINT: SqlType = { kind: 'SMALLINT', nullable: true };
export const INT: SqlType = { kind: 'INT', nullable: true };
export const BIGINT: SqlType = { kind: 'BIGINT', nullable: true };
export const FLOAT: SqlType = { kind: 'FLOAT', nullable: true };
export const DOUBLE: SqlType = { kind: 'DOUBLE', nullable: true };
export const DATE: SqlType = { kind: 'DATE', nullable: true };
export const TIMESTAMP: SqlType = { kind: 'TIMESTAMP', precision: 9, nullable: true };
export const STRING: SqlType = { kind: 'VARCHAR', length: UNBOUNDED, nullable: true };
export const BYTES: SqlType = { kind: 'VARBINARY', length: UNBOUNDED, nullable: true };
export const INTERVAL_MONTHS: SqlType = { kind: 'INTERVAL_MONTHS', nullable: true };
export const INTERVAL_MILLIS: SqlType = { kind: 'INTERVAL_MILLIS', nullable: true };

export function decimal(precision: number, scale: number): TypeOfKind<'DECIMAL'> {
  return { kind: 'DECIMAL', precision, scale, nullable: true };
}

export function sized(kind: 'CHAR' | 'VARCHAR' | 'BINARY' | 'VARBINARY', length: number): SqlType {
  return { kind, length: Math.min(length, UNBOUNDED), nullable: true };
}

export function temporal(kind: 'TIME' | 'TIMESTAMP' | 'TIMESTAMP_LTZ', precision: number): SqlType {
  return { kind, precision, nullable: true };
}

export function arrayOf(element: SqlType): SqlType {
  return { kind: 'ARRAY', element, nullable: true };
}

export function mapOf(key: SqlType, value: SqlType): SqlType {
  return { kind: 'MAP', key, value, nullable: true };
}

export function rowOf(fields: readonly Field[]): SqlType {
  return { kind: 'ROW', fields, nullable: true };
}

export function withNullable(type: SqlType, nullable: boolean): SqlType {
  return type.nullable === nullable ? type : { ...type, nullable };
}

export function notNull(type: SqlType): SqlType {
  return withNullable(type, false);
}

export const INTEGER_BITS: Readonly<Record<IntegerKind, number>> = { TINYINT: 8, SMALLINT: 16, INT: 32, BIGINT: 64 };

export function isInteger(type: SqlType): type is TypeOfKind<IntegerKind> {
  return type.kind in INTEGER_BITS;
}

export function isExact(type: SqlType): boolean {
  return isInteger(type) || type.kind === 'DECIMAL';
}

export function isApproximate(type: SqlType): boolean {
  return type.kind === 'FLOAT' || type.kind === 'DOUBLE';
}

export function isNumeric(type: SqlType): boolean {
  return isInteger(type) || isApproximate(type) || type.kind === 'DECIMAL';
}

export function isText(type: SqlType): type is TypeOfKind<'CHAR' | 'VARCHAR'> {
  return type.kind === 'CHAR' || type.kind === 'VARCHAR';
}

export function isBinary(type: SqlType): type is TypeOfKind<'BINARY' | 'VARBINARY'> {
  return type.kind === 'BINARY' || type.kind === 'VARBINARY';
}

export function isTimestamp(type: SqlType): type is TypeOfKind<'TIMESTAMP' | 'TIMESTAMP_LTZ'> {
  return type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ';
}

export function isDatetime(type: SqlType): boolean {
  return isTimestamp(type) || type.kind === 'DATE' || type.kind === 'TIME';
}

export function isInterval(type: SqlType): boolean {
  return type.kind === 'INTERVAL_MONTHS' || type.kind === 'INTERVAL_MILLIS';
}

export function isCollection(type: SqlType): boolean {
  return type.kind === 'ROW' || type.kind === 'MAP' || 'element' in type;
}

export function isOrdered(type: SqlType): boolean {
  return type.kind !== 'MAP' && type.kind !== 'MULTISET';
}

/** The type as a job would spell it. */
export function describeType(type: SqlType): string {
  return describeShape(type) + (type.nullable ? '' : ' NOT NULL');
}

/** The type without its own nullability. */
export function describeShape(type: SqlType): string {
  switch (type.kind) {
    case 'DECIMAL':
      return `DECIMAL(${type.precision}, ${type.scale})`;
    case 'CHAR':
    case 'BINARY':
      return `${type.kind}(${type.length})`;
    case 'VARCHAR':
      return type.length === UNBOUNDED ? 'STRING' : `VARCHAR(${type.length})`;
    case 'VARBINARY':
      return type.length === UNBOUNDED ? 'BYTES' : `VARBINARY(${type.length})`;
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return `${type.kind}(${type.precision})`;
    case 'INTERVAL_MONTHS':
      return 'INTERVAL YEAR TO MONTH';
    case 'INTERVAL_MILLIS':
      return 'INTERVAL DAY TO SECOND';
    case 'ARRAY':
    case 'MULTISET':
      return `${type.kind}<${describeType(type.element)}>`;
    case 'MAP':
      return `MAP<${describeType(type.key)}, ${describeType(type.value)}>`;
    case 'ROW':
      return `ROW<${type.fields.map((field) => `\`${field.name}\` ${describeType(field.type)}`).join(', ')}>`;
    default:
      return type.kind;
  }
}

export function sameShape(a: SqlType, b: SqlType): boolean {
  return a === b || (a.kind === b.kind && describeShape(a) === describeShape(b));
}

// Which types meet without an explicit CAST.
import {
  arrayOf,
  decimal,
  DOUBLE,
  INTEGER_BITS,
  type IntegerKind,
  isApproximate,
  isBinary,
  isInteger,
  isNumeric,
  isText,
  isTimestamp,
  mapOf,
  MAX_DECIMAL_PRECISION,
  rowOf,
  sameShape,
  sized,
  type SqlType,
  temporal,
  withNullable,
} from './sql-type.ts';

const INTEGER_DIGITS: Readonly<Record<IntegerKind, number>> = { TINYINT: 3, SMALLINT: 5, INT: 10, BIGINT: 19 };
export const NUMERIC_WIDTHS = ['TINYINT', 'SMALLINT', 'INT', 'BIGINT', 'DECIMAL', 'FLOAT', 'DOUBLE'];

/** The precision and scale that hold every value of an exact numeric type. */
export function digitsOf(type: SqlType): { precision: number; scale: number } {
  return type.kind === 'DECIMAL' ? type : { precision: INTEGER_DIGITS[type.kind as IntegerKind], scale: 0 };
}

/** The narrowest type that holds them all: the type of a CASE, an array's elements or a UNION's column. */
export function commonType(types: readonly SqlType[]): SqlType | undefined {
  let [common] = types;
  for (const type of types.slice(1)) common &&= commonOfTwo(common, type);
  return common;
}

function commonOfTwo(a: SqlType, b: SqlType): SqlType | undefined {
  const shape = a.kind === 'NULL' ? b : b.kind === 'NULL' || sameShape(a, b) ? a : commonShape(a, b);
  return shape && withNullable(shape, a.nullable || b.nullable);
}

function commonShape(a: SqlType, b: SqlType): SqlType | undefined {
  if (isNumeric(a) && isNumeric(b)) return commonNumeric(a, b);
  if (isText(a) && isText(b)) return sized('VARCHAR', Math.max(a.length, b.length));
  if (isBinary(a) && isBinary(b)) return sized('VARBINARY', Math.max(a.length, b.length));
  if (a.kind === 'TIME' && b.kind === 'TIME') return a.precision > b.precision ? a : b;
  if (isTimestamp(a) && isTimestamp(b)) {
    return temporal(a.kind === b.kind ? a.kind : 'TIMESTAMP_LTZ', Math.max(a.precision, b.precision));
  }
  if (a.kind === 'DATE' && isTimestamp(b)) return b;
  if (b.kind === 'DATE' && isTimestamp(a)) return a;
  if (a.kind === 'ARRAY' && b.kind === 'ARRAY') {
    const element = commonOfTwo(a.element, b.element);
    return element && arrayOf(element);
  }
  if (a.kind === 'MAP' && b.kind === 'MAP') {
    const [key, value] = [commonOfTwo(a.key, b.key), commonOfTwo(a.value, b.value)];
    return key && value && mapOf(key, value);
  }
  if (a.kind !== 'ROW' || b.kind !== 'ROW' || a.fields.length !== b.fields.length) return undefined;
  const fields = a.fields.flatMap(({ name, type }, i) => {
    const common = b.fields[i] && commonOfTwo(type, b.fields[i].type);
    return common ? [{ name, type: common }] : [];
  });
  return fields.length === a.fields.length ? rowOf(fields) : undefined;
}

function commonNumeric(a: SqlType, b: SqlType): SqlType {
  if (isInteger(a) && isInteger(b)) return INTEGER_BITS[a.kind] > INTEGER_BITS[b.kind] ? a : b;
  if (isApproximate(a) || isApproximate(b)) return isInteger(a) ? b : isInteger(b) ? a : DOUBLE;
  const [x, y] = [digitsOf(a), digitsOf(b)];
  const whole = Math.max(x.precision - x.scale, y.precision - y.scale);
  const scale = Math.min(Math.max(x.scale, y.scale), MAX_DECIMAL_PRECISION - whole);
  return decimal(whole + scale, scale);
}

/** Whether a value goes into a column or a parameter of type `to` without a CAST. */
export function isAssignable(from: SqlType, to: SqlType): boolean {
  if (from.kind === 'NULL') return true;
  if (isNumeric(from) && isNumeric(to)) {
    return to.kind === 'DECIMAL' || NUMERIC_WIDTHS.indexOf(from.kind) <= NUMERIC_WIDTHS.indexOf(to.kind);
  }
  if ((isText(from) && isText(to)) || (isBinary(from) && isBinary(to))) return true;
  if (isTimestamp(from) && isTimestamp(to)) return true;
  if (from.kind !== to.kind) return false;
  if ('element' in from && 'element' in to) return isAssignable(from.element, to.element);
  if (from.kind === 'MAP' && to.kind === 'MAP') {
    return isAssignable(from.key, to.key) && isAssignable(from.value, to.value);
  }
  if (from.kind !== 'ROW' || to.kind !== 'ROW') return true;
  return (
    from.fields.length === to.fields.length &&
    from.fields.every(({ type }, i) => to.fields[i] !== undefined && isAssignable(type, to.fields[i].type))
  );
}

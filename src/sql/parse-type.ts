import {
  arrayOf,
  BIGINT,
  BOOLEAN,
  BYTES,
  DATE,
  decimal,
  DOUBLE,
  FLOAT,
  INT,
  INTERVAL_MILLIS,
  INTERVAL_MONTHS,
  mapOf,
  MAX_DECIMAL_PRECISION,
  notNull,
  rowOf,
  sized,
  SMALLINT,
  STRING,
  temporal,
  TINYINT,
  UNBOUNDED,
  type SqlType,
} from '../types/sql-type.ts';
import { Cursor } from './cursor.ts';
import { tokenize } from './lexer.ts';

const INTERVAL_UNITS = ['YEAR', 'QUARTER', 'MONTH', 'WEEK', 'DAY', 'HOUR', 'MINUTE', 'SECOND'];

const TYPES: Readonly<Record<string, (cursor: Cursor) => SqlType>> = {
  BOOLEAN: () => BOOLEAN,
  TINYINT: () => TINYINT,
  SMALLINT: () => SMALLINT,
  INT: () => INT,
  INTEGER: () => INT,
  BIGINT: () => BIGINT,
  FLOAT: () => FLOAT,
  REAL: () => FLOAT,
  'DOUBLE PRECISION': () => DOUBLE,
  DOUBLE: () => DOUBLE,
  DECIMAL: decimalType,
  DEC: decimalType,
  NUMERIC: decimalType,
  STRING: () => STRING,
  BYTES: () => BYTES,
  CHAR: (cursor) => sized('CHAR', length(cursor, 1)),
  VARCHAR: (cursor) => sized('VARCHAR', length(cursor, UNBOUNDED)),
  BINARY: (cursor) => sized('BINARY', length(cursor, 1)),
  VARBINARY: (cursor) => sized('VARBINARY', length(cursor, UNBOUNDED)),
  DATE: () => DATE,
  TIME: (cursor) => {
    const type = temporal('TIME', precision(cursor, 0));
    cursor.accept('WITHOUT', 'TIME', 'ZONE');
    return type;
  },
  TIMESTAMP: (cursor) => {
    const digits = precision(cursor, 6);
    cursor.refuse(['WITH TIME ZONE']);
    cursor.accept('WITHOUT', 'TIME', 'ZONE');
    return temporal(cursor.accept('WITH', 'LOCAL', 'TIME', 'ZONE') ? 'TIMESTAMP_LTZ' : 'TIMESTAMP', digits);
  },
  TIMESTAMP_LTZ: (cursor) => temporal('TIMESTAMP_LTZ', precision(cursor, 6)),
  INTERVAL: (cursor) =>
    ['YEAR', 'QUARTER', 'MONTH'].includes(parseIntervalUnits(cursor).from) ? INTERVAL_MONTHS : INTERVAL_MILLIS,
  ARRAY: (cursor) => arrayOf(angled(cursor, () => parseType(cursor))),
  MULTISET: (cursor) => ({ kind: 'MULTISET', element: angled(cursor, () => parseType(cursor)), nullable: true }),
  MAP: (cursor) =>
    angled(cursor, () => {
      const key = parseType(cursor);
      cursor.expect(',');
      return mapOf(key, parseType(cursor));
    }),
  ROW: rowType,
};

export function parseType(cursor: Cursor): SqlType {
  const names = Object.keys(TYPES);
  const parse =
    TYPES[cursor.acceptOneOf(names) ?? ''] ??
    cursor.fail('a Flink SQL type such as INT, STRING or TIMESTAMP(3)', names);
  return withSuffixes(cursor, parse(cursor));
}

/** A type on its own, as a function's signature gives it. */
export function typeFromText(text: string): SqlType {
  const cursor = new Cursor(tokenize(text));
  const type = parseType(cursor);
  return cursor.peek().kind === 'end' ? type : cursor.fail('the end of the type');
}

/** `DAY`, `DAY(3) TO SECOND(3)`, `HOURS` and the like. */
export function parseIntervalUnits(cursor: Cursor): { from: string; to: string } {
  const unit = (): string => {
    const plural = cursor.acceptOneOf(INTERVAL_UNITS.map((name) => `${name}S`));
    const name = plural?.slice(0, -1) ?? cursor.expectOneOf(INTERVAL_UNITS);
    if (cursor.sees('(')) cursor.parenthesized(() => cursor.list(() => cursor.integer('a precision', 0, 10)));
    return name;
  };
  const from = unit();
  return { from, to: cursor.accept('TO') ? unit() : from };
}

function withSuffixes(cursor: Cursor, base: SqlType): SqlType {
  const type = cursor.accept('NOT', 'NULL') ? notNull(base) : base;
  if (type.nullable) cursor.accept('NULL');
  const kind = cursor.acceptOneOf(['ARRAY', 'MULTISET']);
  return kind
    ? cursor.nesting.enter(cursor.at, () => withSuffixes(cursor, { kind, element: type, nullable: true }))
    : type;
}

function angled<T>(cursor: Cursor, content: () => T): T {
  cursor.expect('<');
  const result = cursor.nesting.enter(cursor.at, content);
  cursor.expect('>');
  return result;
}

function length(cursor: Cursor, fallback: number): number {
  return cursor.sees('(') ? cursor.parenthesized(() => cursor.integer('a length', 1, UNBOUNDED)) : fallback;
}

function precision(cursor: Cursor, fallback: number): number {
  return cursor.sees('(') ? cursor.parenthesized(() => cursor.integer('a precision', 0, 9)) : fallback;
}

function decimalType(cursor: Cursor): SqlType {
  if (!cursor.sees('(')) return decimal(10, 0);
  return cursor.parenthesized(() => {
    const digits = cursor.integer('a precision', 1, MAX_DECIMAL_PRECISION);
    return decimal(digits, cursor.accept(',') ? cursor.integer('a scale', 0, digits) : 0);
  });
}

function rowType(cursor: Cursor): SqlType {
  const fields = (): SqlType =>
    rowOf(
      cursor.list(() => {
        const field = { name: cursor.name('a field name').text, type: parseType(cursor) };
        if (cursor.peek().kind === 'string') cursor.next(); // The field's comment.
        return field;
      }),
    );
  return cursor.sees('(') ? cursor.parenthesized(fields) : angled(cursor, fields);
}

import { Decimal } from './decimal.ts';
import { INT, isInteger, type SqlType } from './sql-type.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime, nanoOf } from './temporal.ts';
import type { Row, Value } from './value.ts';

const TEXT = /"[^"\\]*(?:\\.[^"\\]*)*"/y;
const WORD = /[^,;\]}]+/y;
const NULL = /NULL/y;
const DATE = /^(0*-?\d+)-(\d+)-(\d+)/;
const TIME = /(\d+):(\d+):(\d+)(?:\.(\d+))?Z?$/;

/** The inverse of `encodeKey`. It gives undefined for text that is no key of these types, such as one cut short. */
export function parseKey(text: string, types: readonly SqlType[]): Row | undefined {
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const found = pattern.exec(text)?.[0];
    at += found?.length ?? 0;
    return found;
  };
  const accept = (sign: string): boolean => text.startsWith(sign, at) && (at += sign.length) > 0;
  const list = <T>(close: string, separator: string, item: (index: number) => T): T[] => {
    const items: T[] = [];
    for (at++; !accept(close) && at < text.length; accept(separator)) items.push(item(items.length));
    return items;
  };
  const row = (own: readonly SqlType[]): Value[] =>
    own.map((type, i) => (i === 0 || accept(', ') ? value(type) : fail()));
  const value = (type: SqlType): Value => {
    if (take(NULL)) return null;
    if (type.kind === 'ARRAY') return list(']', ', ', () => value(type.element));
    if (type.kind === 'ROW') return list(']', ', ', (i) => value(type.fields[i]?.type ?? fail()));
    if (type.kind === 'MAP') return new Map(list('}', '; ', () => row([type.key, type.value]) as [Value, Value]));
    if (type.kind === 'MULTISET') return new Map(list('}', '; ', () => row([type.element, INT]) as [Value, Value]));
    if (type.kind === 'CHAR' || type.kind === 'VARCHAR') return JSON.parse(take(TEXT) ?? fail()) as string;
    return scalarOf(take(WORD) ?? fail(), type);
  };
  try {
    const values = row(types);
    return at === text.length ? values : undefined;
  } catch {
    return undefined;
  }
}

function fail(): never {
  throw new SyntaxError('this is no key');
}

function scalarOf(word: string, type: SqlType): Value {
  if (isInteger(type) && !/^-?\d+$/.test(word)) fail();
  switch (type.kind) {
    case 'BOOLEAN':
      return word === 'true';
    case 'BIGINT':
      return BigInt(word);
    case 'DECIMAL':
      return Decimal.from(word);
    case 'BINARY':
    case 'VARBINARY':
      return Buffer.from(word.slice(2, -1), 'hex');
    case 'DATE':
      return dateOf(word);
    case 'TIME':
      return timeOf(word);
    case 'TIMESTAMP':
      return new LocalDateTime(dateOf(word), timeOf(word));
    case 'TIMESTAMP_LTZ':
      return new Instant(new LocalDateTime(dateOf(word), timeOf(word)).epochSecond, timeOf(word).nano);
    default:
      return Number(word);
  }
}

/** A year before 0 has the zeros that pad it before its sign. */
function dateOf(word: string): LocalDate {
  const [, year = '', month, day] = DATE.exec(word) ?? fail();
  return new LocalDate(Number(year.replace(/^0+-/, '-')), Number(month), Number(day));
}

function timeOf(word: string): LocalTime {
  const [, hour, minute, second, fraction] = TIME.exec(word) ?? fail();
  return new LocalTime(Number(hour) * 3600 + Number(minute) * 60 + Number(second), nanoOf(fraction));
}

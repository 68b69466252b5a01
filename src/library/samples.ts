// A few values of each type, the simplest first. They are few so that random rows often agree.
import { present } from '../support/errors.ts';
import { castBetween } from '../types/cast.ts';
import { INT, isInterval, isNumeric, notNull, type SqlType, STRING } from '../types/sql-type.ts';
import { TimeZone } from '../types/time-zone.ts';
import type { Value } from '../types/value.ts';

const TIMES = ['1970-01-01 00:00:00', '2024-02-29 23:59:59.5', '2024-03-01 00:00:00', '1969-07-20 20:17:40'];

export function samplesOf(type: SqlType): Value[] {
  return [...presentSamplesOf(type), ...(type.nullable ? [null] : [])];
}

function presentSamplesOf(type: SqlType): Value[] {
  if (isInterval(type)) return [0, 1, -2];
  switch (type.kind) {
    case 'NULL':
      return [];
    case 'ARRAY':
      return [0, 1, 3].map((length) => samplesOf(type.element).slice(0, length));
    case 'ROW':
      return [0, 1, 2, -1].map((at) => type.fields.map((field) => samplesOf(field.type).at(at) ?? null));
    case 'MAP':
    case 'MULTISET': {
      const [keys, values] =
        type.kind === 'MAP'
          ? [samplesOf(type.key), samplesOf(type.value)]
          : [samplesOf(type.element), samplesOf(notNull(INT)).slice(1)];
      return [0, 1, 2].map((size) => new Map(keys.slice(0, size).map((key, i) => [key, values[i] ?? null])));
    }
    default: {
      const cast = present(castBetween(STRING, type, TimeZone.UTC));
      return textsOf(type)
        .map((text) => cast(text))
        .filter((value) => value !== null);
    }
  }
}

function textsOf(type: SqlType): string[] {
  // A double cannot hold the last three, so a running sum of them drifts.
  const fractions = type.kind.endsWith('INT') ? [] : ['0.5', '-2.25', '0.1', '0.7', '12.34'];
  if (isNumeric(type)) return ['0', '1', '2', '-1', '3', '100', '-7', ...fractions];
  if (type.kind === 'BOOLEAN') return ['FALSE', 'TRUE'];
  if (type.kind === 'DATE') return TIMES.map((time) => time.slice(0, 10));
  if (type.kind === 'TIME') return TIMES.map((time) => time.slice(11));
  return type.kind.startsWith('TIMESTAMP') ? TIMES : ['a', 'b', '', 'A', 'a,b', 'é😀'];
}

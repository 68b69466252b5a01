import { DataError, present } from '../../support/errors.ts';
import { commonType } from '../../types/coercion.ts';
import { compareValues, sameValue } from '../../types/compare.ts';
import { encodeValue } from '../../types/key.ts';
import * as sql from '../../types/sql-type.ts';
import { arrayOf, BOOLEAN, INT, mapOf, notNull, type SqlType, STRING, withNullable } from '../../types/sql-type.ts';
import type { Row, Value } from '../../types/value.ts';
import {
  asIs,
  bigint,
  boolean,
  type Builtin,
  builtin,
  type CallSite,
  type Form,
  int,
  lenientCall,
  likeArgument,
  operator,
  orNull,
  strict,
  strictCall,
  text,
  withDefaults,
} from '../builtin.ts';

type SqlMap = ReadonlyMap<Value, Value>;

const array = asIs<Row>((type) => type.kind === 'ARRAY', arrayOf(sql.NULL));
const orderedArray = asIs<Row>((type) => type.kind === 'ARRAY' && sql.isOrdered(type.element), arrayOf(sql.NULL));
const texts = asIs<Row>((type) => type.kind === 'ARRAY' && sql.isText(type.element), arrayOf(STRING));
const map = asIs<SqlMap>((type) => type.kind === 'MAP', mapOf(sql.NULL, sql.NULL));
const multiset = asIs<ReadonlyMap<Value, number>>((type) => type.kind === 'MULTISET', sql.NULL);

function elementOf(type: SqlType | undefined): SqlType | undefined {
  return type?.kind === 'ARRAY' ? type.element : undefined;
}

function ofElement({ types }: CallSite): SqlType | undefined {
  return elementOf(types[0]);
}

function ofMap(result: (key: SqlType, value: SqlType) => SqlType): (call: CallSite) => SqlType | undefined {
  return ({ types: [type] }) => (type?.kind === 'MAP' ? arrayOf(result(type.key, type.value)) : undefined);
}

/** Keys are equal by content, and the last value for a key counts. */
function toSqlMap(entries: Iterable<readonly [Value, Value]>): SqlMap {
  return new Map(new Map(Array.from(entries, (entry) => [encodeValue(entry[0]), entry])).values());
}

function lookUp(entries: SqlMap, key: Value): Value {
  return (
    (typeof key === 'object' ? [...entries].find(([other]) => sameValue(other, key))?.[1] : entries.get(key)) ?? null
  );
}

function distinct(values: Row): Row {
  return [...toSqlMap(values.map((value) => [value, null])).keys()];
}

/** An array and an element, in their common type. The element may be NULL. */
function withElement(result: SqlType | undefined, compute: (values: Row, element: Value) => Value): Form {
  return ({ types: [first, second, extra] }) => {
    const own = elementOf(first);
    const element = own && second && !extra ? commonType([own, second]) : undefined;
    return (
      element &&
      lenientCall(
        result ?? arrayOf(element),
        [arrayOf(element), element],
        (values: Row | null, value: Value) => values && compute(values, value),
      )
    );
  };
}

/** `count` collections, or any number, in their common type. */
function combining(kind: 'ARRAY' | 'MAP', count: number | undefined, compute: (...collections: never) => Value): Form {
  return (call) => {
    const type = commonType(call.types);
    if (type?.kind !== kind || (count ?? call.types.length) !== call.types.length) return undefined;
    return { ...strictCall(call, type, compute), parameters: call.types.map(() => type) };
  };
}

/** Each element of `others` cancels one equal element of `values`. Gives those that were cancelled, or those left. */
function matched(values: Row, others: Row, wanted: boolean): Row {
  const ids = new Set(others.map(encodeValue));
  return distinct(values).filter((value) => ids.has(encodeValue(value)) === wanted);
}

function arraySlice(values: Row, start: number, end: number): Row {
  const place = (index: number): number => Math.max(index < 0 ? index + values.length + 1 : index, 1);
  return values.slice(place(start) - 1, end < -values.length ? 0 : place(end));
}

function sorted(values: Row, ascending: boolean, nullsFirst = ascending): Row {
  const order = (a: Value, b: Value): number =>
    compareValues(a, b) * ((a === null || b === null ? nullsFirst : ascending) ? 1 : -1);
  return values.toSorted(order);
}

function edge(ascending: boolean): Form {
  return orNull(strict([orderedArray], ofElement, (values) => sorted(values, ascending, false)[0] ?? null));
}

const constructArray: Form = ({ types }) => {
  const element = commonType(types);
  return (
    element &&
    lenientCall(
      notNull(arrayOf(element)),
      types.map(() => element),
      (...values: Value[]) => values,
    )
  );
};

const constructMap: Form = ({ types }) => {
  const [key, value] = [0, 1].map((parity) => commonType(types.filter((_, i) => i % 2 === parity)));
  if (!key || !value || types.length % 2 !== 0) return undefined;
  const pairs = (...values: Value[]): SqlMap =>
    toSqlMap(values.flatMap((first, i) => (i % 2 === 0 ? [[first, values[i + 1] ?? null] as const] : [])));
  return lenientCall(
    notNull(mapOf(key, value)),
    types.map((_, i) => (i % 2 === 0 ? key : value)),
    pairs,
  );
};

const arrayItem: Form = (call) => {
  const [, index] = call.constants;
  if (call.types[0]?.kind === 'ARRAY' && typeof index === 'number' && index < 1)
    throw new DataError("an array's first element is [1]");
  return orNull(strict([array, bigint], ofElement, (values, at) => values[Number(at) - 1] ?? null))(call);
};

const mapItem: Form = (call) => {
  const [type, given] = call.types;
  const key = type?.kind === 'MAP' && given ? commonType([type.key, given]) : undefined;
  if (!key || type?.kind !== 'MAP') return undefined;
  return {
    ...strictCall(call, type.value, lookUp),
    type: withNullable(type.value, true),
    parameters: [sql.isText(key) ? type : mapOf(key, type.value), key],
  };
};

function zip(keys: Row, values: Row): SqlMap {
  if (keys.length !== values.length) throw new DataError(`there are ${keys.length} keys for ${values.length} values`);
  return toSqlMap(keys.map((key, i) => [key, values[i] ?? null]));
}

function onlyElement(values: Row): Value {
  if (values.length > 1) throw new DataError('the array has more than one element');
  return values[0] ?? null;
}

export const collection: readonly Builtin[] = [
  operator(['ARRAY'], 'ARRAY[a, …]', 'An array of values with a common type.', constructArray),
  operator(['MAP'], 'MAP[key, value, …]', 'A map of keys and values in turn.', constructMap),
  operator(['ROW'], 'ROW(a, …), (a, b, …)', 'A row of values.', ({ types }) =>
    lenientCall(
      notNull(sql.rowOf(types.map((type, i) => ({ name: `EXPR$${i}`, type })))),
      types,
      (...values: Value[]) => values,
    ),
  ),
  operator(
    ['[]'],
    'array[index], map[key]',
    'An element, counted from 1, or the value for a key. NULL if there is none.',
    arrayItem,
    mapItem,
  ),
  builtin(
    'CARDINALITY(collection)',
    'The number of elements or entries.',
    strict([array], INT, (values) => values.length),
    strict([map], INT, (entries) => entries.size),
    strict([multiset], INT, (counts) => [...counts.values()].reduce((sum, count) => sum + count, 0)),
  ),
  builtin(
    'ELEMENT(array)',
    'The only element. NULL for none, and an error for several.',
    orNull(strict([array], ofElement, onlyElement)),
  ),
  builtin(
    'ARRAY_CONTAINS(array, element)',
    'Whether the element is in the array. It may be NULL.',
    withElement(BOOLEAN, (values, element) => values.some((value) => sameValue(value, element))),
  ),
  builtin(
    'ARRAY_POSITION(array, element)',
    'Where the element first is, from 1. 0 if it is absent.',
    withElement(INT, (values, element) =>
      element === null ? null : values.findIndex((value) => sameValue(value, element)) + 1,
    ),
  ),
  builtin(
    'ARRAY_APPEND(array, element)',
    'With the element at the end.',
    withElement(undefined, (values, element) => [...values, element]),
  ),
  builtin(
    'ARRAY_PREPEND(array, element)',
    'With the element at the start.',
    withElement(undefined, (values, element) => [element, ...values]),
  ),
  builtin(
    'ARRAY_REMOVE(array, element)',
    'Without any such element.',
    withElement(undefined, (values, element) => values.filter((value) => !sameValue(value, element))),
  ),
  builtin(
    'ARRAY_DISTINCT(array)',
    'With the first of each set of equal elements.',
    strict([array], likeArgument(0), distinct),
  ),
  builtin(
    'ARRAY_REVERSE(array)',
    'In reverse order.',
    strict([array], likeArgument(0), (values) => values.toReversed()),
  ),
  builtin(
    'ARRAY_SLICE(array, start [, end])',
    'The elements from start to end, both included. Negative places count from the end.',
    withDefaults([array, int, int], [-1], likeArgument(0), arraySlice),
  ),
  builtin(
    'ARRAY_SORT(array [, ascending [, nulls_first]])',
    'Sorted. NULL counts as the least unless told otherwise.',
    withDefaults([orderedArray, boolean], [true], likeArgument(0), sorted),
    strict([orderedArray, boolean, boolean], likeArgument(0), sorted),
  ),
  builtin(
    'ARRAY_CONCAT(array, …)',
    'The arrays one after another.',
    combining('ARRAY', undefined, (...arrays: Row[]) => arrays.flatMap((values) => values)),
  ),
  builtin(
    'ARRAY_UNION(a, b)',
    'The distinct elements of both.',
    combining('ARRAY', 2, (a: Row, b: Row) => distinct([...a, ...b])),
  ),
  builtin(
    'ARRAY_INTERSECT(a, b)',
    'The elements of a that an element of b matches.',
    combining('ARRAY', 2, (a: Row, b: Row) => matched(a, b, true)),
  ),
  builtin(
    'ARRAY_EXCEPT(a, b)',
    'The distinct elements of a that are not in b.',
    combining('ARRAY', 2, (a: Row, b: Row) => matched(a, b, false)),
  ),
  builtin('ARRAY_MIN(array)', 'The least element that is not NULL.', edge(true)),
  builtin('ARRAY_MAX(array)', 'The greatest element that is not NULL.', edge(false)),
  builtin(
    'ARRAY_JOIN(array, separator [, for_null])',
    'The texts joined. NULL elements are left out unless a text is given for them.',
    strict([texts, text], STRING, (values, separator) =>
      (values as (string | null)[]).filter((value) => value !== null).join(separator),
    ),
    strict([texts, text, text], STRING, (values, separator, forNull) =>
      (values as (string | null)[]).map((value) => value ?? forNull).join(separator),
    ),
  ),
  builtin(
    'MAP_KEYS(map)',
    'The ARRAY of the keys.',
    strict(
      [map],
      ofMap((key) => key),
      (entries) => [...entries.keys()],
    ),
  ),
  builtin(
    'MAP_VALUES(map)',
    'The ARRAY of the values.',
    strict(
      [map],
      ofMap((_, value) => value),
      (entries) => [...entries.values()],
    ),
  ),
  builtin(
    'MAP_ENTRIES(map)',
    'The ARRAY of ROW(key, value).',
    strict(
      [map],
      ofMap((key, value) =>
        sql.rowOf([
          { name: 'key', type: key },
          { name: 'value', type: value },
        ]),
      ),
      (entries) => [...entries],
    ),
  ),
  builtin(
    'MAP_FROM_ARRAYS(keys, values)',
    'A map from two arrays of one length.',
    strict([array, array], ({ types }) => mapOf(present(elementOf(types[0])), present(elementOf(types[1]))), zip),
  ),
  builtin(
    'MAP_UNION(map, …)',
    'All entries. For a key in several, the last counts.',
    combining('MAP', undefined, (...maps: SqlMap[]) => toSqlMap(maps.flatMap((entries) => [...entries]))),
  ),
];

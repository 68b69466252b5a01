// The aggregates that keep each distinct input with its count.
import { defineAggregate, defineOverloads, type Definition } from '../functions/define.ts';
import { fromJsonText, jsonKey, sortedObject } from '../functions/to-json.ts';
import { MapView } from '../state/views/views.ts';
import { DataError } from '../support/errors.ts';
import { abbreviate } from '../support/names.ts';
import { printJson } from '../types/json.ts';
import { arrayOf, DOUBLE, isNumeric, notNull, type SqlType, STRING, withNullable } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';
import { addToBag, type Bag, mergeBags } from './bag.ts';

/** `entry` gives what to keep of a row's arguments, and how many copies. */
function counting<T extends Value>(
  args: readonly string[],
  returns: SqlType,
  entry: (values: Row) => readonly [T, number],
  result: (bag: Bag<T>) => Value,
): Definition {
  const add =
    (sign: number) =>
    (bag: Bag<T>, ...values: Value[]): void => {
      const [value, copies] = entry(values);
      addToBag(bag, value, copies * sign);
    };
  return defineAggregate({
    args,
    returns,
    createAccumulator: (): Bag<T> => new MapView(),
    accumulate: add(1),
    retract: add(-1),
    merge: mergeBags,
    getValue: result,
  });
}

export const Collect = defineOverloads(
  ({ types: [element] }) =>
    element &&
    counting(
      ['ANY NOT NULL'],
      { kind: 'MULTISET', element, nullable: false },
      ([value = null]) => [value, 1],
      (bag) => new Map(bag),
    ),
);

function jsonObject(bag: Bag<Row>): string {
  const keys = new Set<string>();
  const members = [...bag].flatMap(([[given = null, value = null, keepsNulls], copies]) => {
    const key = jsonKey(given);
    if (copies > 1 || keys.has(key)) throw new DataError(`the key '${abbreviate(key)}' occurs twice`);
    keys.add(key);
    return value === null && !keepsNulls ? [] : [[key, fromJsonText(value)] as const];
  });
  return printJson(sortedObject(members));
}

export const JsonObjectAgg = counting(
  ['STRING', 'STRING', 'BOOLEAN'],
  notNull(STRING),
  (values) => [values, 1],
  jsonObject,
);

/** Interpolates between the two values around the place. */
function percentileOf(bag: Bag<Row>, fraction: Value): number {
  if (typeof fraction !== 'number' || !(fraction >= 0 && fraction <= 1))
    throw new DataError('a percentile must be from 0 to 1');
  const place = ([...bag].reduce((sum, [, copies]) => sum + copies, 0) - 1) * fraction;
  const valueAt = (index: number): number => {
    let left = index;
    return [...bag].find(([, copies]) => (left -= copies) < 0)?.[0][0] as number;
  };
  const [low, high] = [Math.floor(place), Math.ceil(place)];
  return valueAt(low) === valueAt(high) ? valueAt(low) : (high - place) * valueAt(low) + (place - low) * valueAt(high);
}

export const Percentile = defineOverloads(({ types: [type, fractions, frequency] }) => {
  if (!type || !isNumeric(type) || !fractions) return undefined;
  const isList = fractions.kind === 'ARRAY';
  return counting<Row>(
    [
      'DOUBLE NOT NULL',
      isList ? 'ARRAY<DOUBLE> NOT NULL' : 'DOUBLE NOT NULL',
      ...(frequency ? ['BIGINT NOT NULL'] : []),
    ],
    isList ? arrayOf(withNullable(DOUBLE, true)) : DOUBLE,
    ([value = null, fraction = null, copies = 1n]) => [[value, fraction], Math.max(Number(copies), 0)],
    (bag) => {
      const fraction = bag.firstKey()?.[1];
      if (fraction === undefined) return null;
      return isList ? (fraction as Row).map((each) => percentileOf(bag, each)) : percentileOf(bag, fraction);
    },
  );
});

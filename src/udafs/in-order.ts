// The aggregates whose result follows the order of their rows: that of arrival, or of an ORDER BY inside the call.
import { defineAggregate, defineOverloads, type Definition, type OverloadedFunction } from '../functions/define.ts';
import { ListView } from '../state/views/views.ts';
import { arrayOf, notNull, STRING, withNullable, type SqlType } from '../types/sql-type.ts';
import type { Value } from '../types/value.ts';
import { unknownRetraction } from './bag.ts';

/** Keeps each row's arguments, or its only one. */
function listing<T extends Value>(
  args: readonly string[],
  returns: SqlType,
  result: (list: ListView<T>) => Value,
  trim?: (list: ListView<T>) => void,
): Definition {
  const entry = (values: Value[]): T => (args.length === 1 ? values[0] : values) as T;
  return defineAggregate({
    args,
    returns,
    orderMatters: true,
    createAccumulator: () => new ListView<T>(),
    accumulate(list, ...values) {
      list.add(entry(values));
      trim?.(list);
    },
    retract(list, ...values) {
      if (!list.remove(entry(values))) throw unknownRetraction();
    },
    merge(list, others) {
      for (const other of others) for (const element of other) list.add(element);
    },
    getValue: (list) => (list.size === 0 && returns.nullable ? null : result(list)),
  });
}

export const ListAgg = defineOverloads(
  listing<string>(['STRING NOT NULL'], STRING, (list) => [...list].join(',')),
  listing<readonly [string, string]>(['STRING NOT NULL', 'STRING NOT NULL'], STRING, (list) =>
    [...list].map(([value, separator], i) => (i === 0 ? value : separator + value)).join(''),
  ),
);

export const ArrayAgg = defineOverloads(
  ({ types: [type] }) => type && listing(['ANY'], arrayOf(type), (list) => [...list]),
);

export const JsonArrayAgg = listing<readonly [string | null, boolean]>(
  ['STRING', 'BOOLEAN'],
  notNull(STRING),
  (list) =>
    `[${[...list]
      .filter(([json, keepsNulls]) => keepsNulls || json !== null)
      .map(([json]) => json ?? 'null')
      .join()}]`,
);

function edgeValue(edge: 'first' | 'last'): OverloadedFunction {
  // Only a deletion could make another value the answer again.
  const keepOne = (list: ListView<Value>): void => {
    if (list.size > 1 && edge === 'first') list.pop();
    else if (list.size > 1) list.remove(list.first() ?? null);
  };
  return defineOverloads(
    ({ types: [type], insertOnly }) =>
      type &&
      listing(
        ['ANY NOT NULL'],
        withNullable(type, true),
        (list) => list[edge]() ?? null,
        insertOnly ? keepOne : undefined,
      ),
  );
}

/** `place` counts from 1. */
export function nthValue(place: number): OverloadedFunction {
  const pick = (list: ListView<Value>): Value => {
    let left = place;
    for (const value of list) if (--left === 0) return value;
    return null;
  };
  return defineOverloads(({ types: [type] }) => type && listing(['ANY NOT NULL'], withNullable(type, true), pick));
}

export const FirstValue = edgeValue('first');
export const LastValue = edgeValue('last');

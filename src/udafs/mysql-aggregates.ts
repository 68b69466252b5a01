// The aggregates that only MySQL's dialect has. Its rules convert their arguments.
import { defineAggregate } from '../functions/define.ts';
import { encoderOf } from '../functions/mysql/charsets.ts';
import { objectOfMembers } from '../functions/mysql/json.ts';
import type { NamedFunction } from '../functions/registry.ts';
import { MapView } from '../state/views/views.ts';
import { DataError } from '../support/errors.ts';
import { Decimal } from '../types/decimal.ts';
import { parseJson } from '../types/json.ts';
import { encodeValue } from '../types/key.ts';
import { printMySqlJson } from '../types/mysql-json.ts';
import { sortKey, type SortOrder } from '../types/sort-key.ts';
import type { Row, Value } from '../types/value.ts';
import { addToBag, mergeBags, type Bag } from './bag.ts';

/** Keeps the entries that `entryOf` makes of each row's arguments, in order. NULL for no rows. */
function ordered(
  name: string,
  args: readonly string[],
  entryOf: (args: Row) => Row,
  result: (entries: Bag<Row>) => string,
): NamedFunction {
  const definition = defineAggregate({
    args,
    varargs: 'ANY',
    returns: 'STRING',
    createAccumulator: (): Bag<Row> => new MapView(),
    accumulate: (entries, ...values) => void addToBag(entries, entryOf(values), 1),
    retract: (entries, ...values) => void addToBag(entries, entryOf(values), -1),
    merge: mergeBags,
    getValue: (entries) => (entries.size === 0 ? null : result(entries)),
  });
  return { name, definition };
}

function ordersOf(directions: readonly boolean[]): SortOrder[] {
  return directions.map((descending) => ({ descending, nullsFirst: !descending }));
}

export interface Concatenation {
  readonly separator: string;
  readonly collation: string;
  readonly mostBytes: number;
  /** For each key of ORDER BY. */
  readonly descending: readonly boolean[];
}

/** Takes the text, what tells it from others under DISTINCT or else NULL, and the sort keys. It reads no more than it gives. */
export function groupConcat(settings: Concatenation): NamedFunction {
  const { separator, collation, mostBytes, descending } = settings;
  const orders = ordersOf(descending);
  const encode = encoderOf(collation);
  const entryOf = ([text = null, identity = null, ...keys]: Row): Row => [sortKey(keys, orders), identity, text];
  return ordered(`GROUP_CONCAT${JSON.stringify(Object.values(settings))}`, ['STRING NOT NULL'], entryOf, (entries) => {
    const [seen, parts] = [new Set<string>(), [] as string[]];
    let bytes = -encode(separator).length;
    for (const [[, identity = null, text], copies] of entries) {
      if (bytes > mostBytes) break;
      if (identity !== null && seen.size === seen.add(encodeValue(identity)).size) continue;
      for (let left = identity === null ? copies : 1; left > 0 && bytes <= mostBytes; left--) {
        parts.push(text as string);
        bytes += encode(separator + (text as string)).length;
      }
    }
    const whole = parts.join(separator);
    if (bytes <= mostBytes) return whole;
    const characters = Array.from(whole);
    while (bytes > mostBytes) bytes -= encode(characters.pop() ?? '').length;
    return characters.join('');
  });
}

/** Takes the sort keys, if there are any, and then the call's own arguments, with which each entry ends. */
function jsonAggregate(
  name: string,
  descending: readonly boolean[],
  result: (entries: Bag<Row>) => string,
): NamedFunction {
  if (descending.length === 0) return ordered(name, [], (values) => values, result);
  const orders = ordersOf(descending);
  const entryOf = (values: Row): Row => [sortKey(values, orders), ...values.slice(orders.length)];
  return ordered(`${name}${JSON.stringify(descending)}`, [], entryOf, result);
}

export function jsonArrayAggregate(descending: readonly boolean[]): NamedFunction {
  return jsonAggregate('JSON_ARRAYAGG', descending, (entries) => {
    const items = [...entries].flatMap(([entry, copies]) => Array<Value | undefined>(copies).fill(entry.at(-1)));
    return `[${items.map((item) => (item as string | null) ?? 'null').join(', ')}]`;
  });
}

/** Of the members with one key, the last stays. */
export function jsonObjectAggregate(descending: readonly boolean[]): NamedFunction {
  return jsonAggregate('JSON_OBJECTAGG', descending, (entries) => {
    const members = [...entries].map(([entry]) => {
      const [key, value] = entry.slice(-2);
      if (typeof key !== 'string') throw new DataError('a key of JSON cannot be NULL');
      return [key, parseJson((value as string | null) ?? 'null')] as const;
    });
    return printMySqlJson(objectOfMembers(members));
  });
}

/** Counts the rows that have each bit, so that one can be taken back. */
function bitwise(name: string, isSet: (ones: number, rows: number) => boolean): NamedFunction {
  const add =
    (weight: number) =>
    (counts: { rows: number; ones: number[] }, bits: Value): void => {
      counts.rows += weight;
      for (let [rest, bit] = [bits as bigint, 0]; rest > 0n; [rest, bit] = [rest >> 1n, bit + 1])
        if (rest & 1n) counts.ones[bit] = (counts.ones[bit] ?? 0) + weight;
    };
  const definition = defineAggregate({
    args: ['ANY NOT NULL'],
    returns: 'DECIMAL(20, 0) NOT NULL',
    createAccumulator: () => ({ rows: 0, ones: Array<number>(64).fill(0) }),
    accumulate: add(1),
    retract: add(-1),
    getValue: ({ rows, ones }) =>
      new Decimal(
        ones.reduceRight((bits, count) => bits * 2n + BigInt(isSet(count, rows)), 0n),
        0,
      ),
  });
  return { name, definition };
}

export const BIT_AGGREGATES: readonly NamedFunction[] = [
  bitwise('BIT_AND', (ones, rows) => ones === rows),
  bitwise('BIT_OR', (ones) => ones > 0),
  bitwise('BIT_XOR', (ones) => ones % 2 === 1),
];

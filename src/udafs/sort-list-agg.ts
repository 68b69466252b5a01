import { defineAggregate, defineOverloads } from '../functions/define.ts';
import { MapView } from '../state/views.ts';
import { DataError } from '../support/errors.ts';
import { abbreviate } from '../support/names.ts';
import { isOrdered } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';
import { addToBag, type Bag, mergeBags } from './bag.ts';

const NUMBER = /^ *([+-]?)(?=\d)0*(\d{0,38})(?:\.(\d*?)0*)? *$/;
const END_OF_NUMBER = /[ ~]/;

/** `SortListAgg('status#seconds')`: the tutorial's form. */
const packed = defineAggregate({
  args: ['STRING NOT NULL'],
  returns: 'STRING',
  createAccumulator: (): Bag<string> => new MapView(),
  accumulate(entries, text) {
    addToBag(entries, sortable(text), 1);
  },
  retract(entries, text) {
    addToBag(entries, sortable(text), -1);
  },
  merge: mergeBags,
  getValue: (entries) => joined(entries, (entry) => entry.slice(entry.search(END_OF_NUMBER) + 1)),
});

/** `SortListAgg(value, key, …)`. An entry is the keys followed by the value, which breaks ties. */
const keyed = defineAggregate({
  args: ['STRING NOT NULL', 'ANY'],
  varargs: 'ANY',
  returns: 'STRING',
  createAccumulator: (): Bag<Row> => new MapView(),
  accumulate(entries, value, ...keys) {
    addToBag(entries, [...keys, value], 1);
  },
  retract(entries, value, ...keys) {
    addToBag(entries, [...keys, value], -1);
  },
  merge: mergeBags,
  getValue: (entries) => joined(entries, (entry) => entry.at(-1) as string),
});

export const SortListAgg = defineOverloads(packed, ({ types }) => (types.every(isOrdered) ? keyed : undefined));

/**
 * Rewrites `value#number` as one text that sorts by the number and then by the value, which takes a third of the memory
 * of a pair. A first character gives the sign and the count of digits. Negative numbers have their digits mirrored and
 * an end mark above every digit, so that they sort in reverse.
 */
function sortable(text: string): string {
  const split = text.lastIndexOf('#');
  const match = split < 0 ? null : NUMBER.exec(text.slice(split + 1));
  if (!match) throw new DataError(`'${abbreviate(text)}' does not end in '#' and a number`);
  const [, sign, whole = '', fraction = ''] = match;
  const digits = whole + fraction;
  const value = text.slice(0, split);
  if (sign !== '-' || digits === '') return [String.fromCharCode(80 + whole.length), digits, ' ', value].join('');
  return [
    String.fromCharCode(79 - whole.length),
    digits.replace(/\d/g, (digit) => String(9 - Number(digit))),
    '~',
    value,
  ].join('');
}

function joined<T extends Value>(entries: Bag<T>, valueOf: (entry: T) => string): string | null {
  const values: string[] = [];
  entries.forEach((copies, entry) => {
    for (let copy = 0; copy < copies; copy++) values.push(valueOf(entry));
  });
  return values.length === 0 ? null : values.join(',');
}

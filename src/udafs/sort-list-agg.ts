import { defineAggregate, defineOverloads } from '../functions/define.ts';
import { DataError } from '../support/errors.ts';
import { abbreviate } from '../support/names.ts';
import { textOfUnits, unitAt, unitsFor } from '../support/short-texts.ts';
import { isOrdered } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';
import { addToList, emptyList, inOrder, mergeLists, removeFromList, type SortedList } from './sorted-list.ts';

const NUMBER = /^ *([+-]?)(?=\d)0*(\d{0,38})(?:\.(\d*?)0*)? *$/;
/** This is the first character of zero's entry. Each whole digit moves it away. */
const NO_DIGITS = 80;
const ZERO = 0x30;
const NINE = 0x39;
const HASH = 0x23;
const SPACE = 0x20;

/** `SortListAgg('status#seconds')`: the tutorial's form. */
const packed = defineAggregate({
  args: ['STRING NOT NULL'],
  returns: 'STRING',
  createAccumulator: emptyList<string>,
  accumulate: (entries, text) => addToList(entries, sortable(text)),
  retract: (entries, text) => removeFromList(entries, sortable(text)),
  merge: mergeLists,
  getValue: (entries) =>
    joined(entries, (entry) => entry.slice(entry.indexOf(unitAt(entry, 0) < NO_DIGITS ? '~' : ' ') + 1)),
});

/** `SortListAgg(value, key, …)`. An entry is the keys followed by the value, which breaks ties. */
const keyed = defineAggregate({
  args: ['STRING NOT NULL', 'ANY'],
  varargs: 'ANY',
  returns: 'STRING',
  createAccumulator: emptyList<Row>,
  accumulate: (entries, value, ...keys) => addToList(entries, [...keys, value]),
  retract: (entries, value, ...keys) => removeFromList(entries, [...keys, value]),
  merge: mergeLists,
  getValue: (entries) => joined(entries, (entry) => entry.at(-1) as string),
});

export const SortListAgg = defineOverloads(packed, ({ types }) => (types.every(isOrdered) ? keyed : undefined));

/**
 * Rewrites `value#number` as one text that sorts by the number and then by the value, which takes a third of the memory
 * of a pair. A first character gives the sign and the count of digits. Negative numbers have their digits mirrored and
 * an end mark above every digit, so that they sort in reverse.
 */
function sortable(text: string): string {
  const plain = withWholeNumber(text);
  if (plain !== undefined) return plain;
  const split = text.lastIndexOf('#');
  const value = text.slice(0, split);
  const number = text.slice(split + 1);
  const match = split < 0 ? null : NUMBER.exec(number);
  if (!match) throw new DataError(`'${abbreviate(text)}' does not end in '#' and a number`);
  const [, sign, whole = '', fraction = ''] = match;
  const digits = whole + fraction;

  if (sign !== '-' || digits === '')
    return [String.fromCharCode(NO_DIGITS + whole.length), digits, ' ', value].join('');
  return [
    String.fromCharCode(NO_DIGITS - 1 - whole.length),
    digits.replace(/\d/g, (digit) => String(9 - Number(digit))),
    '~',
    value,
  ].join('');
}

/** Gives the same for a short text that ends in plain digits, as most do. */
function withWholeNumber(text: string): string | undefined {
  const { length } = text;
  const units = unitsFor(length + 1);
  let start = length;
  for (let unit; start > 1 && (unit = unitAt(text, start - 1)) >= ZERO && unit <= NINE;) start--;
  if (!units || start === length || unitAt(text, start - 1) !== HASH || unitAt(text, start) === ZERO) return undefined;
  let at = 0;
  units[at++] = NO_DIGITS + length - start;
  for (let i = start; i < length; i++) units[at++] = unitAt(text, i);
  units[at++] = SPACE;
  for (let i = 0; i < start - 1; i++) units[at++] = unitAt(text, i);
  return textOfUnits(units);
}

function joined<T extends Value>(entries: SortedList<T>, valueOf: (entry: T) => string): string | null {
  const values = inOrder(entries).map(valueOf);
  return values.length === 0 ? null : values.join(',');
}

import { unitAt } from '../support/short-texts.ts';
import { isList, isMap, type Row, type Value } from './value.ts';

interface Comparable {
  compare(other: unknown): number;
}

/** A total order on the values of one type: NULL first, text by its UTF-8 bytes, -0 before 0, NaN last. */
export function compareValues(a: Value, b: Value): number {
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b);
  if (typeof a === 'number' && typeof b === 'number') return compareNumbers(a, b);
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? -1 : 1;
  if (typeof a !== typeof b) return compareKinds(a, b);
  if (typeof a !== 'object') return a < b ? -1 : 1;
  if (isList(a)) return compareRows(a, b as Row);
  if (isMap(a)) return compareRows(entriesInOrder(a), entriesInOrder(b as typeof a));
  if (a instanceof Uint8Array) return Buffer.compare(a, b as Uint8Array);
  return (a as Comparable).compare(b);
}

export function compareRows(a: Row, b: Row): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compareValues(a[i] ?? null, b[i] ?? null);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

export function sameValue(a: Value, b: Value): boolean {
  return typeof a === 'object' ? compareValues(a, b) === 0 : Object.is(a, b);
}

export function sameRow(a: Row, b: Row): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (!sameValue(a[i] ?? null, b[i] ?? null)) return false;
  return true;
}

export function entriesInOrder(map: ReadonlyMap<Value, Value>): Row[] {
  return [...map].sort(compareRows);
}

/** Numbers and bigints sort together, because the datums of one exact type can be either. */
function compareKinds(a: NonNullable<Value>, b: NonNullable<Value>): number {
  const kindOf = (value: Value): string => (typeof value === 'bigint' ? 'number' : typeof value);
  if (kindOf(a) !== kindOf(b)) return compareText(kindOf(a), kindOf(b));
  if (typeof a !== 'bigint') return -compareKinds(b, a);
  return a > (b as number) || (a === 0n && Object.is(b, -0)) ? 1 : -1;
}

function compareNumbers(a: number, b: number): number {
  if (a < b) return -1;
  if (a > b) return 1;
  if (Object.is(a, b)) return 0;
  return Number.isNaN(a) || (a === 0 && Object.is(b, -0)) ? 1 : -1;
}

export function compareText(a: string, b: string): number {
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++) {
    const x = unitAt(a, i);
    const y = unitAt(b, i);
    if (x !== y) return byteRank(x) - byteRank(y);
  }
  return a.length - b.length;
}

/** UTF-16 puts surrogates below U+E000; UTF-8 puts the characters that they stand for above everything. */
function byteRank(unit: number): number {
  return unit >= 0xd800 && unit < 0xe000 ? unit + 0x10000 : unit;
}

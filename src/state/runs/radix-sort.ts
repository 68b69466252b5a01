// Sorts keys that lie in one buffer, four bytes at a time. It is stable, and no key may start another.
import { compareBytes } from '../../support/bytes.ts';

export interface Keys {
  readonly bytes: Buffer;
  readonly starts: Uint32Array;
  readonly keyEnds: Uint32Array;
}

/** For so few keys, comparing beats counting. */
const FEW_KEYS = 24;
const WORD_BYTES = 4;
const DIGITS = 256;

const counts = new Uint32Array(WORD_BYTES * DIGITS);
let words = new Uint32Array(0);
let spareWords = words;
let spareOrder = words;

/** Fills `order` with the indexes of the first `count` keys, in their order. */
export function sortKeys(keys: Keys, count: number, order: Uint32Array): void {
  for (let i = 0; i < count; i++) order[i] = i;
  if (count <= FEW_KEYS) return insertionSort(keys, order, 0, count, 0);
  if (words.length < count) {
    words = new Uint32Array(order.length);
    spareWords = new Uint32Array(order.length);
    spareOrder = new Uint32Array(order.length);
  }
  // Each task is a stretch of `order` whose keys agree up to a depth.
  for (const tasks = [0, count, 0]; tasks.length > 0;) {
    const depth = tasks.pop() ?? 0;
    const to = tasks.pop() ?? 0;
    const from = tasks.pop() ?? 0;
    sortByWord(keys, order, from, to, depth);
    for (let start = from, end; start < to; start = end) {
      for (end = start + 1; end < to && words[end] === words[start];) end++;
      const first = order[start] ?? 0;
      const next = depth + WORD_BYTES;
      if (end - start === 1 || (keys.starts[first] ?? 0) + next >= (keys.keyEnds[first] ?? 0)) continue;
      if (end - start <= FEW_KEYS) insertionSort(keys, order, start, end, next);
      else tasks.push(start, end, next);
    }
  }
}

/** Leaves each key's word at `depth` in `words`, beside its index. */
function sortByWord(keys: Keys, order: Uint32Array, from: number, to: number, depth: number): void {
  const differing = countDigits(keys, order, from, to, depth);
  let isSwapped = false;
  for (let place = 0; place < WORD_BYTES; place++) {
    if (((differing >>> (8 * place)) & 0xff) === 0) continue;
    if (isSwapped) distribute(spareWords, spareOrder, words, order, from, to, place);
    else distribute(words, order, spareWords, spareOrder, from, to, place);
    isSwapped = !isSwapped;
  }
  for (let i = from; isSwapped && i < to; i++) {
    words[i] = spareWords[i] ?? 0;
    order[i] = spareOrder[i] ?? 0;
  }
}

/** Fills `words` and `counts`, and returns the bits in which the words differ. */
function countDigits(
  { bytes, starts, keyEnds }: Keys,
  order: Uint32Array,
  from: number,
  to: number,
  depth: number,
): number {
  let differing = 0;
  counts.fill(0);
  for (let i = from; i < to; i++) {
    const index = order[i] ?? 0;
    const end = keyEnds[index] ?? 0;
    let word = 0;
    for (let at = (starts[index] ?? 0) + depth, place = WORD_BYTES - 1; place >= 0; at++, place--) {
      const digit = at < end ? (bytes[at] ?? 0) : 0;
      counts[place * DIGITS + digit] = (counts[place * DIGITS + digit] ?? 0) + 1;
      word = (word << 8) | digit;
    }
    words[i] = word;
    differing |= word ^ (words[from] ?? 0);
  }
  return differing;
}

function distribute(
  fromWords: Uint32Array,
  fromOrder: Uint32Array,
  toWords: Uint32Array,
  toOrder: Uint32Array,
  from: number,
  to: number,
  place: number,
): void {
  const base = place * DIGITS;
  for (let digit = base, next = from; digit < base + DIGITS; digit++) {
    const count = counts[digit] ?? 0;
    counts[digit] = next;
    next += count;
  }
  for (let i = from; i < to; i++) {
    const word = fromWords[i] ?? 0;
    const digit = base + ((word >>> (8 * place)) & 0xff);
    const at = counts[digit] ?? 0;
    counts[digit] = at + 1;
    toWords[at] = word;
    toOrder[at] = fromOrder[i] ?? 0;
  }
}

function insertionSort(
  { bytes, starts, keyEnds }: Keys,
  order: Uint32Array,
  from: number,
  to: number,
  depth: number,
): void {
  for (let i = from + 1; i < to; i++) {
    const index = order[i] ?? 0;
    const start = (starts[index] ?? 0) + depth;
    const end = keyEnds[index] ?? 0;
    let at = i;
    for (; at > from; at--) {
      const other = order[at - 1] ?? 0;
      if (compareBytes(bytes, (starts[other] ?? 0) + depth, keyEnds[other] ?? 0, bytes, start, end) <= 0) break;
      order[at] = other;
    }
    order[at] = index;
  }
}

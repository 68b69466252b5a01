// Sorts records by their keys, four bytes at a time. It is stable, and no key may start another.
import { keyLengthAt, wordAt } from './record.ts';

/** For so few keys, comparing beats counting. */
const FEW_KEYS = 48;
const WORD_BYTES = 4;
const DIGITS = 256;
/** With this bit flipped, words compare as their bytes do. */
const SIGN = 1 << 31;

const counts = new Int32Array(DIGITS);
/** This has a word of each key, at the place of its record's offset. */
let words = new Int32Array(0);
let spareWords = words;
let spareOffsets = words;

/** Puts the first `count` offsets into the order of their records. */
export function sortRecords(records: DataView, offsets: Int32Array, count: number): void {
  if (words.length < count) {
    words = new Int32Array(offsets.length);
    spareWords = new Int32Array(offsets.length);
    spareOffsets = new Int32Array(offsets.length);
  }
  // Each task is a stretch of the offsets whose keys agree up to a depth.
  for (const tasks = [0, count, 0]; count > 1 && tasks.length > 0;) {
    const depth = tasks.pop() ?? 0;
    const to = tasks.pop() ?? 0;
    const from = tasks.pop() ?? 0;
    const differing = fetchWords(records, offsets, from, to, depth);
    if (to - from > FEW_KEYS && differing !== 0) radixSort(offsets, from, to, differing);
    else if (differing !== 0) insertionSort(offsets, from, to);
    addTies(tasks, records, offsets, from, to, depth + WORD_BYTES);
  }
}

/** Returns the bits in which the words differ, or none where they are in order already. */
function fetchWords(records: DataView, offsets: Int32Array, from: number, to: number, depth: number): number {
  let last = (words[from] = wordAt(records, offsets[from] ?? 0, depth));
  let differing = 0;
  let descents = 0;
  for (let at = from + 1; at < to; at++) {
    const word = (words[at] = wordAt(records, offsets[at] ?? 0, depth));
    differing |= word ^ last;
    descents += Number((word ^ SIGN) < (last ^ SIGN));
    last = word;
  }
  return descents > 0 ? differing : 0;
}

/** Adds a task for each stretch of equal words whose keys go on. */
function addTies(
  tasks: number[],
  records: DataView,
  offsets: Int32Array,
  from: number,
  to: number,
  depth: number,
): void {
  for (let start = from, end; start < to; start = end) {
    for (end = start + 1; end < to && words[end] === words[start];) end++;
    if (end - start > 1 && depth < keyLengthAt(records, offsets[start] ?? 0)) tasks.push(start, end, depth);
  }
}

function radixSort(offsets: Int32Array, from: number, to: number, differing: number): void {
  let isSwapped = false;
  for (let shift = 0; shift < 8 * WORD_BYTES; shift += 8) {
    if (((differing >> shift) & 0xff) === 0) continue;
    findPlaces(isSwapped ? spareWords : words, from, to, shift);
    if (isSwapped) distribute(spareWords, spareOffsets, words, offsets, from, to, shift);
    else distribute(words, offsets, spareWords, spareOffsets, from, to, shift);
    isSwapped = !isSwapped;
  }
  if (!isSwapped) return;
  words.set(spareWords.subarray(from, to), from);
  offsets.set(spareOffsets.subarray(from, to), from);
}

/** Fills `counts` with where the words of each digit start. */
function findPlaces(source: Int32Array, from: number, to: number, shift: number): void {
  counts.fill(0);
  for (let at = from; at < to; at++) {
    const digit = ((source[at] ?? 0) >> shift) & 0xff;
    counts[digit] = (counts[digit] ?? 0) + 1;
  }
  for (let digit = 0, next = from; digit < DIGITS; digit++) {
    const count = counts[digit] ?? 0;
    counts[digit] = next;
    next += count;
  }
}

function distribute(
  fromWords: Int32Array,
  fromOffsets: Int32Array,
  toWords: Int32Array,
  toOffsets: Int32Array,
  from: number,
  to: number,
  shift: number,
): void {
  for (let i = from; i < to; i++) {
    const word = fromWords[i] ?? 0;
    const digit = (word >> shift) & 0xff;
    const at = counts[digit] ?? 0;
    counts[digit] = at + 1;
    toWords[at] = word;
    toOffsets[at] = fromOffsets[i] ?? 0;
  }
}

function insertionSort(offsets: Int32Array, from: number, to: number): void {
  for (let i = from + 1; i < to; i++) {
    const word = words[i] ?? 0;
    const offset = offsets[i] ?? 0;
    let at = i;
    for (; at > from && ((words[at - 1] ?? 0) ^ SIGN) > (word ^ SIGN); at--) {
      words[at] = words[at - 1] ?? 0;
      offsets[at] = offsets[at - 1] ?? 0;
    }
    words[at] = word;
    offsets[at] = offset;
  }
}

// Sorts records by their keys, four bytes at a time. It is stable, and no key may start another.
import { keyLengthAt, wordAt } from './record.ts';

/** For so few keys, comparing beats counting. */
const FEW_KEYS = 48;
const WORD_BYTES = 4;
const DIGITS = 256;
/** With this bit flipped, words compare as their bytes do. */
const SIGN = 1 << 31;

const counts = new Int32Array(DIGITS);
let spareWords = new Int32Array(0);
let spareOffsets = spareWords;

/**
 * Puts offsets into the order of their records, from the front. It sorts those that tie on their first words only when
 * they are asked for, so that the reader finds their records in the processor's cache.
 */
export class RecordSort {
  /** So many offsets have their final places. */
  settled = 0;
  /** This has a word of each key, at the place of its record's offset. */
  readonly #words: Int32Array;
  /** This is a stack of stretches that start at `settled`. Each has its end, and the depth by which it is sorted. */
  readonly #stretches: number[] = [];
  #height = 0;

  constructor(
    private readonly records: DataView,
    private readonly offsets: Int32Array,
    count: number,
  ) {
    this.#words = new Int32Array(count);
    if (count > 1) this.#sort(0, count, 0);
    else this.settled = count;
  }

  /** Settles at least so many. Records with equal keys are settled together. */
  settle(count: number): void {
    const words = this.#words;
    const stretches = this.#stretches;
    for (let start = this.settled; start < count; this.settled = start) {
      const to = stretches[this.#height - 2] ?? 0;
      const depth = (stretches[this.#height - 1] ?? 0) + WORD_BYTES;
      let end = start + 1;
      while (end < to && words[end] === words[start]) end++;
      if (start === to) this.#height -= 2;
      else if (end - start > 1 && depth < keyLengthAt(this.records, this.offsets[start] ?? 0))
        this.#sort(start, end, depth);
      else start = end;
    }
  }

  #sort(from: number, to: number, depth: number): void {
    const { offsets } = this;
    const words = this.#words;
    const differing = fetchWords(this.records, offsets, words, from, to, depth);
    if (differing !== 0 && to - from > FEW_KEYS) radixSort(offsets, words, from, to, differing);
    else if (differing !== 0) insertionSort(offsets, words, from, to);
    this.#stretches[this.#height++] = to;
    this.#stretches[this.#height++] = depth;
  }
}

/** Returns the bits in which the words differ, or none where they are in order already. */
function fetchWords(
  records: DataView,
  offsets: Int32Array,
  words: Int32Array,
  from: number,
  to: number,
  depth: number,
): number {
  let last = (words[from] = wordAt(records, offsets[from] ?? 0, depth));
  let differing = 0;
  let isUnsorted = 0;
  let result = 0;
  for (let at = from + 1; at < to; at++) {
    const word = (words[at] = wordAt(records, offsets[at] ?? 0, depth));
    differing |= word ^ last;
    isUnsorted |= Number((word ^ SIGN) < (last ^ SIGN));
    // V8 may optimize the loop before anything after it has run, and would then drop that code at each return.
    result = Math.imul(differing, isUnsorted);
    last = word;
  }
  return result;
}

function radixSort(offsets: Int32Array, words: Int32Array, from: number, to: number, differing: number): void {
  if (spareWords.length < to) {
    spareWords = new Int32Array(offsets.length);
    spareOffsets = new Int32Array(offsets.length);
  }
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

function insertionSort(offsets: Int32Array, words: Int32Array, from: number, to: number): void {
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

import type { Bytes } from '../support/bytes.ts';

/** Users choose the keys, so each process has a seed of its own. */
const SEED = (Math.random() * 2 ** 32) | 0;

/** Mixes in a word at a time. The result is a small integer to V8. */
export function hashOf({ view, length }: Bytes): number {
  let hash = SEED;
  let at = 0;
  for (; at + 4 <= length; at += 4) hash = mixed(hash ^ view.getInt32(at, true));
  let rest = 0;
  for (; at < length; at++) rest = (rest << 8) | view.getUint8(at);
  return mixed(mixed(hash ^ rest)) & 0x3fffffff;
}

function mixed(word: number): number {
  const product = Math.imul(word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

// A long value is cut into pieces, because a block is copied whole when it splits, and twice more by SQLite.
// The first piece lies under the value's own key. The others follow a byte with which no other key starts.
import { hash } from 'node:crypto';
import { type Bytes, viewOf } from '../../support/bytes.ts';
import { collectIfHuge } from '../../support/garbage.ts';
import { Decoder } from '../codec/decode.ts';
import { Encoder } from '../codec/encode.ts';
import type { BlockCache } from './block-cache.ts';
import type { Block } from './block.ts';

/** An entry whose value has just this size may have further pieces. */
export const PIECE_BYTES = 1 << 18;

const PIECES = 0xff;

/** Gives the keys of a value's pieces, by number. The first is number 0, and needs no such key. */
export function keysOfPieces({ buffer, length }: Bytes): (number: number) => Bytes {
  // The value's key may be as long as the value, and each piece would repeat it.
  const key = new Encoder().byte(PIECES).bytes(hash('sha256', buffer.subarray(0, length), 'buffer'));
  const start = key.length;
  return (number) => key.reset(start).exact(number);
}

export function pieceOf({ buffer, length }: Bytes, number: number): Bytes | undefined {
  const piece = buffer.subarray(number * PIECE_BYTES, Math.min((number + 1) * PIECE_BYTES, length));
  return piece.length > 0 ? { buffer: piece, view: viewOf(piece), length: piece.length } : undefined;
}

/** Gives the whole value of a block's entry: a short one where it lies, through `reader`. */
export function readValue(cache: BlockCache, block: Block, at: number, key: Bytes, reader: Decoder): Decoder {
  const start = block.valueStart(at);
  const end = block.valueEnd(at);
  if (end - start !== PIECE_BYTES) return reader.reset(block.bytes, start, end);
  const value = new Encoder().bytes(block.bytes, start, end);
  const keyOfPiece = keysOfPieces(key);
  for (let number = 1; ; number++) {
    const holder = cache.search(keyOfPiece(number));
    const { found } = holder;
    if (found < 0) break;
    value.bytes(holder.bytes, holder.valueStart(found), holder.valueEnd(found));
  }
  collectIfHuge(value.length);
  return new Decoder().reset(value.buffer, 0, value.length);
}

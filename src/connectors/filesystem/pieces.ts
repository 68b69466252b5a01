import { closeSync, openSync, readSync } from 'node:fs';

const PIECE_BYTES = 64 << 10;

/**
 * Gives a file's bytes a piece at a time, each of which overwrites the last. It reads synchronously, since a trip to the
 * thread pool costs more.
 */
export function* readPieces(path: string): Generator<Buffer> {
  const file = openSync(path, 'r');
  const piece = Buffer.allocUnsafe(PIECE_BYTES);
  try {
    for (let length; (length = readSync(file, piece)) > 0;) yield piece.subarray(0, length);
  } finally {
    closeSync(file);
  }
}

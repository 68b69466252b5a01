import { closeSync, openSync, readSync } from 'node:fs';

const PIECE_BYTES = 64 << 10;

/** Gives a file's bytes, a piece at a time. It reads synchronously, since a trip to the thread pool costs more. */
export function* readPieces(path: string): Generator<Buffer> {
  const file = openSync(path, 'r');
  try {
    for (;;) {
      const piece = Buffer.allocUnsafe(PIECE_BYTES);
      const length = readSync(file, piece);
      if (length === 0) return;
      yield piece.subarray(0, length);
    }
  } finally {
    closeSync(file);
  }
}

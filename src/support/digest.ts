import { createHash } from 'node:crypto';

const DIGEST_LENGTH = 16;

/** Gives a short hash of plain data. Digests are stored, so it must give the same in each release. */
export function digestOf(parts: unknown): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, DIGEST_LENGTH);
}

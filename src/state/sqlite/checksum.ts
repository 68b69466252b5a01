import { crc32 } from 'node:zlib';
import { RebuildNeeded } from '../../support/rebuild.ts';

export function checksum(key: Buffer | string, value: Buffer): number {
  return (value.length === 0 ? crc32(key) : crc32(value, crc32(key))) | 0;
}

/** Takes a row of a key, a value and their checksum. */
export function verified([key, value, stored]: readonly unknown[]): [key: Buffer | string, value: Buffer] {
  const hasKey = typeof key === 'string' || Buffer.isBuffer(key);
  if (hasKey && Buffer.isBuffer(value) && checksum(key, value) === stored) return [key, value];
  throw new RebuildNeeded('damagedState', 'an entry fails its checksum');
}

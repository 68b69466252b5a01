import type { Bytes } from '../../support/bytes.ts';
import type { Block } from './block.ts';
import type { Meter } from './ordered-map.ts';

/**
 * Adds entries at the end of a range of keys, with no search. A sorted round brings most of a load's entries that way.
 * It takes keys without the range's prefix.
 */
export class Appender {
  /** This ends with the range's last entry, for as long as it has the same version. */
  #block: Block | undefined;
  #version = 0;

  constructor(
    private readonly prefixLength: number,
    private readonly meter: Meter,
  ) {}

  /** Call this with a key that was put into the map, with its prefix, and with the block that it went to. */
  follow(key: Bytes, block: Block): void {
    this.#block = block.endsRangeOf(key, this.prefixLength) ? block : undefined;
    this.#version = block.version;
  }

  /** True only where a key is above all of the range's. */
  isBeyond(key: Bytes, keyEnd: number): boolean {
    const block = this.#block;
    return block?.version === this.#version && block.endsBelow(this.prefixLength, key, keyEnd);
  }

  /** False where the entry has to be put in the usual way. */
  append(key: Bytes, keyEnd: number, value: Bytes): boolean {
    const { prefixLength } = this;
    if (!this.isBeyond(key, keyEnd) || !this.#block?.append(prefixLength, key, keyEnd, value)) return false;
    this.meter.bytes += prefixLength + keyEnd + value.length;
    return true;
  }
}

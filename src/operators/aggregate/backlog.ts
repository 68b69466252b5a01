import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { State, StateTable } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import type { Change, Row } from '../../types/value.ts';

/** The changes for one range of keys. */
interface Part {
  /** The first of these starts the range. */
  readonly sample: readonly string[];
  rows: number;
  chunksWritten: number;
  chunksRead: number;
  /** The chunk that is being filled. */
  readonly tail: Uint8Array;
  tailLength: number;
}

/** Some of a part's changes, in order of arrival. */
export interface Portion {
  readonly changes: readonly Change[];
  readonly bytes: number;
  /** With a part's last portion: those of the keys given to `open` that are in the part. */
  readonly sample?: readonly string[];
}

const PARTS = 256;
/** It fits one block of the ordered map. */
const CHUNK_BYTES = 3200;
/** A chunk is read once, and much later. */
const MOST_CACHED_BYTES = 8 << 20;
const OPEN = 'parts';

/**
 * Sets changes aside, and gives them back one range of keys at a time. Each key's state is then fetched once and not
 * once a change, be it from the disk or into the processor's cache, and it is fetched in the order of the disk.
 */
export class Backlog {
  readonly #parts: StateTable<Part[]>;
  readonly #chunks: StateTable<Uint8Array>;
  readonly #encoder = new Encoder();
  #cachedBytes = 0;
  #hasSpilled = false;

  constructor(state: State) {
    this.#parts = state.table('backlog');
    this.#parts.keepCached();
    this.#chunks = state.table('backlog-chunks');
  }

  get isOpen(): boolean {
    return this.#parts.get(OPEN) !== undefined;
  }

  /** It has outgrown its share of the memory. */
  get hasSpilled(): boolean {
    return this.#hasSpilled;
  }

  get rows(): number {
    return this.#parts.get(OPEN)?.reduce((sum, { rows }) => sum + rows, 0) ?? 0;
  }

  /** The ranges are cut so that each has as many of `sample`, which must not be empty. */
  open(sample: readonly string[]): void {
    const sorted = sample.toSorted();
    const size = Math.ceil(sorted.length / PARTS);
    const parts: Part[] = [];
    for (let at = 0; at < sorted.length; at += size)
      parts.push({
        sample: sorted.slice(at, at + size),
        rows: 0,
        chunksWritten: 0,
        chunksRead: 0,
        tail: new Uint8Array(CHUNK_BYTES),
        tailLength: 0,
      });
    this.#parts.set(OPEN, parts);
  }

  /** A change without a key is dropped. */
  add(changes: readonly Change[], keyOf: (change: Change) => string | undefined): void {
    const parts = present(this.#parts.get(OPEN));
    const starts = parts.map(({ sample }) => present(sample[0]));
    const lists = parts.map((): (Row | number)[] => []);
    for (const change of changes) {
      const key = keyOf(change);
      if (key !== undefined) present(lists[rangeOf(starts, key)]).push(change.weight, change.row);
    }
    for (const [i, list] of lists.entries()) if (list.length > 0) this.#append(present(parts[i]), list);
    if (this.#cachedBytes > MOST_CACHED_BYTES) {
      this.#chunks.evict();
      [this.#cachedBytes, this.#hasSpilled] = [0, true];
    }
    this.#parts.set(OPEN, parts);
  }

  /** The backlog closes with its last portion. Nothing may be added from the first portion until then. */
  take(): Portion {
    const parts = present(this.#parts.get(OPEN));
    const part = present(parts[0]);
    this.#parts.set(OPEN, parts);
    if (part.chunksRead < part.chunksWritten) {
      const name = chunkName(part, part.chunksRead++);
      const chunk = present(this.#chunks.get(name));
      this.#chunks.delete(name);
      return { changes: changesIn(chunk), bytes: chunk.length };
    }
    parts.shift();
    if (parts.length === 0) this.#parts.delete(OPEN);
    // So that the disk can use the room of the chunks that were taken.
    if (part.chunksWritten > 0 && this.#hasSpilled) this.#chunks.evict();
    this.#hasSpilled &&= parts.length > 0;
    return { changes: changesIn(part.tail.subarray(0, part.tailLength)), bytes: part.tailLength, sample: part.sample };
  }

  /** `list` has two items for each change: its weight and its row. */
  #append(part: Part, list: readonly (Row | number)[]): void {
    const bytes = this.#encoder.encode(list);
    part.rows += list.length / 2;
    if (part.tailLength + bytes.length <= CHUNK_BYTES) {
      part.tail.set(bytes, part.tailLength);
      part.tailLength += bytes.length;
    } else {
      const chunk = Buffer.concat([part.tail.subarray(0, part.tailLength), bytes]);
      this.#chunks.set(chunkName(part, part.chunksWritten++), chunk);
      this.#cachedBytes += chunk.length;
      part.tailLength = 0;
    }
  }
}

function chunkName({ sample }: Part, index: number): string {
  return `${sample[0]}/${index}`;
}

function rangeOf(starts: readonly string[], key: string): number {
  let low = 0;
  for (let high = starts.length - 1; low < high;) {
    const middle = (low + high + 1) >>> 1;
    if ((starts[middle] ?? '') <= key) low = middle;
    else high = middle - 1;
  }
  return low;
}

function changesIn(bytes: Uint8Array): Change[] {
  const changes: Change[] = [];
  for (const decoder = new Decoder(bytes); !decoder.atEnd;) {
    const list = decoder.value() as (Row | number)[];
    for (let i = 0; i < list.length; i += 2) changes.push({ row: list[i + 1] as Row, weight: list[i] as number });
  }
  return changes;
}
